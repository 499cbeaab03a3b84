"""Day numbers, and sums of a load profile between two days.

Day 0 is the day before the LDZ's FACTORS begin. Like a metered period, a span runs from the day after `after` to
`through`.
"""

from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.method.profiles import ONE_DAY, Profiles
from aug_pipeline.terms import DAYS_PER_YEAR, DOMESTIC_PROFILE, MJ_PER_KWH, PROFILES, last_day

HOMES = PROFILES.index(DOMESTIC_PROFILE)
NOTHING = 1e-12  # keeps a division by a profile that is all zeros finite


class YearParts(NamedTuple):
    """Spans cut at the years' edges. `span` is each part's row, and `year` its place in `Calendar.years`."""

    span: np.ndarray
    year: np.ndarray
    after: np.ndarray
    through: np.ndarray


def counting_within(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's index repeated `counts` times, and a counter within each row: [2, 1] gives [0, 0, 1], [0, 1, 0]."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


class Calendar:
    """One LDZ's profiles, times a daily `factor`, which may have a row for each profile. `years` are the formula years
    that FACTORS cover whole."""

    def __init__(self, profiles: Profiles, factor: np.ndarray | None = None) -> None:
        self.profiles, self.eve = profiles, profiles.first_day - ONE_DAY
        self.last = (profiles.last_day - self.eve).days
        self.factor = np.ones(self.last + 1) if factor is None else factor
        self.waalp = profiles.by_day("waalp")
        self._energy = np.cumsum(self.waalp * self.factor, axis=1).ravel()
        self._volume = np.cumsum(profiles.by_day("vol_waalp") * self.factor * MJ_PER_KWH, axis=1).ravel()
        ends = {year: (last_day(year) - self.eve).days for year in range(self.eve.year - 1, profiles.last_day.year + 1)}
        inside = {year: day for year, day in ends.items() if 0 <= day <= self.last}
        self.years, self.edges = list(inside)[1:], np.array(list(inside.values()), np.int64)
        self.year_bounds = np.concatenate([[0], self.edges, [self.last]])
        self.year_of_eve = self.eve.year - (self.eve <= last_day(self.eve.year - 1))  # that of the first two bounds
        self.year_of_day = np.searchsorted(self.edges, np.arange(self.last + 2))

    @property
    def every_year(self) -> dict[int, int]:
        """The formula years that FACTORS cover, whole or in part, by their place among `year_bounds`."""
        return {place: self.year_of_eve + place for place in np.flatnonzero(np.diff(self.year_bounds)).tolist()}

    def with_factor(self, factor: np.ndarray) -> "Calendar":
        return Calendar(self.profiles, factor)

    def running_totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Cumulative energy and volume at a level of 1, each by profile and day."""
        return self._energy.reshape(self.waalp.shape), self._volume.reshape(self.waalp.shape)

    def numbers(self, days: pl.Series) -> np.ndarray:
        return days.to_physical().to_numpy().astype(np.int64) - (self.eve - date(1970, 1, 1)).days

    def dates(self, numbers: np.ndarray) -> pl.Series:
        return pl.Series(numbers + (self.eve - date(1970, 1, 1)).days, dtype=pl.Int32).cast(pl.Date)

    def place(self, profile: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The index of (profile, day) in a flattened profiles-by-days table."""
        return profile.astype(np.int64) * (self.last + 1) + day

    def energy(self, profile: np.ndarray, after: np.ndarray, through: np.ndarray) -> np.ndarray:
        """The kWh used at a level of 1 kWh on an average day."""
        start = self.place(profile, after)
        return self._energy[start + (through - after)] - self._energy[start]

    def volume(self, profile: np.ndarray, after: np.ndarray, through: np.ndarray) -> np.ndarray:
        """The cubic metres used at a level of 1 kWh on an average day. Never quite zero, so safe to divide by."""
        start = self.place(profile, after)
        return np.maximum(self._volume[start + (through - after)] - self._volume[start], NOTHING)

    def volume_up_to(self, profile: np.ndarray, day: np.ndarray) -> np.ndarray:
        return self._volume[self.place(profile, day)]

    @property
    def volume_a_day(self) -> float:
        return float(self._volume[(HOMES + 1) * (self.last + 1) - 1] / self.last)

    @cached_property
    def trailing_year_factor(self) -> np.ndarray:
        """By profile and day: the WAALP-weighted mean factor over the 365 days that end on it, or the nearest 365 in
        the calendar. If all profiles share one factor, the weights are the domestic profile's."""
        through = np.arange(self.last + 1).clip(min(DAYS_PER_YEAR, self.last))
        after, rows = (through - DAYS_PER_YEAR).clip(0), slice(None) if self.factor.ndim > 1 else [HOMES]
        weighted, plain = self.running_totals()[0][rows], np.cumsum(self.waalp[rows], axis=1)
        means = (weighted[:, through] - weighted[:, after] + NOTHING) / (plain[:, through] - plain[:, after] + NOTHING)
        return np.broadcast_to(means, self.waalp.shape).copy()

    def cut_at_years(self, after: np.ndarray, through: np.ndarray) -> YearParts:
        """Split date ranges at formula year boundaries. A part outside `years` has a `year` of −1 or `len(years)`."""
        first = self.year_of_day[after + 1]
        span, onward = counting_within(np.maximum(self.year_of_day[through] - first + 1, 1))
        year = first[span] + onward
        lowest, highest = self.year_bounds[year], self.year_bounds[year + 1]
        return YearParts(span, year - 1, np.maximum(after[span], lowest), np.minimum(through[span], highest))
