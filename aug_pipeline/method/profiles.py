"""Weather-adjusted load profiles (appendix B, FACTORS), held as running sums so that any period is two look-ups."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np
import polars as pl

from aug_pipeline.parameters.statement import Metering
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import (
    BANDS,
    DOMESTIC_PROFILE,
    LARGER,
    PROFILE,
    PROFILES,
    SMALL_BUSINESS_PROFILE,
    SPLIT_PROFILES,
    SSP,
    STAND_INS,
    first_day,
    formula_year,
    last_day,
    year_name,
)

ONE_DAY = timedelta(days=1)


def daily_profiles(factors: pl.DataFrame, metering: Metering) -> pl.DataFrame:
    """One LDZ's ALP, WAALP and volume WAALP, by profile and day."""
    weather = (1 + pl.col("daf") * pl.col("ewcf")).clip(lower_bound=metering.minimum_weather_correction)
    waalp = pl.col("alp") * weather
    return factors.select("profile", "gas_day", "alp", waalp=waalp, vol_waalp=waalp / pl.col("cv")).sort(
        "profile", "gas_day"
    )


def with_stand_ins(daily: pl.DataFrame) -> pl.DataFrame:
    """Extend profiles across the change of EUC codes. Outside their own dates, 01B copies 01BND and 02B copies 02BNI. A
    split profile copies its band's before its first day, or throughout if it has none. Holes in the middle stay."""
    day = pl.col("gas_day")
    if not daily["profile"].is_in(SPLIT_PROFILES).any():
        return daily
    for name, other in [*STAND_INS.items(), *((name, name[:3]) for name in SPLIT_PROFILES)]:
        first, last = daily.filter(profile=name).select(first=day.min(), last=day.max()).row(0)
        lacking = pl.lit(True) if first is None else (day < first) | ((day > last) & (name in STAND_INS))
        daily = pl.concat([daily, daily.filter(lacking, profile=other).with_columns(profile=pl.lit(name))])
    return daily


class Profiles:
    """One LDZ's profiles. One that FACTORS lack altogether falls back to its band's B profile."""

    def __init__(self, ldz: str, daily: pl.DataFrame) -> None:
        if daily.is_empty():
            raise InputError(Problem(f"no rows for LDZ {ldz}. Add them, or take {ldz} out of `ldzs`.", "FACTORS"))
        self.ldz, self.daily = ldz, (daily := with_stand_ins(daily))
        self.first_day: date = daily.select(pl.min("gas_day")).item()
        self.last_day: date = daily.select(pl.max("gas_day")).item()
        supplied = set(daily["profile"].unique())
        self._standing_for = {name: name if name in supplied else f"{name[:2]}B" for name in PROFILES}
        days = pl.date_range(self.first_day - ONE_DAY, self.last_day, eager=True).alias("gas_day")
        self._days = len(days)
        grid = (
            pl.DataFrame({"asked": PROFILES, "profile": self._standing_for.values()})
            .join(days.to_frame(), how="cross", maintain_order="left_right")
            .join(daily, on=["profile", "gas_day"], how="left", maintain_order="left")
        )
        missing = grid.filter(pl.col("alp").is_null(), pl.col("gas_day") >= self.first_day)
        self._first_missing_day = dict(missing.group_by("asked").agg(pl.min("gas_day")).iter_rows())
        # The zeros are never used as figures: `require` refuses a profile with a hole in it.
        self._grid = grid.select("asked", pl.col("alp", "waalp", "vol_waalp").fill_null(0))
        self._running = self._grid.select(pl.exclude("asked").cum_sum().over("asked"))
        self._by_day: dict[str, np.ndarray] = {}

    def require(self, profiles: Iterable[str], year: int | None = None) -> None:
        """Stop unless each profile has every day that the LDZ has, and every day of `year`."""
        problems = []
        for name in sorted(profiles):
            day = self._first_missing_day.get(name)
            if year is not None and first_day(year) < self.first_day:
                day = first_day(year)
            elif year is not None and last_day(year) > self.last_day:
                day = day or max(self.last_day + ONE_DAY, first_day(year))
            if day:
                cause = f"LDZ {self.ldz}, profile {self._standing_for[name]} has no row for {day:%d/%m/%Y} ({day})"
                purpose = "" if year is None else f", and {year_name(year)} needs it"
                weather = ", and its weather in CWV if FACTORS leaves that out" if day > self.last_day else ""
                problems.append(Problem(f"{cause}{purpose}. Supply every day of that profile{weather}.", "FACTORS"))
        if problems:
            raise InputError(*problems)

    def between(self, measure: str, profile: pl.Expr, after: pl.Expr, through: pl.Expr) -> pl.Expr:
        """Σ `measure` from the day after `after` to the day `through`."""
        running = pl.lit(self._running[measure])
        start = profile.cast(PROFILE).to_physical().cast(pl.Int32) * self._days
        day_zero = pl.lit(self.first_day - ONE_DAY).cast(pl.Int32)

        def up_to(day: pl.Expr) -> pl.Expr:
            return running.gather(start + day.cast(pl.Int32) - day_zero)

        return up_to(through) - up_to(after)

    def over_year(self, measure: str, profile: pl.Expr, year: int) -> pl.Expr:
        """Σ `measure` over the formula year. For `waalp`, that is CWAALP."""
        return self.between(measure, profile, pl.lit(last_day(year - 1)), pl.lit(last_day(year)))

    def by_day(self, measure: str) -> np.ndarray:
        """`measure` as an array, with a row for each of PROFILES and a column for each day. Column 0, the day before
        the first, is zero.

        One that is absent or has a hole takes its band's B profile or, failing that, the nearest below.
        """
        if measure not in self._by_day:
            self.require([DOMESTIC_PROFILE])
            whole = [name for name in PROFILES if name not in self._first_missing_day]
            nearest = (max(b for b in BANDS if b in whole and b[:2] <= name[:2]) for name in PROFILES)
            rows = [
                PROFILES.index(name if name in whole else band) for name, band in zip(PROFILES, nearest, strict=True)
            ]
            self._by_day[measure] = self._grid[measure].to_numpy().reshape(len(PROFILES), -1)[rows]
        return self._by_day[measure]

    def month_weights(self) -> pl.DataFrame:
        """The share of ALP in each calendar month, over the complete formula years (6.4 step 9)."""
        sizes = {DOMESTIC_PROFILE: SSP, SMALL_BUSINESS_PROFILE: LARGER}
        self.require(sizes)
        years = [
            year
            for year in range(self.first_day.year, self.last_day.year)
            if first_day(year) >= self.first_day and last_day(year) <= self.last_day
        ]
        if not years:
            raise InputError(Problem(f"LDZ {self.ldz} has no complete formula year, April to March.", "FACTORS"))
        return (
            self.daily.filter(pl.col("profile").is_in(list(sizes)), formula_year(pl.col("gas_day")).is_in(years))
            .group_by(size=pl.col("profile").replace_strict(sizes), calendar_month=pl.col("gas_day").dt.month())
            .agg(weight=pl.sum("alp"))
            .with_columns(pl.col("weight") / pl.sum("weight").over("size"), ldz=pl.lit(self.ldz))
            .sort("size", "calendar_month")
        )
