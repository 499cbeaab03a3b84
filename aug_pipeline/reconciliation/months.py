"""An LDZ's days in calendar months, and its profiles in two groups: homes (all of 01B), and larger sites."""

from datetime import date

import numpy as np
import polars as pl

from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.terms import DOMESTIC_PROFILE, PROFILES

HOMES_GROUP, LARGER_GROUP = GROUPS = range(2)
GROUP_OF_PROFILE = np.where([name.startswith(DOMESTIC_PROFILE) for name in PROFILES], HOMES_GROUP, LARGER_GROUP)
FADING_MONTHS = 6


class Months:
    """The calendar's months as day numbers. Month `m` runs from the day after `edges[m]` to `edges[m + 1]`. FACTORS may
    cover only part of the first and the last. `starts` has each month's first day, and `of_day` each day's month."""

    def __init__(self, calendar: Calendar) -> None:
        days = calendar.dates(np.arange(1, calendar.last + 1))
        self.starts = days.dt.month_start().unique(maintain_order=True).alias("month")
        self.count = len(self.starts)
        self.edges = np.append((calendar.numbers(self.starts) - 1).clip(0), calendar.last)
        self.of_day = (np.searchsorted(self.edges, np.arange(calendar.last + 2)) - 1).clip(0, self.count - 1)
        self.is_whole = np.diff(self.edges) == self.starts.dt.days_in_month().to_numpy()

    def apart(self) -> np.ndarray:
        """How many months each is from each other."""
        return np.abs(np.subtract.outer(np.arange(self.count), np.arange(self.count)))

    def persistence(self) -> np.ndarray:
        """The correlation between months of an error in a fill or an allowance: half lasts, and half fades."""
        return (1 + np.exp(-self.apart() / FADING_MONTHS)) / 2

    def sums(self, daily: np.ndarray) -> np.ndarray:
        """Monthly totals along the last axis, which has an element for each day from day 0. A NaN makes its month
        NaN."""
        return np.add.reduceat(daily[..., 1:], self.edges[:-1], axis=-1)


def days_of(calendar: Calendar) -> pl.Series:
    """The calendar's dates, from day 0."""
    return calendar.dates(np.arange(calendar.last + 1)).alias("gas_day")


def month_name(month: date) -> str:
    return f"{month:%B %Y}"


def as_text(*columns: str) -> pl.Expr:
    """A month as the result files give it: 2011-08."""
    return pl.col(*columns).dt.strftime("%Y-%m")
