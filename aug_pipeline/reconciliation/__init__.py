"""The reconciled estimate of total UG. It is this project's own, and no part of the published method.

Each cubic metre between two sound reads is counted once, and only what no pair of reads covers is estimated.
Like `method`, it is pure. Read in this order:

- the tools: `calendar` (sums of a profile between days), `register` (AQs), `sorted_arrays`, `period_sums`;
- from reads to volumes: `runs`, `units`, `advances`;
- from volumes to days: `spans`, `primes`, `daily_factor`, `monthly.factor`;
- what is uncovered: `fills`;
- each year's gas: `accounts`, `cseps`, and `ldz`, which calls all that comes before;
- the answer: `ranges`, `bridge`, and month by month the rest of `monthly`.

Terms used throughout (the step numbers are those of docs/reconciled.md):

- spell: a period in which a meter point was live, and either NDM throughout or not.
- run: the consecutive actual reads of one physical meter.
- span, or covered span: the NDM days between two sound reads of a run, whose volume is therefore known.
- gap: live NDM days that no span covers. A piece is a span or a gap.
- level: a rate of use, in kWh on an average day (one whose WAALP times the factor is 1).
- factor: a multiplier on the profiles, fitted by day and by month. A plain calendar has none.
- fill: the estimate of a gap's gas. A plain fill has not yet been multiplied by its kind's ratio.
- kind: a class of gaps, by where their level comes from, the site's size, and the gap's length or the AQ's age.
- hidden span: a span that is held out and filled as if it were a gap. Actual over filled gas gives the ratios.
- edge: a boundary between formula years, or months.
- turn: one rollover of a meter's dials. An absurd advance is one too high to be believed.
"""
