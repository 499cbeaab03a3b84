"""The monthly results and their summary text. A shift is a run of months when UG is clearly off its usual level."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from aug_pipeline.assurance.findings import NO_SHIFT, could_explain
from aug_pipeline.problems import Finding, counted
from aug_pipeline.reconciliation.monthly.months import as_text, month_name
from aug_pipeline.terms import KWH_PER_GWH, MONTHS_PER_YEAR, NATIONAL

MONTHS_FILE, SHIFTS_FILE = "reconciled_months.csv", "ug_shifts.csv"
METER_ERRORS = "METER_ERRORS"
WHAT_TO_DO = "A shift changes no figure. Once a meter error is confirmed, enter it in METER_ERRORS."
CAUSES_OF_MORE = "an offtake meter that reads high, a daily metered site's that reads low, or more theft or leakage"
CAUSES_OF_LESS = "an offtake meter that reads low, a daily metered site's that reads high, or shrinkage set too high"


def read_monthly_file(path: Path) -> pl.DataFrame | None:
    """Read a monthly result CSV, or return None if it is missing. An empty file gets the same column types."""
    if not path.exists():
        return None
    return pl.read_csv(path, infer_schema=False, glob=False).cast({pl.selectors.matches("_kwh$|^share_"): pl.Float64})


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
class Monthly:
    """The monthly results. `months` and `shifts` have the result files' columns, with months as dates. `sensitivity`
    has each LDZ's smallest detectable shift (`smallest_visible`), and whether it has enough data to test for shifts
    (`is_watched`). `days` has each LDZ's daily `uig_kwh` and `allocation_kwh`. `suspects` may explain shifts.
    `accepted` has the LDZ and first month of each shift that a judgement accepts."""

    months: pl.DataFrame
    shifts: pl.DataFrame
    sensitivity: pl.DataFrame
    days: pl.DataFrame
    suspects: tuple[Finding, ...] = field(default=(), kw_only=True)
    accepted: frozenset[tuple[str | None, date | None]] = field(default=frozenset(), kw_only=True)

    WHAT_TO_DO: ClassVar = WHAT_TO_DO

    def files(self) -> dict[str, pl.DataFrame]:
        return {
            MONTHS_FILE: self.months.with_columns(as_text("month")),
            SHIFTS_FILE: self.shifts.with_columns(as_text("first_month", "last_month")),
        }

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

    def unwatched(self) -> str | None:
        """A warning that names the LDZs with too little data to test for shifts, or None."""
        ldzs = self.sensitivity.filter(~pl.col("is_watched"))["ldz"]
        words = f"Too few meters or months to say whether UG has shifted, so no alarm is raised, in: {', '.join(ldzs)}."
        return words if len(ldzs) else None

    def has_uig(self) -> bool:
        return bool((self.days["uig_kwh"] != 0).any())

    def last_year(self) -> pl.DataFrame:
        """The latest twelve national months that have a figure, or as many as there are."""
        return self.months.filter(ldz=NATIONAL).drop_nulls("total_ug_kwh").tail(MONTHS_PER_YEAR)

    def uig_in_words(self) -> str:
        months = self.last_year().drop_nulls("uig_kwh")
        if months.is_empty():
            return ""
        gwh = {name: float(months[name].sum()) / KWH_PER_GWH for name in months.columns if name.endswith("_kwh")}
        correction, deeming_error = round(gwh["correction_kwh"], 1), gwh["deeming_error_kwh"]
        corrected = f", and known corrections {correction:+,.1f}" if correction else ""
        than, moves = ("less", "added to") if deeming_error < 0 else ("more", "taken off")
        return (
            f"From {month_name(months['month'][0])} to {month_name(months['month'][-1])}, UIG was "
            f"{gwh['uig_kwh']:z,.1f} GWh{corrected}. Sites used {abs(deeming_error):,.1f} GWh {than} than they were "
            f"allocated. As they are read, that gas is {moves} UIG, which leaves {gwh['total_ug_kwh']:z,.1f} GWh of UG."
        )

    def limit_in_words(self, ldz: str) -> str:
        """A sentence giving the smallest shift that is detectable in the LDZ, or why none is."""
        smallest, is_watched = self.sensitivity.filter(ldz=ldz).select("smallest_visible", "is_watched").row(0)
        if is_watched:
            return f"In {ldz}, a shift of about {smallest:.1%} of allocation for six months would raise the alarm."
        lacking = "months" if smallest is None else "meters"
        return f"{ldz} has too few {lacking} to say whether UG has shifted, so it raises no alarm."

    def shifts_in(self, ldz: str) -> list[tuple[str, date, date]]:
        """The LDZ's shifts as (LDZ, first day, day after the last), clipped to the months shown. GB gives every
        LDZ's."""
        month = pl.col("month")
        first, last = self.months.select(first=month.min(), last=month.max()).row(0)
        shifts = self.shifts if ldz == NATIONAL else self.shifts.filter(ldz=ldz)
        end = pl.col("last_month").fill_null(last).dt.offset_by("1mo")
        return shifts.select("ldz", pl.col("first_month").clip(lower_bound=first), end).rows()

    def as_shares(self) -> pl.DataFrame:
        """`months`, plus `ug`, `low` and `high` as percentages of allocation, `is_shifted`, and `middle`: the 15th of
        the month, at which it is plotted."""
        shares = {name: pl.col(f"{name}_kwh") / pl.col("allocation_kwh") * 100 for name in ("low", "high")}
        month, is_shifted = pl.col("month"), pl.lit(False)
        for ldz, first, last in self.shifts.select("ldz", "first_month", "last_month").iter_rows():
            is_shifted |= (pl.col("ldz") == ldz) & (month >= first) & (month <= last if last else True)
        ug = pl.col("total_ug_kwh") / pl.col("allocation_kwh") * 100
        return self.months.with_columns(ug=ug, **shares, is_shifted=is_shifted, middle=month + pl.duration(days=14))
