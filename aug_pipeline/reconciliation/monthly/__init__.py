"""The reconciled estimate month by month. This package is internal: its names may change between releases.

Read in this order: `months` (the calendar), `../period_sums` (sums over meters),
`evidence` (sums for the fit), `usual_ug`
(the prior for UG), `factor` (the fit), `corrections`, `cseps`, `tables` (what is stored), `account` (each month's UG)
and `shifts`.
"""
