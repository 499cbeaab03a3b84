"""The yearly AQ review, which turns each site's recorded use into the ANNUAL_QUANTITY feed."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import labels, whole
from aug_pipeline.synthetic.draws import scatter
from aug_pipeline.synthetic.eucs import SMALL_BUSINESS, SMALL_LIMIT, euc_codes, profile_of
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.sites import Episode, Sites
from aug_pipeline.synthetic.timeline import FIRST_YEAR, GAS_YEAR_STARTS, GAS_YEARS, YEAR, dates, gas_year_index
from aug_pipeline.synthetic.usage import YearlyUse
from aug_pipeline.synthetic.weather import Weather

OPENING_AQ_SPREAD, REVIEW_SPREAD = 0.15, 0.03
FEWEST_REVIEW_DAYS = 180
LARGE_REVIEW_SHARE = 0.95
UNIQUE_SITE_LIMIT = 120_000_000
# The October review looks back at the formula year that ended in March. The first ones precede the simulation.
EARLY_REVIEWS = GAS_YEARS.index(FIRST_YEAR + 1)


@dataclass(frozen=True)
class AqHistory:
    """By site and gas year: the AQ and profile in force, and whether that year has a record of its own."""

    aq: np.ndarray
    profile: np.ndarray
    recorded: np.ndarray


def review_aqs(
    rng: Generator, market: Market, sites: Sites, use: YearlyUse, weather: Weather, gap: tuple[np.ndarray, np.ndarray]
) -> AqHistory:
    """A review that fails, or falls in the site's long `gap` between reads, rolls the last AQ forward."""
    shape, seen = (sites.count, len(GAS_YEARS)), len(GAS_YEARS) - EARLY_REVIEWS
    edges = use.edges[:, : seen + 1]
    enough = np.diff(edges) >= FEWEST_REVIEW_DAYS
    normal_years = np.diff(weather.waalp_sum[sites.profile[:, None], edges]) / YEAR
    # With too few NDM days behind it (a new or a DM site), an AQ comes from the site's usual level.
    measured = np.divide(use.recorded[:, :seen], normal_years, out=sites.level[:, :seen].copy(), where=enough)
    under_way = (sites.episode != Episode.NONE) & (sites.episode_start == 0) & (sites.episode_end > 0)
    opening = sites.level[:, 0] * (1 - under_way * sites.episode_share)
    early = opening[:, None] * scatter(rng, OPENING_AQ_SPREAD, (sites.count, EARLY_REVIEWS))
    candidate = np.hstack([early, measured]) * scatter(rng, REVIEW_SPREAD, shape)

    success = np.where(sites.size > SMALL_LIMIT, LARGE_REVIEW_SHARE, market.aq_review_share)
    unread = (gap[0][:, None] + YEAR < GAS_YEAR_STARTS) & (gap[1][:, None] > GAS_YEAR_STARTS)
    live = (sites.start[:, None] < GAS_YEAR_STARTS) & (sites.end[:, None] > GAS_YEAR_STARTS)
    recorded = live & ~unread & (rng.random(shape) < success[:, None])
    recorded |= sites.dm_from[:, None] == GAS_YEAR_STARTS
    recorded[np.arange(sites.count), gas_year_index(sites.start)] = True

    latest = np.maximum.accumulate(recorded * np.arange(len(GAS_YEARS)), axis=1)
    aq = np.take_along_axis(whole(candidate).clip(1), latest, axis=1)
    profile = profile_of(aq, sites.winter_class[:, None])
    profile[sites.mmsp] = np.maximum(profile[sites.mmsp], SMALL_BUSINESS)
    return AqHistory(aq, profile, recorded)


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
