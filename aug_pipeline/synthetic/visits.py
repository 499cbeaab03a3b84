"""When each meter is read."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from aug_pipeline.synthetic.assets import Assets
from aug_pipeline.synthetic.draws import pick
from aug_pipeline.synthetic.eucs import MONTHLY_READ_LIMIT, SMALL_LIMIT
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.sites import Episode, Sites
from aug_pipeline.synthetic.timeline import EXTRACT_END, WORLD_END, YEAR

MONTHLY, QUARTERLY, HALF_YEARLY, YEARLY = 30, 91, 182, 365
INTERVAL_SHARES = {QUARTERLY: 0.31, HALF_YEARLY: 0.56, YEARLY: 0.13}
MONTHLY_SMALL_BUSINESS_SHARE = 0.5
JITTER = 0.4  # of the interval
MONTHLY_MISS_FACTOR = 0.2  # on the share of missed reads
GAP_DAYS = (int(1.5 * YEAR), 4 * YEAR)
THEFT_GAP_FACTOR = 2  # thieves are less keen to let the reader in
DAY_BITS = WORLD_END.bit_length()


@dataclass(frozen=True)
class Visits:
    """The meter reading visits. `site`, `day` and `second_meter` have an element per read, sorted by site and day. The
    other arrays have one per site."""

    site: np.ndarray
    day: np.ndarray
    interval: np.ndarray
    gap: tuple[np.ndarray, np.ndarray]
    second_meter: np.ndarray | None = None  # by default, the reads from the day of the exchange


def _long_gaps(rng: Generator, market: Market, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    small = sites.size <= SMALL_LIMIT
    chance = market.long_gap_share * np.where(sites.episode == Episode.UNDETECTED_THEFT, THEFT_GAP_FACTOR, 1)
    unread = rng.random(sites.count) < np.where(small, chance, market.large_gap_share)
    start = np.where(unread, rng.integers(-YEAR, EXTRACT_END, sites.count), WORLD_END)
    end = start + rng.integers(*GAP_DAYS, sites.count)
    locked = pick(rng, small & (sites.episode == Episode.VACANT), market.vacant_gap_share)
    return np.where(locked, sites.episode_start, start), np.where(locked, sites.episode_end, end)


def _keys(site: np.ndarray, day: np.ndarray, second_meter: np.ndarray) -> np.ndarray:
    """One integer per read, which sorts by site, day and meter."""
    return (site << DAY_BITS | day) << 1 | second_meter


def schedule_visits(rng: Generator, market: Market, sites: Sites, assets: Assets) -> Visits:
    monthly = (sites.size > MONTHLY_READ_LIMIT) | pick(rng, sites.size > SMALL_LIMIT, MONTHLY_SMALL_BUSINESS_SHARE)
    usual = rng.choice(list(INTERVAL_SHARES), sites.count, p=list(INTERVAL_SHARES.values()))
    interval = np.where(monthly, MONTHLY, np.where(pick(rng, ~monthly, market.yearly_read_share), YEARLY, usual))
    gap_start, gap_end = _long_gaps(rng, market, sites)
    never = pick(rng, sites.size <= MONTHLY_READ_LIMIT, market.never_read_share)
    gap_start[never], gap_end[never] = -YEAR, WORLD_END
    first, stop = sites.start, np.minimum(sites.ndm_end, EXTRACT_END)

    phase = first + rng.integers(0, interval)
    slots = np.maximum(-((phase - stop) // interval), 0)
    site = np.repeat(np.arange(sites.count), slots)
    slot = np.arange(site.size) - np.repeat(np.cumsum(slots) - slots, slots)
    day = phase[site] + ((slot + JITTER * rng.random(site.size)) * interval[site]).astype(np.int64)
    missed = market.missed_read_share * np.where(monthly, MONTHLY_MISS_FACTOR, 1)
    kept = (rng.random(site.size) >= missed[site]) & (day < stop[site])
    kept &= (day < gap_start[site]) | (day >= gap_end[site])

    site, day = site[kept], day[kept]
    keys = [_keys(site, day, day >= assets.exchange[site])]

    # Most connections, disconnections and sides of an exchange are read whatever the schedule says.
    exchanged = assets.exchange < WORLD_END
    for happens, on, second_meter, unread_share in (
        (first > 0, first, np.zeros_like(exchanged), market.no_opening_read_share),
        ((stop > first) & (stop < EXTRACT_END), stop - 1, exchanged, market.no_final_read_share),
        (exchanged, assets.last_old_day, np.zeros_like(exchanged), market.no_final_read_share),
        (exchanged, assets.exchange, exchanged, market.no_opening_read_share),
    ):
        read = np.flatnonzero(pick(rng, happens & ~never, 1 - unread_share))
        keys.append(_keys(read, on[read], second_meter[read]))
    if market.daily_read_share:
        smart = np.flatnonzero(pick(rng, ~never, market.daily_read_share))
        site, day = (
            each.ravel()
            for each in np.meshgrid(smart, np.arange(max(EXTRACT_END - market.daily_read_days, 0), EXTRACT_END))
        )
        live = (day >= first[site]) & (day < stop[site])
        keys.append(_keys(site, day, day >= assets.exchange[site])[live])
        interval[smart] = MONTHLY  # so that none is estimated
    key = np.sort(np.concatenate(keys))
    key = key[np.diff(key, prepend=-1) > 0]
    site, day = key >> DAY_BITS + 1, key >> 1 & (1 << DAY_BITS) - 1
    return Visits(site, day, interval, (gap_start, gap_end), (key & 1).astype(bool))
