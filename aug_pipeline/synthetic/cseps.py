"""Independent networks (CSEPs): their registered points, their unregistered ones and whole unknown projects."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import labels, whole
from aug_pipeline.synthetic.draws import SMALL_MEAN, scatter
from aug_pipeline.synthetic.eucs import DOMESTIC, PROFILES, euc_codes
from aug_pipeline.synthetic.ledger import NDM_LSP, SSP, Ledger
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.timeline import (
    FIRST_YEAR,
    FORECAST_YEAR,
    GAS_YEARS,
    WORLD_END,
    YEAR,
    YEAR_EDGES,
    YEAR_OF_DAY,
    calendar_year,
    dates,
    day_of,
    gas_year_index,
    within_years,
)
from aug_pipeline.synthetic.weather import Weather

# By profile: its share of the supply points, and one point's yearly kWh in 2007.
POINTS = {"01B": (0.994, 14_000), "02B": (0.005, 140_000), "03B": (0.001, 450_000)}
CSEP_YEARS = np.arange(FIRST_YEAR - 1, FORECAST_YEAR + 2)  # at the start of each; one more than YEARS at both ends
APRILS = np.array([day_of(int(year), 4) for year in CSEP_YEARS])
PUBLISHED = np.flatnonzero(np.isin(CSEP_YEARS, GAS_YEARS))
SURVEYED = PUBLISHED[1:] + 1  # the years with a KNOWN_CSEPS set
GROWTH_RANGE = (0.03, 0.08)
GAINED_YEAR_SHARE = 0.55  # of a year's gas, what a point gained during it burns
USE_SPREAD, UNREGISTERED_SPREAD = 0.01, 0.15
LAST_OLD_NORMAL_YEAR = 2009  # AQs up to here assume a colder normal year
SNCWV_RANGE = (0.95, 0.98)

FIRST_PROJECT = day_of(2003, 1)
MEAN_PROJECT_DAYS, MEAN_PROJECT_HOMES = 3 * YEAR, 6
BUSINESS_PROJECT_SHARE, UNPLACED_SHARE = 0.05, 0.15
PROJECT_AQ_SPREAD = 0.2
OCCUPIED_SHARE = 0.9  # of the AQ of unregistered points and unknown projects, what is truly burnt
UNKNOWN_LDZ = "Unknown"


def _aggregate_aqs(market: Market, count: np.ndarray, use: np.ndarray) -> np.ndarray:
    """The CSEPs' total AQ by year. Each review moves only part of it to last year's use, and new points start at the
    2007 figure."""
    aq = np.full(count.size, count[0] * use[0])
    for year in range(count.size - 1):
        reviewed = aq[year] + market.csep_recalculation_rate * (count[year] * use[year] - aq[year])
        aq[year + 1] = reviewed + (count[year + 1] - count[year]) * use[0]
    return aq


def _gained_by_day(daily: np.ndarray) -> np.ndarray:
    """The daily use of a year's new points, which connect steadily and burn GAINED_YEAR_SHARE of a year's gas."""
    year = YEAR_OF_DAY[:WORLD_END]
    rising = daily * (np.arange(WORLD_END) - YEAR_EDGES[year])
    return GAINED_YEAR_SHARE * rising * (np.bincount(year, daily) / np.bincount(year, rising))[year]


def csep_feeds(
    rng: Generator, market: Market, meters: int, weather: Weather, ledger: Ledger
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Simulate and book one LDZ's known CSEPs."""
    for name, (share, first_use) in POINTS.items():
        profile = PROFILES.index(name)
        opening = max(meters * market.csep_share * share, profile == DOMESTIC)
        count = whole(opening * np.cumprod([1, *(1 + rng.uniform(*GROWTH_RANGE, CSEP_YEARS.size - 1))]))
        if not count[0]:
            continue
        trend = (1 - market.yearly_decline) ** (CSEP_YEARS - CSEP_YEARS[0])
        use = first_use * trend * scatter(rng, USE_SPREAD, CSEP_YEARS.size)
        aq = _aggregate_aqs(market, count, use * weather.price_response[APRILS.clip(0, WORLD_END - 1)])
        unregistered = whole(count * market.csep_unregistered_share * scatter(rng, UNREGISTERED_SPREAD, count.size))

        per_point = use[1:-1] * np.diff(weather.typical_use(profile)[YEAR_EDGES])
        ledger.csep[profile] += (count[1:-1] + GAINED_YEAR_SHARE * np.diff(count)[1:]) * per_point
        lost = OCCUPIED_SHARE * unregistered[1:-1] * per_point
        ledger.lose("igt_cseps", SSP if profile == DOMESTIC else NDM_LSP, profile != DOMESTIC, lost[None])
        daily, year = np.diff(weather.typical_use(profile)), YEAR_OF_DAY[:WORLD_END] + 1
        registered = use[year] * (count[year] * daily + np.diff(count)[year] * _gained_by_day(daily))
        ledger.daily_csep += registered
        ledger.daily_use += registered + use[year] * OCCUPIED_SHARE * unregistered[year] * daily

        sncwv = round(rng.uniform(*SNCWV_RANGE), 4)
        as_published = whole(aq / np.where(CSEP_YEARS <= LAST_OLD_NORMAL_YEAR, sncwv, 1))
        ledger.daily_aq[profile] += as_published[year]
        euc = euc_codes(ledger.ldz, gas_year_index(APRILS), np.full(APRILS.size, profile))
        yearly = pl.select(FORMULA_YEAR=dates(APRILS), EUC=euc, TOTAL_AQ=as_published, COUNT_OF_SUPPLY_POINTS=count)
        yield "CSEPS", yearly[PUBLISHED]
        last_old = euc[int(LAST_OLD_NORMAL_YEAR - CSEP_YEARS[0])]
        yield "SNCWV_FACTORS", pl.DataFrame({"LDZ": ledger.ldz, "EUC": last_old, "FACTOR": sncwv})
        for status, points in (("REGISTERED", count), ("UNREGISTERED", unregistered)):
            known = pl.select(
                AS_AT_DATE=dates(APRILS),
                LDZ=pl.lit(ledger.ldz),
                EUC=euc,
                STATUS=pl.lit(status),
                COUNT_OF_SUPPLY_POINTS=points,
                TOTAL_AQ=whole(points * aq / count),
            )
            yield "KNOWN_CSEPS", known[SURVEYED].filter(pl.col("COUNT_OF_SUPPLY_POINTS") > 0)


def simulate_projects(
    rng: Generator, market: Market, meters: int, weather: Weather, ledger: Ledger, showcase: bool
) -> pl.DataFrame:
    """Simulate and book the networks that take gas before the transporter knows of them."""
    count = rng.poisson(meters * market.unknown_project_rate * (WORLD_END - FIRST_PROJECT) / YEAR) + showcase
    start = rng.integers(FIRST_PROJECT, WORLD_END, count)
    end = start + whole(rng.exponential(MEAN_PROJECT_DAYS, count))
    business = rng.random(count) < BUSINESS_PROJECT_SHARE
    points = np.where(business, 1, rng.geometric(1 / MEAN_PROJECT_HOMES, count))
    unplaced = rng.random(count) < UNPLACED_SHARE
    if showcase:  # one home that is never resolved, so that no snapshot is empty
        start[0], end[0], business[0], points[0], unplaced[0] = 0, WORLD_END, False, 1, False
    aq = whole(points * np.where(business, POINTS["02B"][1], SMALL_MEAN) * scatter(rng, PROJECT_AQ_SPREAD, count))
    burnt = OCCUPIED_SHARE * aq[:, None] * within_years(weather.typical_use(DOMESTIC), start, end)
    ledger.lose("igt_cseps", np.where(business, NDM_LSP, SSP), business, burnt)
    ledger.burn(weather.typical_use(DOMESTIC), OCCUPIED_SHARE * aq, start, end)
    ldz = labels((ledger.ldz, UNKNOWN_LDZ), unplaced)
    return pl.select(Year=calendar_year(start), LDZ=ldz, start=start, end=end, aq=aq, points=points)


def unknown_projects_snapshot(projects: pl.DataFrame, day: int) -> pl.DataFrame:
    totals = (
        pl.len().alias("Count of Unknown Projects"),
        pl.sum("aq").alias("Sum Of AQ (kWh)"),
        pl.sum("points").alias("Count of Supply Points"),
    )
    unresolved = projects.filter(pl.col("start") <= day, pl.col("end") > day)
    rows = unresolved.group_by("Year", "LDZ").agg(totals).sort("Year", "LDZ")
    return pl.concat([rows, unresolved.select(pl.lit("Total").alias("LDZ"), *totals)], how="diagonal")
