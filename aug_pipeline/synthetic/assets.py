"""The physical meters: units, dials and exchanges, and the METER_INFO feed that describes them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import blank_unless, labels, yes_no
from aug_pipeline.synthetic.draws import pick
from aug_pipeline.synthetic.eucs import SITE_SPECIFIC_LIMIT, SMALL_LIMIT
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.sites import NO_SUB, Episode, Sites
from aug_pipeline.synthetic.timeline import EARLIEST, EXTRACT_END, WORLD_END, YEAR, dates
from aug_pipeline.synthetic.weather import MEAN_CV, MJ_PER_KWH

CUBIC_METRES_PER_FOOT = 0.0283168466
STANDARD_CORRECTION = 1.02264
SITE_CORRECTION_RANGE = (1.01, 1.12)
IMPERIAL_UNITS, LARGE_METER_MULTIPLIER = 100, 10
FEWEST_DIALS, FIVE_DIAL_SHARE = 4, 0.8  # the share is of metric meters
FEWEST_YEARS_PER_TURN = 4
LARGE_EXCHANGE_FACTOR, LARGEST_EXCHANGE_FACTOR = 0.6, 0.1  # on the small sites' rate
WRONG_UNITS_SHARE, BLANK_FIELD_SHARE, NO_RECORD_SHARE = 0.004, 0.01, 0.003
LONGEST_PAPERWORK = 20  # days
WRONG_UNITS_FACTOR, WRONG_CORRECTION_FACTOR = 10, 1.1


class Fault(IntEnum):
    """What the records have wrong about a meter."""

    NONE = 0
    UNITS = 1
    IMPERIAL_FLAG = 2  # in the asset register
    IMPERIAL_FLAG_ON_READS = 3
    DIALS = 4
    CORRECTION = 5


@dataclass(frozen=True)
class Assets:
    """Each site's meters. Every array but `exchange` and `same_day` has two rows: the first meter and its
    replacement."""

    exchange: np.ndarray  # the day the second meter is fitted, or WORLD_END
    fitted: np.ndarray
    imperial: np.ndarray
    units: np.ndarray
    correction: np.ndarray
    step: np.ndarray  # standard cubic metres per step of the index
    dials: np.ndarray
    first_index: np.ndarray
    same_day: np.ndarray | bool = False  # the first meter runs to the end of the day of the exchange
    fault: np.ndarray | None = None

    @property
    def last_old_day(self) -> np.ndarray:
        """The first meter's last day, and so the date of its final read."""
        return self.exchange - 1 + self.same_day


def _exchanges(rng: Generator, market: Market, sites: Sites) -> np.ndarray:
    factor = np.select(
        [sites.size > SITE_SPECIFIC_LIMIT, sites.size > SMALL_LIMIT],
        [LARGEST_EXCHANGE_FACTOR, LARGE_EXCHANGE_FACTOR],
        1,
    )
    due = rng.random(sites.count) < market.exchange_rate * factor * EXTRACT_END / YEAR
    day = np.where(due, rng.integers(0, EXTRACT_END, sites.count), WORLD_END)
    day = np.where(np.isin(sites.episode, (Episode.STUCK_METER, Episode.DETECTED_THEFT)), sites.episode_end, day)
    return np.where((day > sites.start + 1) & (day < np.minimum(sites.ndm_end, EXTRACT_END) - 1), day, WORLD_END)


def simulate_assets(rng: Generator, market: Market, sites: Sites) -> Assets:
    shape = (2, sites.count)
    old = np.stack([sites.start == 0, np.zeros(sites.count, bool)])
    exchange = _exchanges(rng, market, sites)
    first_fitted = np.where(old[0], rng.integers(EARLIEST, 0, sites.count), sites.start)
    imperial = pick(rng, old, market.imperial_share)
    large = sites.size > SITE_SPECIFIC_LIMIT
    units = np.where(imperial, IMPERIAL_UNITS, 1) * np.where(large, LARGE_METER_MULTIPLIER, 1)
    correction = np.where(large, rng.uniform(*SITE_CORRECTION_RANGE, shape).round(5), STANDARD_CORRECTION)
    step = units * correction * np.where(imperial, CUBIC_METRES_PER_FOOT, 1)

    load = sites.size + np.where(sites.subs != NO_SUB, sites.size[sites.subs], 0).sum(axis=0)
    needed = np.ceil(np.log10(FEWEST_YEARS_PER_TURN * load * MJ_PER_KWH / MEAN_CV / step)).astype(np.int64)
    dials = np.maximum(needed, FEWEST_DIALS + pick(rng, ~imperial, FIVE_DIAL_SHARE))
    first_index = old * rng.random(shape) * 10**dials
    fitted = np.stack([first_fitted, exchange])
    same_day = pick(rng, exchange < WORLD_END, market.same_day_exchange_share)
    fault = pick(rng, np.broadcast_to(~large, shape), market.wrong_asset_share) * rng.integers(1, len(Fault), shape)
    return Assets(exchange, fitted, imperial, units, correction, step, dials, first_index, same_day, fault)


def meter_info_feed(rng: Generator, ldz: str, sites: Sites, assets: Assets) -> pl.DataFrame:
    """The asset register, with its faults, and a few missing records and blank fields among the small sites."""
    small = np.broadcast_to(sites.size <= SMALL_LIMIT, assets.fitted.shape)
    on_record = (assets.fitted < WORLD_END) & ~pick(rng, small, NO_RECORD_SHARE)
    meter, site = np.nonzero(on_record)
    small, fitted = small[on_record], assets.fitted[on_record]
    removed = (meter == 0) & (assets.exchange[site] < WORLD_END)
    updated = np.where(removed, assets.exchange[site], fitted) + rng.integers(0, LONGEST_PAPERWORK, site.size)
    fault = pick(rng, small, WRONG_UNITS_SHARE) * Fault.UNITS if assets.fault is None else assets.fault[on_record]
    units = assets.units[on_record] * np.where(fault == Fault.UNITS, WRONG_UNITS_FACTOR, 1)
    correction = assets.correction[on_record] * np.where(fault == Fault.CORRECTION, WRONG_CORRECTION_FACTOR, 1)
    return pl.select(
        MPR_ID=sites.mpr_id[site],
        LDZ=pl.lit(ldz),
        NUM_DIALS=assets.dials[on_record] + (fault == Fault.DIALS) * rng.choice((-1, 1), site.size),
        IMP_IND=yes_no(assets.imperial[on_record] ^ (fault == Fault.IMPERIAL_FLAG)),
        METER_FITTED_DATE=dates(fitted),
        UNITS=blank_unless(units, ~pick(rng, small, BLANK_FIELD_SHARE)),
        CORRECTION_FACTOR=blank_unless(correction.round(5), ~pick(rng, small, BLANK_FIELD_SHARE)),
        STATUS_UPDATE_DATE=dates(updated),
        METER_STATUS=labels(("Live", "Removed"), removed),
    )
