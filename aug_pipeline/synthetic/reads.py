"""The METER_READS feed: what each visit reports, with estimates, misreads, rollovers and replacements."""

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.aqs import AqHistory
from aug_pipeline.synthetic.assets import Assets, Fault
from aug_pipeline.synthetic.columns import blank_unless, labels, whole, yes_no
from aug_pipeline.synthetic.draws import pick
from aug_pipeline.synthetic.eucs import DOMESTIC, SITE_SPECIFIC_LIMIT, euc_codes
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.readings import Readings, take_readings
from aug_pipeline.synthetic.sites import Sites
from aug_pipeline.synthetic.timeline import dates, gas_year_index
from aug_pipeline.synthetic.usage import Usage
from aug_pipeline.synthetic.visits import MONTHLY, YEARLY, Visits
from aug_pipeline.synthetic.weather import Weather

ACTUAL_CODES = ("U", "U", "U", "N", "K")  # repeated in proportion to their frequency
REPLACEMENT_CODES = ("R", "R01", "R02", "AR01")
CODES = (*ACTUAL_CODES, *REPLACEMENT_CODES, "E", "O", "F")
ESTIMATE, OPENING, FINAL = (CODES.index(code) for code in "EOF")
ESTIMATE_SPREAD = 0.15  # of the true advance, for estimates made without the factors
MISREAD_ERRORS = (-1000, -100, -10, 10, 100, 1000)  # in reads that are later replaced
LOST_READ_SHARE = 0.003  # taken but missing from the extract, which leaves a gap before the next read


def _estimates(rng: Generator, sites: Sites, readings: Readings, aqs: AqHistory, weather: Weather | None) -> np.ndarray:
    """The index of each estimated read: the last actual read, plus the use expected since from the AQ and factors."""
    row = np.flatnonzero(readings.estimated)
    last = np.maximum.accumulate(np.arange(readings.site.size) * ~readings.estimated)[row]
    if weather is None:
        advance = (readings.index[row] - readings.index[last]) * rng.normal(1, ESTIMATE_SPREAD, row.size)
    else:
        site, day = readings.site[row], readings.day[row]
        gas_year = gas_year_index(day)
        aq = aqs.aq[site, gas_year] + sites.total_of_subs(aqs.aq, site)[np.arange(row.size), gas_year]
        advance = aq * weather.deemed_volume(aqs.profile[site, gas_year], readings.day[last], day) / readings.step[row]
    return readings.index[last] + whole(advance).clip(0)


def _misread(rng: Generator, index: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """Get one digit wrong, without changing how often the dials have gone round."""
    shown = index % turn
    return index - shown + (shown + rng.choice(MISREAD_ERRORS, index.size)).clip(0, turn - 1)


def meter_reads_feed(
    rng: Generator,
    market: Market,
    ldz: str,
    sites: Sites,
    assets: Assets,
    volume: Usage,
    visits: Visits,
    aqs: AqHistory,
    readings: Readings | None = None,
    weather: Weather | None = None,
) -> pl.DataFrame:
    """The METER_READS feed. Pass the `readings` that `aqs` were calculated from, and the `weather` whose factors are
    used for estimated reads."""
    readings = readings or take_readings(rng, market, sites, assets, volume, visits)
    site, day, asset, index = readings.site, readings.day, readings.asset, readings.index.copy()
    turn = (10**assets.dials).ravel()[asset]
    follows = np.diff(site, prepend=-1) == 0
    same_meter = np.diff(asset, prepend=-1) == 0
    by_eye = readings.routine & (sites.size <= SITE_SPECIFIC_LIMIT)[site]

    code = rng.integers(0, len(ACTUAL_CODES), site.size)
    code[readings.final], code[readings.opening], code[readings.estimated] = FINAL, OPENING, ESTIMATE
    index[readings.estimated] = _estimates(rng, sites, readings, aqs, weather)

    # A replaced read is listed twice: as first submitted, and with its replacement code.
    replaced = np.flatnonzero(pick(rng, readings.routine & ~readings.estimated, market.replaced_read_share))
    kept = np.flatnonzero(~pick(rng, by_eye, LOST_READ_SHARE))
    first_codes = code[replaced]
    code[replaced] = len(ACTUAL_CODES) + rng.integers(0, len(REPLACEMENT_CODES), replaced.size)
    row = np.concatenate([kept, replaced])
    value = np.concatenate([index[kept], _misread(rng, index[replaced], turn[replaced])])
    code = np.concatenate([code[kept], first_codes])

    previous = np.where(same_meter[row], index[row - 1], value)
    has_volume = (same_meter | (follows & readings.opening))[row]
    start_day, follows = day[row - 1], follows[row]
    site, day, asset, turn = site[row], day[row], asset[row], turn[row]
    turns, shown = np.divmod(value, turn)
    metered = whole((value - previous) * (assets.units * assets.correction).ravel()[asset])
    imperial = assets.imperial ^ (assets.fault == Fault.IMPERIAL_FLAG_ON_READS)
    gas_year = gas_year_index(day)
    profile = aqs.profile[site, gas_year]
    frequency = (visits.interval > MONTHLY).astype(np.uint32) + (visits.interval == YEARLY)
    return pl.select(
        MPR_ID=sites.mpr_id[site],
        START_READ_DATE=dates(start_day, follows),
        METER_READ_DATE=dates(day),
        IMP_IND=yes_no(imperial.ravel()[asset]),
        METER_READ_VAL=shown,
        METERED_VOL=blank_unless(metered, has_volume),
        ROUND_THE_CLOCK_IND=(turns - previous // turn).clip(0),
        AQ=aqs.aq[site, gas_year],
        METER_READ_FREQ=labels(("M", "6", "A"), frequency[site]),
        SSP_LSP=labels(("SSP", "LSP"), profile != DOMESTIC),
        EUC=euc_codes(ldz, gas_year, profile),
        READ_TYPE_CODE=labels(CODES, code),
    )
