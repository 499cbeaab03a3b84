"""One LDZ's feeds as arrays by day, and the rule that turns an effect on UG into a finding."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from aug_pipeline.method.profiles import Profiles
from aug_pipeline.parameters.statement import Delivery
from aug_pipeline.problems import Finding
from aug_pipeline.terms import BANDS, DAYS_PER_YEAR, PROFILE, PROFILES, UIG_FROM

BAND_OF_PROFILE = np.array([BANDS.index(f"{name[:2]}B") for name in PROFILES])


def day_numbers(days: pl.Series, profiles: Profiles) -> np.ndarray:
    """Each date's position among the days of the LDZ's FACTORS. It may be outside them."""
    return days.to_physical().to_numpy().astype(np.int64) - (profiles.first_day - date(1970, 1, 1)).days


def day_count(profiles: Profiles) -> int:
    return (profiles.last_day - profiles.first_day).days + 1


def profile_numbers(rows: pl.DataFrame) -> np.ndarray:
    return rows["profile"].cast(PROFILE).to_physical().to_numpy().astype(np.int64)


def by_profile_and_day(profile: np.ndarray, day: np.ndarray, values: np.ndarray | None, days: int) -> np.ndarray:
    """Add up `values`, or count, into a row for each of PROFILES and a column for each of `days`."""
    return np.bincount(profile * days + day, values, len(PROFILES) * days).reshape(-1, days).astype(float)


def runs_of(is_set: np.ndarray) -> list[slice]:
    """Each stretch of consecutive true values."""
    edges = np.flatnonzero(np.diff(is_set.astype(np.int8), prepend=0, append=0))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def rolling_median(values: np.ndarray, days: int) -> np.ndarray:
    """The median of the window around each value, leaving out NaN."""
    return pl.Series(values, nan_to_null=True).rolling_median(days, min_samples=1, center=True).to_numpy()


def divided(amount: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """NaN where `whole` is not positive."""
    return np.divide(amount, whole, out=np.full(np.broadcast(amount, whole).shape, np.nan), where=whole > 0)


@dataclass(frozen=True)
class Days:
    """One LDZ on each day of its FACTORS. Arrays with two axes have a row for each of PROFILES.

    `allocated` is ALLOCATIONS, and NaN on a day with no row at all. `uig` is what must be added to it, and NaN on a day
    that the feed lacks. `meter_aq` and `meter_points` are those live and NDM, and `csep_aq` is the CSEPs'. Only days
    from `first_reported` to the last one allocated count towards a finding.
    """

    profiles: Profiles
    allocated: np.ndarray
    uig: np.ndarray
    meter_aq: np.ndarray
    meter_points: np.ndarray
    csep_aq: np.ndarray
    first_reported: date
    includes_uig: bool
    rules: Delivery

    @property
    def ldz(self) -> str:
        return self.profiles.ldz

    @cached_property
    def dates(self) -> pl.Series:
        return pl.date_range(self.profiles.first_day, self.profiles.last_day, eager=True).alias("gas_day")

    def date(self, number: int | np.integer) -> date:
        return self.profiles.first_day + timedelta(int(number))

    @cached_property
    def month(self) -> np.ndarray:
        """Each day's month, counted from 0."""
        return self.dates.dt.month_start().rle_id().to_numpy().astype(np.int64)

    def by_month(self, daily: np.ndarray) -> np.ndarray:
        return np.bincount(self.month, daily)

    @cached_property
    def supplied(self) -> np.ndarray:
        return self.allocated.sum(axis=0)

    @cached_property
    def is_reported(self) -> np.ndarray:
        is_before_the_end = np.cumsum(np.isfinite(self.supplied)[::-1])[::-1] > 0
        return (self.dates >= self.first_reported).to_numpy() & is_before_the_end

    @cached_property
    def is_since_uig(self) -> np.ndarray:
        """The reported days with an allocation, since UIG has been a quantity of its own."""
        return self.is_reported & np.isfinite(self.supplied) & (self.dates >= UIG_FROM).to_numpy()

    @cached_property
    def is_exact(self) -> np.ndarray:
        """The days whose allocation is only what the AQs deem, and so can be rebuilt."""
        return self.is_since_uig & (not self.includes_uig)

    @cached_property
    def deemed_for_unit_aq(self) -> np.ndarray:
        return self.profiles.by_day("waalp")[:, 1:] / DAYS_PER_YEAR

    @cached_property
    def weather_correction(self) -> np.ndarray:
        """1 + DAF × EWCF."""
        return divided(self.profiles.by_day("waalp")[:, 1:], self.profiles.by_day("alp")[:, 1:])

    @cached_property
    def deemed(self) -> np.ndarray:
        """The allocation, rebuilt: AQ / 365 × ALP × max(0.01, 1 + DAF × EWCF)."""
        return (self.meter_aq + self.csep_aq) * self.deemed_for_unit_aq

    @cached_property
    def rebuilt(self) -> np.ndarray:
        return self.deemed.sum(axis=0)

    def is_material(self, kwh: np.ndarray) -> bool:
        """Whether daily `kwh` come to over `unfit_share` of the allocation in any twelve months."""
        kwh, whole = (np.nan_to_num(each[self.is_reported]) for each in (kwh, self.rebuilt))
        if not len(kwh):
            return False
        year = np.ones(min(DAYS_PER_YEAR, len(kwh)))
        effect, allocation = (np.convolve(each, year, "valid") for each in (kwh, whole))
        return bool((np.abs(effect) > self.rules.unfit_share * allocation).any())

    def finding(
        self,
        code: str,
        feed: str,
        seen: str,
        fix: str,
        on: np.ndarray,
        effect: np.ndarray | None,
        makes_unfit: bool | None = None,
    ) -> Finding:
        """A finding about the days that are true in `on`. `effect` is what it adds to each day's UG. One that cannot be
        sized makes the results unfit, unless `makes_unfit` is given."""
        first, last = (self.date(number) for number in np.flatnonzero(on)[[0, -1]])
        kwh = None if effect is None else np.where(on & self.is_reported, np.nan_to_num(effect), 0)
        when = f"on {first:%d/%m/%Y}" if first == last else f"from {first:%d/%m/%Y} to {last:%d/%m/%Y}"
        if makes_unfit is None:
            makes_unfit = kwh is None or self.is_material(kwh)
        total = None if kwh is None else float(kwh.sum())
        return Finding(code, f"In {self.ldz}, {when}, {seen}", fix, feed, self.ldz, first, last, total, makes_unfit)
