"""Tests that a delivery's files, together, describe the whole market. Like the methods, they are pure.

UG is about 1% of the gas allocated, so whatever a delivery lacks or repeats is magnified a hundred times. Each test
gives findings, sized in kWh of UG where they can be. None changes a figure. Read in this order:

- `days`: one LDZ's feeds by day, and the rule that turns an effect on UG into a finding;
- `register`: the AQ in force on each day, and what else vouches for the meter points;
- `allocation`: the allocation rebuilt from the AQs, and which feed explains a gap;
- `demand`: daily demand against the weather, and figures that stand still;
- `reads`: each meter's records against each other, and the reads' dates against demand;
- `monthly_ug`: UIG and the known meter errors against the reads;
- `coverage`: which months each feed covers;
- `delivery`, which calls all of those; and `findings`, which ranks findings and gives the verdict.
"""
