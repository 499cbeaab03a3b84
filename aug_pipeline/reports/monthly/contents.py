"""The monthly results and their summary text."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.reconciliation.months import as_text
from aug_pipeline.reports.monthly.shifts import Shifts
from aug_pipeline.terms import NATIONAL

MONTHS_FILE, SHIFTS_FILE, PERIODS_FILE = "reconciled_months.csv", "ug_shifts.csv", "ug_periods.csv"


def read_monthly_file(path: Path) -> pl.DataFrame | None:
    """Read a monthly result CSV, or return None if it is missing. An empty file gets the same column types."""
    if not path.exists():
        return None
    rows = pl.read_csv(path, infer_schema=False, glob=False).cast({pl.selectors.matches("_kwh$|^share_"): pl.Float64})
    return rows.cast({pl.selectors.matches("^months_missing$"): pl.Int64})


@dataclass(frozen=True)
class Monthly(Shifts):
    """The monthly results: the months and their shifts, and in `days` each LDZ's daily `uig_kwh` and
    `allocation_kwh`. `periods` has the rows of `ug_periods.csv`."""

    days: pl.DataFrame
    periods: pl.DataFrame

    def files(self) -> dict[str, pl.DataFrame]:
        return {
            MONTHS_FILE: self.months.with_columns(as_text("month")),
            SHIFTS_FILE: self.shifts.with_columns(as_text("first_month", "last_month")),
            PERIODS_FILE: self.periods.with_columns(as_text("first_month", "last_month")),
        }

    def last_twelve_months(self, ldz: str = NATIONAL) -> dict[str, Any]:
        """The row of `periods` for the twelve months to the last with a national figure, or as many as there are."""
        last = self.months.filter(ldz=NATIONAL).drop_nulls("total_ug_kwh")["month"].max()
        return self.periods.filter(ldz=ldz, last_month=last).sort("first_month").row(0, named=True)

    def unwatched(self) -> str | None:
        """A warning that names the LDZs with too little data to test for shifts, or None."""
        ldzs = self.sensitivity.filter(~pl.col("is_watched"))["ldz"]
        words = f"Too few meters or months to say whether UG has shifted, so no alarm is raised, in: {', '.join(ldzs)}."
        return words if len(ldzs) else None

    def has_uig(self) -> bool:
        return bool((self.days["uig_kwh"] != 0).any())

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
