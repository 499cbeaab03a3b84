"""The yearly AQ review, which turns each site's reads into the ANNUAL_QUANTITY feed."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import labels, whole
from aug_pipeline.synthetic.draws import SMALL_MEAN, scatter
from aug_pipeline.synthetic.eucs import SMALL_BUSINESS, SMALL_LIMIT, euc_codes, profile_of
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.readings import Readings
from aug_pipeline.synthetic.sites import Episode, Sites
from aug_pipeline.synthetic.timeline import (
    FIRST_YEAR,
    GAS_YEAR_STARTS,
    GAS_YEARS,
    YEAR,
    YEAR_EDGES,
    dates,
    gas_year_index,
)
from aug_pipeline.synthetic.usage import YearlyUse
from aug_pipeline.synthetic.visits import DAY_BITS
from aug_pipeline.synthetic.weather import Weather

OPENING_AQ_SPREAD, REVIEW_SPREAD = 0.15, 0.03
FEWEST_REVIEW_DAYS = 180
LARGE_REVIEW_SHARE = 0.95
UNIQUE_SITE_LIMIT = 120_000_000
REVIEW_LEAD_DAYS = 45  # a review uses the reads taken up to this long before its AQs take effect
LARGEST_RISE = 5  # a review rejects an AQ above this many times the site's highest so far, or a typical home's
# The first reviews rest on reads from before the simulation.
EARLY_REVIEWS = GAS_YEARS.index(FIRST_YEAR + 1)


@dataclass(frozen=True)
class AqHistory:
    """By site and gas year: the AQ and profile in force, and whether that year has a record of its own."""

    aq: np.ndarray
    profile: np.ndarray
    recorded: np.ndarray


def _profiles(sites: Sites, aq: np.ndarray) -> np.ndarray:
    profile = profile_of(aq, sites.winter_class[:, None])
    profile[sites.mmsp] = np.maximum(profile[sites.mmsp], SMALL_BUSINESS)
    return profile


def _read_pairs(key: np.ndarray, asset: np.ndarray, count: int, cut_off: int) -> tuple[np.ndarray, np.ndarray]:
    """Among actual reads with sorted site and day `key`s, the positions of each site's pair, where it has one.

    The pair ends with the latest read of the year before `cut_off`. It starts on the same meter, with the latest read
    that is a year older, or failing that the earliest.
    """
    site = np.arange(count)
    since, until = (np.searchsorted(key, site << DAY_BITS | max(day, 0)) for day in (cut_off - YEAR, cut_off))
    last = until[until > since] - 1
    first_on_meter = np.maximum.accumulate(np.arange(key.size) * (np.diff(asset, prepend=-1) != 0))
    first = np.maximum(np.searchsorted(key, key[last] - YEAR, side="right") - 1, first_on_meter[last])
    enough = key[last] - key[first] >= FEWEST_REVIEW_DAYS
    return first[enough], last[enough]


def _review_from_reads(
    sites: Sites, weather: Weather, readings: Readings, candidate: np.ndarray, due: np.ndarray, given: np.ndarray
) -> AqHistory:
    """Run each year's AQ review in turn. Where `given` is true the AQ is the `candidate`. Where `due` is true it is
    calculated from a pair of reads, if there is a credible one."""
    actual = np.flatnonzero(~readings.estimated)
    key, asset = readings.site[actual] << DAY_BITS | readings.day[actual], readings.asset[actual]
    aq, recorded = whole(candidate).clip(1), given.copy()
    opening = aq[np.arange(sites.count), gas_year_index(sites.start)]
    aq = np.where(given, aq, opening[:, None])
    for year in range(1, len(GAS_YEARS)):
        aq[:, year] = np.where(given[:, year], aq[:, year], aq[:, year - 1])
        if year < EARLY_REVIEWS:
            continue
        cut_off = GAS_YEAR_STARTS[year] - REVIEW_LEAD_DAYS
        first, last = (actual[each] for each in _read_pairs(key, asset, sites.count, cut_off))
        site = readings.site[last]
        profile = _profiles(sites, aq[:, year - 1, None])[site, 0]
        volume = (readings.index[last] - readings.index[first]) * readings.step[last]
        found = volume / weather.deemed_volume(profile, readings.day[first], readings.day[last])
        found -= sites.total_of_subs(aq[:, year - 1], site)
        credible = (found >= 0) & (found <= LARGEST_RISE * aq[site, :year].max(axis=1).clip(SMALL_MEAN))
        accepted = credible & due[site, year] & ~given[site, year]
        aq[site[accepted], year], recorded[site[accepted], year] = whole(found[accepted]).clip(1), True
    return AqHistory(aq, _profiles(sites, aq), recorded)


def review_aqs(
    rng: Generator,
    market: Market,
    sites: Sites,
    use: YearlyUse,
    weather: Weather,
    gap: tuple[np.ndarray, np.ndarray],
    readings: Readings | None = None,
) -> AqHistory:
    """Simulate each site's AQ history. A review that fails, or has no new pair of actual reads, rolls the AQ forward.

    Without `readings`, a review outside the site's unread `gap` uses what the meter recorded in the last formula year.
    """
    shape, seen = (sites.count, len(GAS_YEARS)), len(GAS_YEARS) - EARLY_REVIEWS
    edges = use.edges[:, : seen + 1]
    enough = np.diff(edges) >= FEWEST_REVIEW_DAYS
    normal_years = np.diff(weather.waalp_sum[sites.profile[:, None], edges]) / YEAR
    # With too few NDM days behind it (a new or a DM site), an AQ comes from the site's usual level.
    usual = sites.level[:, :seen] * weather.price_response[YEAR_EDGES[:seen]]
    measured = np.divide(use.recorded[:, :seen], normal_years, out=usual, where=enough)
    under_way = (sites.episode != Episode.NONE) & (sites.episode_start == 0) & (sites.episode_end > 0)
    opening = sites.level[:, 0] * (1 - under_way * sites.episode_share)
    early = opening[:, None] * scatter(rng, OPENING_AQ_SPREAD, (sites.count, EARLY_REVIEWS))
    candidate = np.hstack([early, measured]) * scatter(rng, REVIEW_SPREAD, shape)

    success = np.where(sites.size > SMALL_LIMIT, LARGE_REVIEW_SHARE, market.aq_review_share)
    unread = (gap[0][:, None] + YEAR < GAS_YEAR_STARTS) & (gap[1][:, None] > GAS_YEAR_STARTS)
    live = (sites.start[:, None] < GAS_YEAR_STARTS) & (sites.end[:, None] > GAS_YEAR_STARTS)
    due = live & (rng.random(shape) < success[:, None])
    given = sites.dm_from[:, None] == GAS_YEAR_STARTS
    first_record = np.arange(sites.count), gas_year_index(sites.start)
    given[first_record] = True
    if readings is not None:
        # A new site's first AQ is a guess. A DM site's come from its daily reads.
        candidate[first_record] *= np.where(sites.start > 0, scatter(rng, OPENING_AQ_SPREAD, sites.count), 1)
        early_review = np.arange(len(GAS_YEARS)) < EARLY_REVIEWS
        given |= due & (
            (sites.dm_from[:, None] < GAS_YEAR_STARTS) | (early_review & ~unread & (sites.start == 0)[:, None])
        )
        return _review_from_reads(sites, weather, readings, candidate, due, given)

    recorded = given | (due & ~unread)
    latest = np.maximum.accumulate(recorded * np.arange(len(GAS_YEARS)), axis=1)
    aq = np.take_along_axis(whole(candidate).clip(1), latest, axis=1)
    return AqHistory(aq, _profiles(sites, aq), recorded)


def site_type_flags(sites: Sites, site: np.ndarray, day: np.ndarray | int) -> pl.Series:
    daily = sites.dm_from[site] <= np.maximum(day, 0)
    return labels(("N", "D", "U"), daily * (1 + (sites.size[site] > UNIQUE_SITE_LIMIT)))


def annual_quantity_feed(ldz: str, sites: Sites, history: AqHistory) -> pl.DataFrame:
    site, gas_year = np.nonzero(history.recorded)
    start, review = sites.start[site], GAS_YEAR_STARTS[gas_year]
    effective = np.where(start > 0, np.maximum(start, review), review)
    return pl.select(
        MPR_ID=sites.mpr_id[site],
        AQ_EFFECTIVE_DATE=dates(effective),
        EUC=euc_codes(ldz, gas_year, history.profile[history.recorded]),
        AQ=history.aq[history.recorded],
        SITE_TYPE_FLAG=site_type_flags(sites, site, effective),
    )
