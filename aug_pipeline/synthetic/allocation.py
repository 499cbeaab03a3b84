"""The top-down side of settlement: errors in LDZ and DM metering, found meters, and the daily allocation."""

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import labels, whole
from aug_pipeline.synthetic.draws import MeterPointIds, scatter, site_sizes
from aug_pipeline.synthetic.eucs import DOMESTIC, MONTHLY_READ_LIMIT, euc_codes, profile_of
from aug_pipeline.synthetic.ledger import Ledger
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.timeline import (
    EXTRACT_END,
    WORLD_END,
    YEAR,
    YEAR_EDGES,
    YEAR_OF_DAY,
    daily_total,
    dates,
    gas_year_index,
    within_years,
)
from aug_pipeline.synthetic.weather import Weather

METER_TYPES = ("LDZ", "DM", "UNIQUE")
METER_TYPE_SHARES = (0.5, 0.4, 0.1)
ERRORS_PER_LDZ = 4
ERROR_DAYS = (1, 400)
ERROR_SIZE_RANGE = (0.0005, 0.005)  # of the LDZ's mean daily gas
CLAIM_SHARE = 0.25  # DM and unique-site errors that arrive as Mod 0429 claims

FOUND_LATE_SHARE, FOUND_DM_SHARE = 0.5, 0.02
FOUND_DM_AQ_RANGE = (1_000_000, 5_000_000)
FOUND_AQ_SPREAD = 0.15


def meter_errors_feed(rng: Generator, ledger: Ledger) -> pl.DataFrame:
    """The METER_ERRORS feed: LDZ and DM metering errors, sized from the gas in the ledger, which gets their
    correction."""
    count = ERRORS_PER_LDZ
    kind = rng.choice(len(METER_TYPES), count, p=METER_TYPE_SHARES)
    at_offtake = kind == METER_TYPES.index("LDZ")
    under = rng.integers(0, 2, count).astype(bool)
    start = rng.choice(EXTRACT_END, count, replace=False)
    end = np.minimum(start + rng.integers(*ERROR_DAYS, count), EXTRACT_END)
    energy = whole(ledger.metered.sum() / WORLD_END * rng.uniform(*ERROR_SIZE_RANGE, count) * (end - start)).clip(1)
    # An offtake that under-reads leaves too little to allocate; a DM meter that does so leaves too much.
    daily = np.where(at_offtake == under, 1, -1) * energy / (end - start)
    day = np.arange(WORLD_END)[:, None]
    ledger.daily_correction += (((day >= start) & (day < end)) * daily).sum(axis=1)
    return pl.select(
        LDZ=pl.lit(ledger.ldz),
        METER_TYPE=labels(METER_TYPES, kind),
        DIRECTION=labels(("OVER", "UNDER"), under),
        START_DATE=dates(start),
        END_DATE=dates(end - 1),
        ENERGY_KWH=energy,
        SOURCE=labels(("RECONCILIATION", "MOD0429"), ~at_offtake & (rng.random(count) < CLAIM_SHARE)),
    )


def found_meters_feed(
    rng: Generator, market: Market, meters: int, ids: MeterPointIds, weather: Weather, ledger: Ledger, showcase: bool
) -> pl.DataFrame:
    """The FOUND_METERS feed: meters that record gas but are in no extract. Their gas is added to the ledger."""
    natural = rng.binomial(meters, market.found_meter_share)
    count = max(natural, int(showcase and market.found_meter_share > 0))
    daily_metered = (rng.random(count) < FOUND_DM_SHARE) & (natural > 1)
    size = site_sizes(rng, count, market.large_share, MONTHLY_READ_LIMIT)
    size[daily_metered] = rng.uniform(*FOUND_DM_AQ_RANGE, daily_metered.sum())
    start = np.where(rng.random(count) < FOUND_LATE_SHARE, rng.integers(1, EXTRACT_END, count), 0)

    use = size[:, None] * within_years(weather.typical_use(DOMESTIC), start, np.full(count, WORLD_END))
    np.add.at(ledger.metered, profile_of(size[~daily_metered]), use[~daily_metered])
    ledger.burn(weather.typical_use(DOMESTIC), size * ~daily_metered, start, np.full(count, WORLD_END))
    recording = daily_total(size * ~daily_metered, start, np.full(count, WORLD_END))
    ledger.daily_metered += np.diff(weather.typical_use(DOMESTIC)) * recording
    ledger.daily_correction -= np.cumsum(np.bincount(start, size * daily_metered / YEAR, WORLD_END))
    return pl.select(
        MPR_ID=ids.take(count),
        LDZ=labels((ledger.ldz,), np.zeros(count)),
        AQ=whole(size * scatter(rng, FOUND_AQ_SPREAD, count)),
        SITE_TYPE_FLAG=labels(("N", "D"), daily_metered),
        START_DATE=dates(start, start > 0),
    )


def allocations_feed(weather: Weather, ledger: Ledger) -> pl.DataFrame:
    """The ALLOCATIONS feed: each day's true gas less its correction, in whole kWh that add up to the ledger's years.

    The factors split each day between EUCs, and spread over the days any gas that the ledger holds only by year.
    """
    balance = ledger.balance()
    year = YEAR_OF_DAY[:EXTRACT_END]
    demand = ledger.metered + ledger.csep
    profiles = np.flatnonzero(demand.any(axis=1))
    per_waalp = demand / np.diff(weather.waalp_sum[:, YEAR_EDGES])
    deemed = (per_waalp[:, year] * weather.waalp[:, :EXTRACT_END])[profiles]

    burnt, profiled = ledger.daily_use[:EXTRACT_END], deemed.sum(axis=0)
    undated = (balance["allocation_kwh"] + balance["correction_kwh"])[year] - np.bincount(year, burnt)[year]
    burnt = burnt + undated * profiled / np.bincount(year, profiled)[year]
    daily = (burnt - ledger.daily_correction[:EXTRACT_END]).clip(0)
    daily *= balance["allocation_kwh"][year] / np.bincount(year, daily)[year]
    energy = np.diff(whole(np.cumsum((deemed / profiled * daily).T)), prepend=0)
    day, position = np.divmod(np.arange(energy.size), profiles.size)
    ledger.daily_allocation += np.bincount(day, energy)
    return pl.select(
        GAS_DAY=dates(day),
        LDZ=pl.lit(ledger.ldz),
        EUC=euc_codes(ledger.ldz, gas_year_index(day), profiles[position]),
        ALLOCATED_ENERGY=energy,
    )
