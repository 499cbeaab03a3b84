"""Settlement since June 2017: NDM sites are allocated the demand estimated from their AQs, and the rest is UIG."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import labels, whole
from aug_pipeline.synthetic.eucs import DOMESTIC, PROFILES, euc_codes
from aug_pipeline.synthetic.ledger import Ledger
from aug_pipeline.synthetic.shippers import SHIPPERS
from aug_pipeline.synthetic.sites import Sites
from aug_pipeline.synthetic.timeline import (
    EPOCH,
    EXTRACT_END,
    GAS_YEARS,
    WORLD_END,
    YEAR,
    YEAR_EDGES,
    daily_total,
    dates,
    gas_year_index,
)
from aug_pipeline.synthetic.today import DATE
from aug_pipeline.synthetic.weather import Weather

# Made up, and like no published table: each class and band's weighting factor. Homes come first.
FACTORS = {(4, "1ND"): 100.0, (4, "2NI"): 150.0}
THROUGHPUT_DAYS = 182  # before the extract's end


def book_aqs(ledger: Ledger, sites: Sites, records: pl.DataFrame) -> None:
    """Add each site's AQ in force, as ANNUAL_QUANTITY gives it, to the ledger's totals on the days that it is NDM."""
    day = (pl.col("AQ_EFFECTIVE_DATE").str.to_date(DATE) - EPOCH).dt.total_days()
    code = pl.col("EUC").str.slice(6).cast(pl.Enum(PROFILES)).to_physical()
    ids, first, profile, aq = (
        each.to_numpy() for each in records.select("MPR_ID", day, code, "AQ").sort("MPR_ID", "AQ_EFFECTIVE_DATE")
    )
    order = np.argsort(sites.mpr_id)
    site, is_last = order[np.searchsorted(sites.mpr_id, ids, sorter=order)], np.diff(ids, append=-1) != 0
    until = np.where(is_last, WORLD_END, np.roll(first, -1))
    first, until = (each.clip(sites.start[site], sites.ndm_end[site]) for each in (first, until))
    for each in np.unique(profile):
        own = profile == each
        ledger.daily_aq[each] += daily_total(aq[own], first[own], until[own])
    ledger.daily_meter_aq += daily_total(aq, first, until)
    ledger.daily_meters += daily_total(np.ones(sites.count), sites.start, sites.ndm_end)


def control_totals_feed(ledger: Ledger) -> pl.DataFrame:
    """The live NDM meter points and their AQs, on each 1 April."""
    days = YEAR_EDGES[YEAR_EDGES < EXTRACT_END]
    points, aq = whole(ledger.daily_meters[days]), whole(ledger.daily_meter_aq[days])
    return pl.select(AS_AT_DATE=dates(days), LDZ=pl.lit(ledger.ldz), METER_POINTS=points, TOTAL_AQ=aq)


def settled_feeds(rng: Generator, weather: Weather, ledger: Ledger) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield ALLOCATIONS, UIG and SHIPPER_THROUGHPUT. The first two add up to the ledger's daily allocation."""
    profiles, days = np.flatnonzero(ledger.daily_aq.any(axis=1)), np.arange(EXTRACT_END)
    deemed = whole(ledger.daily_aq * weather.waalp / YEAR)[profiles, :EXTRACT_END]
    place, day = (each.ravel() for each in np.indices(deemed.shape))
    ldz, euc = pl.lit(ledger.ldz), euc_codes(ledger.ldz, gas_year_index(day), profiles[place])
    yield "ALLOCATIONS", pl.select(GAS_DAY=dates(day), LDZ=ldz, EUC=euc, ALLOCATED_ENERGY=deemed.ravel())
    yield "UIG", pl.select(GAS_DAY=dates(days), LDZ=ldz, UIG_ENERGY=whole(ledger.daily_allocation) - deemed.sum(axis=0))

    by_band = np.array([deemed[is_band].sum(axis=0) for is_band in (profiles == DOMESTIC, profiles != DOMESTIC)])
    shares = rng.dirichlet(np.full(len(SHIPPERS), 3), len(FACTORS))
    band, shipper, day = (each.ravel() for each in np.indices((*shares.shape, THROUGHPUT_DAYS)))
    day = day + EXTRACT_END - THROUGHPUT_DAYS
    throughput = pl.select(
        GAS_DAY=dates(day),
        LDZ=ldz,
        SHIPPER=labels(SHIPPERS, shipper),
        CLASS=np.array([supply_class for supply_class, _ in FACTORS])[band],
        EUC_BAND=labels([name for _, name in FACTORS], band),
        ENERGY=whole(by_band[band, day] * shares[band, shipper]),
    )
    yield "SHIPPER_THROUGHPUT", throughput


def weights_feed() -> pl.DataFrame:
    rows = [(GAS_YEARS[-1], *key, factor) for key, factor in FACTORS.items()]
    return pl.DataFrame(rows, ["GAS_YEAR", "CLASS", "EUC_BAND", "FACTOR"], orient="row")
