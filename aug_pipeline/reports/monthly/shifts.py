"""What is said about a shift: a run of months when UG is clearly off its usual level."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, ClassVar

import polars as pl

from aug_pipeline.assurance.findings import NO_SHIFT, could_explain
from aug_pipeline.problems import Finding, counted
from aug_pipeline.reconciliation.monthly.months import month_name
from aug_pipeline.terms import KWH_PER_GWH

METER_ERRORS = "METER_ERRORS"
WHAT_TO_DO = "The figures count a shift as UG. Once a meter error is confirmed, enter it in METER_ERRORS."
CAUSES_OF_MORE = "an offtake meter that reads high, a daily metered site's that reads low, or more theft or leakage"
CAUSES_OF_LESS = "an offtake meter that reads low, a daily metered site's that reads high, or shrinkage set too high"


def shift_as_finding(shift: dict[str, Any], suspects: Iterable[Finding] = ()) -> Finding:
    """A shift in UG: its LDZ, dates, size and possible causes. The largest of `suspects` that could explain it is the
    first cause given. A row of METER_ERRORS could, whichever way it goes: it may be wrong, or too small."""
    first, last, is_more = month_name(shift["first_month"]), shift["last_month"], shift["energy_kwh"] > 0
    side = "above" if is_more else "below"
    when = f"has been {side} its usual level since {first}, and still is"
    if last:
        months = f"in {first}" if last == shift["first_month"] else f"from {first} to {month_name(last)}"
        when = f"was {side} its usual level {months}"
    gwh, *ends = (abs(shift[name]) / KWH_PER_GWH for name in ("energy_kwh", "low_kwh", "high_kwh"))
    size = f"{gwh:,.1f} GWh (95% range {min(ends):,.1f} to {max(ends):,.1f})"
    seen = f"UG in {shift['ldz']} {when}: by {size}, or {abs(shift['share_of_allocation']):.1%} of allocation."
    days = shift["first_month"], last and pl.select(pl.lit(last).dt.month_end()).item()
    found = Finding(NO_SHIFT, seen, WHAT_TO_DO, None, shift["ldz"], *days, shift["energy_kwh"], makes_unfit=False)
    causes = CAUSES_OF_MORE if is_more else CAUSES_OF_LESS
    if likely := [each for each in suspects if could_explain(each, found, either_way=each.feed == METER_ERRORS)]:
        cause = max(likely, key=lambda each: (abs(each.effect_kwh or 0), each.seen))
        return replace(found, seen=f"{seen} {cause.feed} could explain it. {cause.seen} If not, it could be {causes}.")
    return replace(found, seen=f"{seen} It could be {causes}.")


@dataclass(frozen=True)
class Shifts:
    """`months` and `shifts` have the result files' columns, with months as dates. `sensitivity` has each LDZ's smallest
    detectable shift (`smallest_visible`), and whether it has enough data to test for shifts (`is_watched`). `suspects`
    may explain shifts. `accepted` has the LDZ and first month of each shift that a judgement accepts."""

    months: pl.DataFrame
    shifts: pl.DataFrame
    sensitivity: pl.DataFrame
    suspects: tuple[Finding, ...] = field(default=(), kw_only=True)
    accepted: frozenset[tuple[str | None, date | None]] = field(default=frozenset(), kw_only=True)

    WHAT_TO_DO: ClassVar = WHAT_TO_DO

    def findings(self) -> list[Finding]:
        """A finding for each shift: ongoing ones first, and then by size."""
        ordered = self.shifts.sort(pl.col("last_month").is_not_null(), -pl.col("energy_kwh").abs(), "ldz")
        return [shift_as_finding(shift, self.suspects) for shift in ordered.iter_rows(named=True)]

    def alarms(self) -> list[str]:
        return [each.seen for each in self.findings() if (each.ldz, each.first_day) not in self.accepted]

    def shifts_in_words(self) -> list[str]:
        """The alarms, and then the shifts that raise none."""
        accepted = (each for each in self.findings() if (each.ldz, each.first_day) in self.accepted)
        return [*self.alarms(), *(f"Accepted by a judgement: {each.seen}" for each in accepted)]

    def verdict(self) -> str:
        watched = self.sensitivity.filter("is_watched").height
        if not watched:
            return "No LDZ has enough meters and months to show a shift in UG."
        quiet = f"No shift in UG was found in the {counted(watched, 'LDZ')} with enough meters to show one."
        return " ".join([*self.shifts_in_words(), self.WHAT_TO_DO]) if self.shifts.height else quiet
