"""The reconciled estimate month by month.

Read in this order: `months` (the calendar), `evidence` (sums for the fit), `usual_ug` (the prior for UG), `factor` (the
fit), `corrections`, `cseps`, `tables` (what is stored), `account` (each month's UG) and `shifts`.
"""
