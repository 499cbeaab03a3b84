"""What the reader writes down at each visit, misreads included, and which visits yield only an estimate."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from aug_pipeline.synthetic.assets import Assets
from aug_pipeline.synthetic.draws import pick
from aug_pipeline.synthetic.eucs import SITE_SPECIFIC_LIMIT
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.sites import Sites
from aug_pipeline.synthetic.usage import Usage
from aug_pipeline.synthetic.visits import MONTHLY, Visits

DIGITS = 10


@dataclass(frozen=True)
class Readings:
    """One array element per visit, by site and then day."""

    site: np.ndarray
    day: np.ndarray
    asset: np.ndarray  # a position in any flattened array of `Assets`
    index: np.ndarray  # at the end of the day, as if the dials never rolled over
    step: np.ndarray  # standard cubic metres per step of the index
    opening: np.ndarray
    final: np.ndarray
    routine: np.ndarray  # not an opening or final read, nor the first on its meter
    estimated: np.ndarray  # nobody saw the meter, so the market does not know `index`


def _true_index(sites: Sites, assets: Assets, volume: Usage, visits: Visits, asset: np.ndarray) -> np.ndarray:
    exchanged = np.flatnonzero(assets.exchange < sites.end)
    at_fitting = np.zeros(assets.step.shape)
    at_fitting[0] = volume.recorded_with_subs(np.arange(sites.count), sites.start)
    at_fitting[1, exchanged] = volume.recorded_with_subs(exchanged, assets.last_old_day[exchanged] + 1)
    passed = volume.recorded_with_subs(visits.site, visits.day + 1) - at_fitting.ravel()[asset]
    return (assets.first_index.ravel()[asset] + passed / assets.step.ravel()[asset]).astype(np.int64)


def _with_wrong_digit(rng: Generator, index: np.ndarray, dials: np.ndarray) -> np.ndarray:
    """Replace one random digit of each index with a different one."""
    place = DIGITS ** rng.integers(0, dials)
    digit = index // place % DIGITS
    return index + ((digit + rng.integers(1, DIGITS, index.size)) % DIGITS - digit) * place


def take_readings(
    rng: Generator, market: Market, sites: Sites, assets: Assets, volume: Usage, visits: Visits
) -> Readings:
    site, day = visits.site, visits.day
    exchange = assets.exchange[site]
    second = day >= exchange if visits.second_meter is None else visits.second_meter
    asset = site + sites.count * second
    index = _true_index(sites, assets, volume, visits, asset)

    opening = (second & (day == exchange)) | ((day == sites.start[site]) & (day > 0))
    final = ((~second & (day == assets.last_old_day[site])) | (day == sites.ndm_end[site] - 1)) & ~opening
    routine = ~opening & ~final & (np.diff(asset, prepend=-1) == 0)
    estimated = pick(rng, routine & (visits.interval > MONTHLY)[site], market.estimated_read_share)
    misread = np.flatnonzero(pick(rng, ~estimated & (sites.size <= SITE_SPECIFIC_LIMIT)[site], market.misread_share))
    index[misread] = _with_wrong_digit(rng, index[misread], assets.dials.ravel()[asset[misread]])
    return Readings(site, day, asset, index, assets.step.ravel()[asset], opening, final, routine, estimated)
