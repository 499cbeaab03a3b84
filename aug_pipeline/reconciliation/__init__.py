"""The reconciled estimate of total UG. It is this project's own, and no part of the published method.

Each cubic metre between two sound reads is counted once, and only what no pair of reads covers is estimated.
Like `method`, it is pure. Its tools are `calendar` (sums of a profile between days), `months`, `register` (AQs),
`sorted_arrays` and `period_sums`. Read the rest in the order of the steps of docs/reconciled.md:

1. `runs`, 2. `units` and 3. `advances` lead from reads to volumes.
4. `spans`, `daily_factor` and `monthly_factor` spread them over days.
5. `fills` estimates what they leave uncovered.
6. `primes`, `accounts` (each meter's years), `monthly_totals` and `cseps` add up the gas. `ldz` runs steps 1 to 6.
7. `corrections`, `errors` and `ledger` give each month's UG and its errors.
8. `ranges` gives any period with its range, and `bridge` leads to it from the published figure.
9. `shifts` finds months that stand out.

Terms used throughout:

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
