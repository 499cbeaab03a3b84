"""The METER_READS feed: what each visit reports, with estimates, misreads, rollovers and replacements."""

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.aqs import AqHistory
from aug_pipeline.synthetic.assets import Assets
from aug_pipeline.synthetic.columns import blank_unless, labels, whole, yes_no
from aug_pipeline.synthetic.draws import pick
from aug_pipeline.synthetic.eucs import DOMESTIC, SITE_SPECIFIC_LIMIT, euc_codes
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.sites import Sites
from aug_pipeline.synthetic.timeline import dates, gas_year_index
from aug_pipeline.synthetic.usage import Usage
from aug_pipeline.synthetic.visits import MONTHLY, YEARLY, Visits

ACTUAL_CODES = ("U", "U", "U", "N", "K")  # repeated in proportion to their frequency
REPLACEMENT_CODES = ("R", "R01", "R02", "AR01")
CODES = (*ACTUAL_CODES, *REPLACEMENT_CODES, "E", "O", "F")
ESTIMATE, OPENING, FINAL = (CODES.index(code) for code in "EOF")
ESTIMATE_SPREAD = 0.15  # of the true advance
MISREAD_ERRORS = (-1000, -100, -10, 10, 100, 1000)
LOST_READ_SHARE = 0.003  # taken but missing from the extract, which leaves a gap before the next read


def _true_index(sites: Sites, assets: Assets, volume: Usage, visits: Visits, asset: np.ndarray) -> np.ndarray:
    """The index at the end of each read's day, as if the dials never ran out."""
    exchanged = np.flatnonzero(assets.exchange < sites.end)
    at_fitting = np.zeros(assets.step.shape)
    at_fitting[0] = volume.recorded_with_subs(np.arange(sites.count), sites.start)
    at_fitting[1, exchanged] = volume.recorded_with_subs(exchanged, assets.exchange[exchanged])
    passed = volume.recorded_with_subs(visits.site, visits.day + 1) - at_fitting.ravel()[asset]
    return (assets.first_index.ravel()[asset] + passed / assets.step.ravel()[asset]).astype(np.int64)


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
) -> pl.DataFrame:
    site, day = visits.site, visits.day
    exchange = assets.exchange[site]
    asset = site + sites.count * (day >= exchange)  # a position in any flattened array of `assets`
    turn = (10**assets.dials).ravel()[asset]
    index = _true_index(sites, assets, volume, visits, asset)
    follows = np.diff(site, prepend=-1) == 0
    same_meter = np.diff(asset, prepend=-1) == 0

    code = rng.integers(0, len(ACTUAL_CODES), site.size)
    code[(day == exchange - 1) | (day == sites.ndm_end[site] - 1)] = FINAL
    code[(day == exchange) | ((day == sites.start[site]) & (day > 0))] = OPENING
    routine = (code < len(ACTUAL_CODES)) & same_meter
    by_eye = routine & (sites.size <= SITE_SPECIFIC_LIMIT)[site]

    estimated = np.flatnonzero(pick(rng, routine & (visits.interval > MONTHLY)[site], market.estimated_read_share))
    advance = index[estimated] - index[estimated - 1]
    index[estimated] = (index[estimated] + whole(advance * rng.normal(0, ESTIMATE_SPREAD, estimated.size))).clip(0)
    code[estimated] = ESTIMATE
    misread = np.flatnonzero(pick(rng, by_eye, market.misread_share))
    index[misread] = _misread(rng, index[misread], turn[misread])

    # A replaced read is listed twice: as first submitted, and with its replacement code.
    replaced = np.flatnonzero(pick(rng, routine, market.replaced_read_share))
    kept = np.flatnonzero(~pick(rng, by_eye, LOST_READ_SHARE))
    first_codes = code[replaced]
    code[replaced] = len(ACTUAL_CODES) + rng.integers(0, len(REPLACEMENT_CODES), replaced.size)
    row = np.concatenate([kept, replaced])
    value = np.concatenate([index[kept], _misread(rng, index[replaced], turn[replaced])])
    code = np.concatenate([code[kept], first_codes])

    previous = np.where(same_meter[row], index[row - 1], value)
    start_day, follows = day[row - 1], follows[row]
    site, day, asset, turn = site[row], day[row], asset[row], turn[row]
    turns, shown = np.divmod(value, turn)
    metered = whole((value - previous) * (assets.units * assets.correction).ravel()[asset])
    gas_year = gas_year_index(day)
    profile = aqs.profile[site, gas_year]
    frequency = (visits.interval > MONTHLY).astype(np.uint32) + (visits.interval == YEARLY)
    return pl.select(
        MPR_ID=sites.mpr_id[site],
        START_READ_DATE=dates(start_day, follows),
        METER_READ_DATE=dates(day),
        IMP_IND=yes_no(assets.imperial.ravel()[asset]),
        METER_READ_VAL=shown,
        METERED_VOL=blank_unless(metered, follows),
        ROUND_THE_CLOCK_IND=(turns - previous // turn).clip(0),
        AQ=aqs.aq[site, gas_year],
        METER_READ_FREQ=labels(("M", "6", "A"), frequency[site]),
        SSP_LSP=labels(("SSP", "LSP"), profile != DOMESTIC),
        EUC=euc_codes(ldz, gas_year, profile),
        READ_TYPE_CODE=labels(CODES, code),
    )
