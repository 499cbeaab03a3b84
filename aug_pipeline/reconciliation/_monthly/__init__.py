"""The reconciled estimate month by month. This package is internal: its names may change between releases.

Read in this order: `months` (the calendar), `loops` (sums over meters), `evidence` (what one pass over the reads
shows), `usual_ug` (what is assumed of UG), `factor` (the fit), `corrections`, `cseps`, `tables` (what is stored of
them), `account` (each month's UG) and `shifts`.
"""
