"""The reconciled estimate of total UG. It is this project's own, and no part of the published method.

Each cubic metre between two sound reads is counted once, and only what no pair of reads covers is estimated.
Like `method`, it is pure. Read in this order:

- the tools: `calendar` (sums of a profile between days) and `register` (what AQs say of each meter point);
- from reads to volumes: `runs`, `units`, `advances`;
- from volumes to days: `spans`, `primes`, `daily_factor`;
- what is uncovered: `fills`;
- each year's gas: `accounts`, `cseps`, and `ldz`, which calls all that comes before;
- the answer: `ranges`, `bridge`.
"""
