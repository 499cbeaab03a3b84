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
from aug_pipeline.reconciliation.monthly_factor.usual_ug import covariance_of_steps
from aug_pipeline.reconciliation.months import Months
from aug_pipeline.reconciliation.ranges import Z
from aug_pipeline.terms import (
    BANDS,
    DAYS_PER_YEAR,
    MONTHS_PER_YEAR,
    PROFILE,
    PROFILES,
    first_day,
    formula_year,
    unsplit,
)

POINTS = pl.col("count_of_supply_points")
# Standard deviations, as shares: of a year's figure by the published formula, and of CSEPs' own drift in a year.
FORMULA_ERROR, OWN_DRIFT = 0.01, 0.01
REVIEW_ERROR = 0.5  # and of what that formula adds for the AQ review, whose rate and lag it has to assume
RESPONSE_LASTS_MONTHS, HALF_A_YEAR = 36, 6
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


def _burnt(calendar: Calendar, response: float) -> np.ndarray:
    """By profile and day: the gas burnt at a level of 1, in the day's weather, if habits never changed."""
    return calendar.waalp * np.exp(response * _weather(calendar))


def weather_factors(calendar: Calendar, response: float) -> pl.DataFrame:
    """What each `profile` burnt in each `formula_year`, for each kWh of AQ."""
    burnt = np.cumsum(_burnt(calendar, response), axis=1)[:, calendar.edges]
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
    """CSEP kWh on an average day, by profile and day, before `csep_use` corrects it. It is interpolated between the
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


def steady_use(levels: np.ndarray, plain: Calendar, response: float) -> np.ndarray:
    """CSEP kWh by month, at `csep_levels`, if only the weather changed their use."""
    return Months(plain).sums((levels * _burnt(plain, response)).sum(axis=0))


def yearly_figures(
    cseps: pl.DataFrame,
    sncwv_factors: pl.DataFrame,
    weather: pl.DataFrame,
    plain: Calendar,
    first_year: int,
    rules: Csep,
) -> pl.DataFrame:
    """Each whole `formula_year`'s `csep_kwh` by the published formula, in its weather, and the share of that which is
    due to the AQ `review`. The formula needs next year's AQs too, so years that lack them count only if all do."""
    counted, rows = set(cseps["formula_year"]), []
    years = [year for year in plain.years if year in counted and year >= first_year]
    for year in [year for year in years if year + 1 in counted] or years:
        normal = csep_consumption(
            cseps, sncwv_factors, plain.profiles.ldz, year, _with_steady_connections(rules, plain)
        )
        kwh = in_the_years_weather(normal, weather.filter(formula_year=year).drop("formula_year"))["csep_kwh"].sum()
        reviewed, total = normal["review_change", "csep_kwh"].sum().row(0)
        review = reviewed / rules.recalculation_rate / (total or 1)
        rows.append((year, kwh, review))
    return pl.DataFrame(rows, {"formula_year": pl.Int64, "csep_kwh": pl.Float64, "review": pl.Float64}, orient="row")


def _change_in_use(months: pl.DataFrame) -> np.ndarray:
    """The log of metered sites' use over what the weather gives, less its usual pattern through the year."""
    log = ((pl.col("csep_kwh") + NOTHING) / (pl.col("steady_csep_kwh") + NOTHING)).log()
    log = pl.when(pl.col("steady_csep_kwh") > 0).then(log).fill_null(strategy="backward").fill_null(strategy="forward")
    rows = months.with_columns(log=log.fill_null(0))
    rows = rows.with_columns(wave=pl.col("log") - pl.col("log").rolling_median(13, min_samples=1, center=True))
    change = pl.col("log") - pl.col("wave").median().over(pl.col("month").dt.month())
    return rows.select(change.rolling_median(3, min_samples=1, center=True)).to_series().to_numpy()


def csep_use(
    following: pl.DataFrame, yearly: pl.DataFrame, cseps: pl.DataFrame, months: Months, allowance: float
) -> CsepUse:
    """Correct each `month`'s `csep_kwh`, which is `following` the metered sites, towards the `yearly_figures`.

    The correction r is a share, by month. Its prior covariance K has a free level; a part that undoes the metered
    sites' change in use, of which `allowance` is the 95% limit; and a random walk, whose steps are large where the
    CSEPs' AQs move apart. With H the years' means, y what the years say of r, and N the covariance of their errors:

        G = K Hᵀ (H K Hᵀ + N)⁻¹        r = G y        its covariance = K − G H K
    """
    kwh, year = following["csep_kwh"].to_numpy(), following.select(formula_year(pl.col("month"))).to_series()
    in_year = (yearly["formula_year"].to_numpy()[:, None] == year.to_numpy()) * kwh
    said, review = (yearly[name].to_numpy()[in_year.any(axis=1)] for name in ("csep_kwh", "review"))
    in_year = in_year[in_year.any(axis=1)]
    scale = said.sum() / in_year.sum() if len(said) else _scale_to_aqs(cseps, year)
    overall = in_year.sum(axis=0) if len(said) else kwh + NOTHING
    overall, means = overall / overall.sum(), in_year / in_year.sum(axis=1, keepdims=True)

    undone = np.exp(-_change_in_use(following))
    undone = (undone / (overall @ undone) - 1) * allowance / Z
    apart = said / in_year.sum(axis=1) / (scale or 1) - 1
    # A year's review tells of the change since the year before, so between their middles.
    own_change = np.minimum(review**2, np.diff(apart, prepend=apart[:1]) ** 2) @ (in_year > 0)
    own_change = np.append(own_change, np.zeros(HALF_A_YEAR))[HALF_A_YEAR:]
    walk = covariance_of_steps((OWN_DRIFT**2 + own_change) / MONTHS_PER_YEAR)
    prior = 1 + np.outer(undone, undone) * np.exp(-months.apart() / RESPONSE_LASTS_MONTHS) + walk
    noise = np.diag(FORMULA_ERROR**2 + (REVIEW_ERROR * review) ** 2)
    gain = np.linalg.solve(means @ prior @ means.T + noise, means @ prior).T
    # The total over all years stays the formula's, and has an allowance of its own.
    use = kwh * scale * (1 + gain @ apart - overall @ gain @ apart).clip(0)
    apart_from_level = (np.eye(months.count) - overall) * use[:, None]
    return CsepUse(use, apart_from_level @ (prior - gain @ means @ prior) @ apart_from_level.T)


def _scale_to_aqs(cseps: pl.DataFrame, years: pl.Series) -> float:
    """Without one whole year, CSEPs are taken to burn the AQs of the months' own years."""
    aq, size = _with_sizes(cseps).filter(pl.col("formula_year").is_in(years.implode()))["total_aq", "size"].sum().row(0)
    return float(aq / size) if size else 1.0
