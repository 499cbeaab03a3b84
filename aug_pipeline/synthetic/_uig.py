"""Settlement since June 2017: NDM sites are allocated the demand estimated from their AQs, and the rest is UIG."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.aqs import AqHistory
from aug_pipeline.synthetic.columns import labels, whole
from aug_pipeline.synthetic.eucs import DOMESTIC, euc_codes
from aug_pipeline.synthetic.ledger import Ledger
from aug_pipeline.synthetic.shippers import SHIPPERS
from aug_pipeline.synthetic.sites import Sites
from aug_pipeline.synthetic.timeline import (
    EXTRACT_END,
    GAS_YEAR_STARTS,
    GAS_YEARS,
    WORLD_END,
    YEAR,
    daily_total,
    dates,
    gas_year_index,
)
from aug_pipeline.synthetic.weather import Weather

# Made up, and like no published table: each class and band's weighting factor. Homes come first.
FACTORS = {(4, "1ND"): 100.0, (4, "2NI"): 150.0}
THROUGHPUT_DAYS = 182  # before the extract's end


def book_aqs(ledger: Ledger, sites: Sites, aqs: AqHistory) -> None:
    """Add each site's AQ in force to the ledger's daily totals, on the days when the site is NDM."""
    edges = np.clip([*GAS_YEAR_STARTS, WORLD_END], sites.start[:, None], sites.ndm_end[:, None])
    for profile in np.unique(aqs.profile):
        own = aqs.profile == profile
        ledger.daily_aq[profile] += daily_total(aqs.aq[own], edges[:, :-1][own], edges[:, 1:][own])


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
