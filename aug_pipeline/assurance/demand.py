"""Daily demand, which is ALLOCATIONS plus UIG, should follow the factors' weather and never stand still."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from aug_pipeline.assurance.days import Days, divided, rolling_median, runs_of
from aug_pipeline.problems import Finding
from aug_pipeline.terms import WINTER_MONTHS, formula_year

USUAL_OVER_DAYS, SPREAD_OVER_DAYS = 29, 91
LEAST_ODD_SHARE, ODD_SPREADS = 0.15, 8.0  # real days' UIG has been beyond 10% of demand
UNUSUAL_DAY, TIMES_AN_UNUSUAL_DAY = 0.95, 6.0  # a quantile, and a multiple of it
MOST_USUAL_UIG = 0.5  # of the allocation
SPREAD_OF_MEDIAN_DEVIATION = 1.4826
USUAL_RESPONSE, STANDARD_ERRORS, FEWEST_DAYS = (0.4, 2.0), 4.0, 120
STILL_DAYS, MANY_DAYS, NEXT_TO_NOTHING = 4, 10, 0.005  # the last is a share of the usual size
USUAL_CV, TYPICAL_CV = (37.5, 43.0), 39.5  # MJ/m³: the range of Britain's gas


def odd_days(days: Days, is_explained: np.ndarray) -> Iterator[Finding]:
    """Name days whose demand is far outside its relation to the factors on the days around. Where the allocation has
    been rebuilt, only UIG can be at fault. Days that another finding `is_explained` on are left out."""
    base = np.where(is_explained, np.nan, days.rebuilt)
    ratio = divided(np.where(days.is_exact, base, days.supplied) + days.uig, base)
    usual = rolling_median(ratio, USUAL_OVER_DAYS)
    usual = np.where(days.is_exact, usual.clip(1 - MOST_USUAL_UIG, 1 + MOST_USUAL_UIG), usual)
    apart = np.abs(ratio - usual)
    if not np.isfinite(apart).any():
        return
    nearby = ODD_SPREADS * SPREAD_OF_MEDIAN_DEVIATION * rolling_median(apart, SPREAD_OVER_DAYS)
    # Before 2017 the allocation follows true demand, and where a few sites dominate, that has wild days of its own.
    overall = divided(TIMES_AN_UNUSUAL_DAY * np.nanquantile(apart * base, UNUSUAL_DAY), base)
    allowed = np.where(days.is_exact, nearby.clip(0, MOST_USUAL_UIG), np.maximum(nearby, overall))
    is_odd = days.is_reported & (apart > np.maximum(LEAST_ODD_SHARE * np.abs(usual), allowed))
    excess = (ratio - usual) * base
    for feed, on in {"UIG": is_odd & days.is_exact, "ALLOCATIONS": is_odd & ~days.is_exact}.items():
        if on.any():
            worst = np.abs(np.where(on, excess, 0)).argmax()
            seen = (
                f"{feed} puts demand far from what the weather explains, on {on.sum():,} of the days. On "
                f"{days.date(worst):%d/%m/%Y} it is {excess[worst]:+,.0f} kWh out."
            )
            fix = "Check those days' figures and their unit. If they are right, check FACTORS on those days."
            yield days.finding("odd_days", feed, seen, fix, on, excess)


def response_to_weather(days: Days) -> Iterator[Finding]:
    """Where the allocation cannot be rebuilt, regress each year's daily changes in demand on those of the factors'
    weather correction. The slope should be about 1."""
    weather = np.nansum(days.deemed, axis=0) / np.nansum(days.deemed / days.weather_correction, axis=0).clip(1e-9)
    demand = divided((days.supplied + days.uig) * weather, days.rebuilt)
    moved, said = (np.diff(np.log(np.where(each > 0, each, np.nan)), prepend=np.nan) for each in (demand, weather))
    year = days.dates.to_frame().select(formula_year(pl.col("gas_day"))).to_series().to_numpy()
    on, slopes = np.zeros(len(year), bool), list[float]()
    for each in np.unique(year):
        own = (year == each) & days.is_reported & ~days.is_exact & np.isfinite(moved + said)
        x, y = (values[own] * days.rebuilt[own] for values in (said, moved))  # cold days count for most
        if own.sum() >= FEWEST_DAYS and x @ x > 0:
            slope = x @ y / (x @ x)
            margin = STANDARD_ERRORS * np.linalg.norm(x * (y - slope * x)) / (x @ x)
            if slope + margin < USUAL_RESPONSE[0] or slope - margin > USUAL_RESPONSE[1]:
                on, slopes = on | own, [*slopes, slope]
    if slopes:
        seen = f"demand moves {np.median(slopes):.2f} times what the weather in FACTORS says, where about 1 is usual."
        fix = "Check the sign and scale of DAF and EWCF, and that FACTORS and ALLOCATIONS have the same gas days."
        yield days.finding("demand_ignores_weather", "FACTORS", seen, fix, on, None)


def _lasting(is_set: np.ndarray, least_days: int) -> np.ndarray:
    on = np.zeros(len(is_set), bool)
    for run in runs_of(is_set):
        on[run] = run.stop - run.start >= least_days
    return on


def _standing_still(series: np.ndarray, least_days: int) -> np.ndarray:
    """The days in runs of at least `least_days` that repeat one figure."""
    repeats = _lasting(np.isclose(series, np.roll(series, 1), rtol=1e-12, atol=0), least_days - 1)
    return repeats | np.roll(repeats, -1)


def placeholders(days: Days) -> Iterator[Finding]:
    """Name figures that repeat, or are next to nothing, for days on end. A short run is sized by the days around."""
    has_gas = days.supplied > days.rebuilt / 2
    for feed, series, counts in (
        ("UIG", days.uig, days.is_exact & (np.nansum(np.abs(days.uig)) > 0)),
        ("ALLOCATIONS", days.supplied, days.is_reported & ~days.is_exact & has_gas),
    ):
        share = np.where(counts, divided(series, days.rebuilt), np.nan)
        if not counts.any() or np.isnan(share).all():
            continue
        is_next_to_nothing = np.abs(share) < NEXT_TO_NOTHING * np.nanquantile(np.abs(share), 0.75)
        on = _standing_still(np.where(counts, series, np.nan), STILL_DAYS) | _lasting(is_next_to_nothing, MANY_DAYS)
        if not on.any():
            continue
        seen = f"{feed} stands still on {on.sum():,} of the days, as a placeholder or a wrong unit would."
        fix, others = "Ask for the true figures of those days.", np.flatnonzero(~on & np.isfinite(share))
        if not len(others) or max(run.stop - run.start for run in runs_of(on)) > USUAL_OVER_DAYS:
            yield days.finding("stands_still", feed, seen, fix, on, None)
            continue
        around = rolling_median(np.where(on, np.nan, share), USUAL_OVER_DAYS)[others]
        effect = series - np.interp(np.arange(len(on)), others, around) * days.rebuilt
        doubt = np.maximum(np.abs(effect), np.std(share[others] - around) * days.rebuilt)
        yield days.finding("stands_still", feed, seen, fix, on, effect, days.is_material(np.where(on, doubt, 0)))


def unlikely_factors(days: Days) -> Iterator[Finding]:
    """Name a winter with no weather where the rebuilt allocation cannot, and calorific values that no gas here has."""
    is_winter = days.dates.dt.month().is_in(WINTER_MONTHS).to_numpy() & days.is_reported & ~days.is_exact
    homes = np.where(is_winter, days.weather_correction[0], np.nan)
    if (on := _standing_still(homes, MANY_DAYS)).any():
        seen = f"the weather in FACTORS stands still on {on.sum():,} winter days."
        fix = "Supply each day's actual EWCF, and not the seasonal normal."
        yield days.finding("stands_still", "FACTORS", seen, fix, on, None)
    cv = divided(days.profiles.by_day("waalp")[0, 1:], days.profiles.by_day("vol_waalp")[0, 1:])
    if (on := days.is_reported & ((cv < USUAL_CV[0]) | (cv > USUAL_CV[1]))).any():
        seen = f"the CV is about {np.median(cv[on]):.1f} MJ/m³, where gas here has {USUAL_CV[0]} to {USUAL_CV[1]}."
        effect = (1 - cv / TYPICAL_CV) * days.rebuilt
        yield days.finding("unlikely_cv", "FACTORS", seen, "Supply the gross CV, in MJ/m³.", on, effect)
