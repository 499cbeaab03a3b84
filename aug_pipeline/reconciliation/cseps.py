"""Step 6: CSEP consumption by month. CSEPs have yearly AQs and counts, and no reads.

Supply points connect steadily between one 1 April's count and the next. At first they are taken to burn as the metered
sites like them do. Each year's AQs then show how far they did.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.method.csep_consumption import csep_consumption, in_the_years_weather
from aug_pipeline.parameters.statement import Csep
from aug_pipeline.reconciliation.calendar import HOMES, NOTHING, Calendar
from aug_pipeline.terms import (
    BANDS,
    DAYS_PER_YEAR,
    PROFILE,
    PROFILES,
    first_day,
    formula_year,
    unsplit,
)

POINTS = pl.col("count_of_supply_points")
BLOCK_DAYS, WEEK = 56, 7  # compare the same weekday within a block, so trend and season are not taken for weather


def _weather(calendar: Calendar) -> np.ndarray:
    """By profile and day: the log of WAALP over ALP."""
    return np.log((calendar.waalp + NOTHING) / (calendar.profiles.by_day("alp") + NOTHING))


def extra_response(calendar: Calendar, judged: np.ndarray) -> float:
    """How much more sharply demand follows the weather than the domestic profile says: the regression slope of
    log(factor) on log(WAALP / ALP). Only `judged` days, whose factor comes from an allocation, count."""
    days = np.flatnonzero(judged)
    group, weight = days // BLOCK_DAYS * WEEK + days % WEEK, calendar.waalp[HOMES, days] + NOTHING

    def departure(values: np.ndarray) -> np.ndarray:
        return values - np.bincount(group, values * weight)[group] / np.bincount(group, weight)[group]

    weather, factor = departure(_weather(calendar)[HOMES, days]), departure(np.log(calendar.factor[days]))
    spread = (weight * weather**2).sum()
    return float((weight * weather * factor).sum() / spread) if spread > NOTHING else 0.0


def weather_factors(calendar: Calendar, response: float) -> pl.DataFrame:
    """What each `profile` burnt in each `formula_year`, for each kWh of AQ."""
    burnt = np.cumsum(calendar.waalp * np.exp(response * _weather(calendar)), axis=1)[:, calendar.edges]
    profile, year = np.indices((len(burnt), len(calendar.years))).reshape(2, -1)
    return pl.DataFrame(
        {
            "profile": PROFILE.categories.gather(profile),
            "formula_year": np.array(calendar.years, np.int64)[year],
            "weather_factor": np.diff(burnt, axis=1).ravel() / DAYS_PER_YEAR,
        }
    )


def _with_sizes(cseps: pl.DataFrame) -> pl.DataFrame:
    """Add `size`: the row's AQ or, in bands 01 and 02, its supply points times the band's mean AQ over all years. The
    monthly factor already carries the trend in those bands' use."""
    aq, points, band = pl.col("total_aq"), POINTS, unsplit(pl.col("profile"))
    by_points = band.is_in(BANDS[:2]) & (points.sum().over(band) > 0)
    size = pl.when(by_points).then(points * (aq.sum() / points.sum()).over(band)).otherwise(aq)
    return cseps.sort(cseps.columns).with_columns(size=size)


def csep_levels(cseps: pl.DataFrame, calendar: Calendar) -> np.ndarray:
    """CSEP kWh on an average day, by profile and day, before `csep_scale` is applied. It is interpolated between the
    April counts, and the last year's growth is extrapolated."""
    levels, days = np.zeros_like(calendar.waalp), np.arange(calendar.last + 1)
    years = cseps["formula_year"].unique().sort()
    aprils = np.array([(first_day(year) - calendar.eve).days for year in years])
    totals = _with_sizes(cseps)
    for (profile,), rows in totals.partition_by("profile", as_dict=True).items():
        sizes = np.bincount(years.search_sorted(rows["formula_year"]), rows["size"], len(years))
        levels[PROFILES.index(profile)] = np.interp(days, aprils, sizes) / DAYS_PER_YEAR
    if len(years) > 1:
        before, last = totals.group_by("formula_year").agg(POINTS.sum()).sort("formula_year")[-2:, 1]
        growth = (last - before) / (last or 1) / (aprils[-1] - aprils[-2])
        levels *= (1 + growth * (days - aprils[-1]).clip(0)).clip(0)
    return levels


def _with_steady_connections(rules: Csep, calendar: Calendar) -> Csep:
    """`rules` with `gained_meter_share`, unless it is set, derived from the domestic ALP on the assumption that meters
    connect evenly through the year."""
    if "gained_meter_share" in rules.model_fields_set:
        return rules
    alp = calendar.profiles.by_day("alp")[HOMES, calendar.edges[0] + 1 : calendar.edges[1] + 1]
    connected = (np.arange(len(alp)) + 0.5) / len(alp)
    return rules.model_copy(update={"gained_meter_share": float(np.average(connected, weights=alp))})


class CsepUse(NamedTuple):
    """An LDZ's CSEP consumption by month, and the `covariance` of its errors in following the metered sites."""

    kwh: np.ndarray
    covariance: np.ndarray


def csep_scale(
    unscaled: pl.DataFrame,
    cseps: pl.DataFrame,
    sncwv_factors: pl.DataFrame,
    weather: pl.DataFrame,
    calendar: Calendar,
    first_year: int,
    rules: Csep,
) -> float:
    """The multiplier that makes monthly CSEP consumption add up to the published formula's, in the years' weather.

    `unscaled` has each `month`'s `csep_kwh` at `csep_levels`. The formula needs next year's AQs too, so years that lack
    them count only if all do. Without one whole year, it scales to the AQs of the months' own years.
    """
    counted = set(cseps["formula_year"])
    years = [year for year in calendar.years if year in counted and year >= first_year]
    years = [year for year in years if year + 1 in counted] or years
    modelled = float(unscaled.filter(formula_year(pl.col("month")).is_in(years))["csep_kwh"].sum())
    if not modelled:
        own_years = unscaled.select(formula_year(pl.col("month"))).to_series().implode()
        aq, size = _with_sizes(cseps).filter(pl.col("formula_year").is_in(own_years))["total_aq", "size"].sum().row(0)
        return float(aq / size) if size else 1.0
    rules, ldz = _with_steady_connections(rules, calendar), calendar.profiles.ldz
    estimates = (
        in_the_years_weather(
            csep_consumption(cseps, sncwv_factors, ldz, year, rules),
            weather.filter(formula_year=year).drop("formula_year"),
        )
        for year in years
    )
    return sum(float(each["csep_kwh"].sum()) for each in estimates) / modelled
