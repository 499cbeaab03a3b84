"""The short feeds that list special cases among the registered sites."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.aqs import AqHistory, site_type_flags
from aug_pipeline.synthetic.columns import blank_unless, labels, whole
from aug_pipeline.synthetic.draws import pick, scatter
from aug_pipeline.synthetic.eucs import DOMESTIC, SMALL_LIMIT
from aug_pipeline.synthetic.sites import NO_SUB, Episode, Sites
from aug_pipeline.synthetic.timeline import EXTRACT_END, LAST_SNAPSHOT, dates
from aug_pipeline.synthetic.usage import Usage

ALLEGED_SHARE = 0.01  # undetected thefts that someone reports and nobody proves
ASSESSMENT_SPREAD = 0.2  # of the assessed energy around what was truly stolen
UNKNOWN_CAPACITY_SHARE = 0.03
METERS_PER_SUPPLY_POINT = 3


def _theft(rng: Generator, ldz: str, sites: Sites, energy: Usage) -> pl.DataFrame:
    detected = sites.episode == Episode.DETECTED_THEFT
    reported = detected | pick(rng, sites.episode == Episode.UNDETECTED_THEFT, ALLEGED_SHARE)
    site = np.flatnonzero(reported & (sites.episode_start < sites.episode_end) & (sites.episode_end <= LAST_SNAPSHOT))
    stolen = energy.diverted(site, sites.episode_end[site])
    return pl.select(
        THEFT_ID=sites.mpr_id[site],
        LDZ=labels((ldz,), np.zeros(site.size)),
        SSP_LSP=labels(("SSP", "LSP"), sites.profile[site] != DOMESTIC),
        STATUS=labels(("ALLEGED", "DETECTED"), detected[site]),
        START_DATE=dates(sites.episode_start[site]),
        END_DATE=dates(sites.episode_end[site] - 1),
        ENERGY_KWH=whole(stolen * scatter(rng, ASSESSMENT_SPREAD, site.size)).clip(1),
    )


def register_feeds(
    rng: Generator, ldz: str, sites: Sites, aqs: AqHistory, energy: Usage
) -> Iterator[tuple[str, pl.DataFrame]]:
    new, lost = sites.start > 0, sites.end < EXTRACT_END
    everyone = pl.DataFrame({"MPR_ID": sites.mpr_id}).with_columns(LDZ=pl.lit(ldz))
    lives = everyone.select("MPR_ID", START_DATE=dates(sites.start, new), END_DATE=dates(sites.end, lost))
    yield "NEW_LOST_SITES", lives.filter(new | lost)

    yield "PRIMES", everyone.filter(sites.subs[0] != NO_SUB)
    slot, prime = np.nonzero(sites.subs != NO_SUB)
    yield "SUBS", pl.DataFrame({"MPR_ID": sites.mpr_id[sites.subs[slot, prime]], "PRIME_MPR_ID": sites.mpr_id[prime]})

    site = np.flatnonzero(sites.mmsp)
    lead = site[np.arange(site.size) // METERS_PER_SUPPLY_POINT * METERS_PER_SUPPLY_POINT]
    mmsps = everyone[site].select(
        "MPR_ID",
        SUPPLY_POINT_ID=sites.mpr_id[lead],
        LDZ="LDZ",
        CONF_EFFECTIVE_DATE=dates(sites.start[site]),
        CONF_END_DATE=dates(sites.end[site], lost[site]),
    )
    yield "MMSPS", mmsps

    site = np.flatnonzero((sites.size > SMALL_LIMIT) & ~lost)
    capacities = everyone[site].with_columns(
        AQ=aqs.aq[site, -1],
        CAPACITY_M3H=blank_unless(sites.capacity[site], rng.random(site.size) >= UNKNOWN_CAPACITY_SHARE),
        SITE_TYPE_FLAG=site_type_flags(sites, site, EXTRACT_END),
    )
    yield "METER_CAPACITY", capacities
    yield "THEFT", _theft(rng, ldz, sites, energy)
