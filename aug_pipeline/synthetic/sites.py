"""The registered sites of one chunk of an LDZ: what they are and what happens to them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.random import Generator

from aug_pipeline.synthetic import eucs
from aug_pipeline.synthetic.draws import pick, scatter, site_sizes
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.timeline import EXTRACT_END, FORECAST_YEAR, GAS_YEAR_STARTS, WORLD_END, YEAR, YEARS
from aug_pipeline.synthetic.weather import BASE_TEMPERATURES, MEAN_CV, MJ_PER_KWH


class Episode(IntEnum):
    """A spell in which some of a site's usual gas does not turn its meter. A site has at most one."""

    NONE = 0
    VACANT = 1
    UNDETECTED_THEFT = 2
    DETECTED_THEFT = 3
    STUCK_METER = 4


MEAN_EPISODE_DAYS = {
    Episode.DETECTED_THEFT: 1.5 * YEAR,
    Episode.UNDETECTED_THEFT: 5 * YEAR,
    Episode.VACANT: 2 * YEAR,
    Episode.STUCK_METER: 1.5 * YEAR,
}
EPISODE_LENGTH_RANGE = (0.5, 1.5)  # times the mean
STOLEN_SHARE_RANGE = (0.3, 0.7)

NO_SUB = -1
SECOND_SUB_SHARE = 0.5
LATE_DM_SHARE = 0.25  # elective DM sites that start as NDM
WINTER_CLASS_SHARES = (0.6, 0.2, 0.2)
HEATING_SHARE_SPREAD, MOST_HEATING = 0.07, 0.97
BASE_TEMPERATURE_SHARES = (0.36, 0.08, 0.24, 0.24, 0.08)
SMALL_YEARLY_SPREAD, LARGE_YEARLY_SPREAD = 0.1, 0.05
SHORTEST_LIFE = YEAR // 2

HOURS_PER_YEAR = 8760
METER_CAPACITIES = np.array([6, 16, 25, 40, 65, 100, 160, 250, 400, 650, 1000, 1600, 2500, 4000, 6500, 10000])  # m³/h
TYPICAL_LOAD, LOAD_SPREAD = 0.15, 1.3  # mean flow over the capacity that was ordered
OVERSIZED_LOAD, UNDER_RECORDING = 0.01, 0.015
OVERLOADED_LOAD, OVER_RECORDING = 0.95, 0.005


@dataclass(frozen=True)
class Sites:
    """One array element per site."""

    mpr_id: np.ndarray
    size: np.ndarray  # kWh a year at normal weather, in the forecast year
    level: np.ndarray  # the same by formula year, with the site's own ups and downs
    heating_share: np.ndarray
    winter_class: np.ndarray
    profile: np.ndarray
    mmsp: np.ndarray
    start: np.ndarray  # 0 for a site that was already there
    end: np.ndarray  # WORLD_END for one that stays
    dm_from: np.ndarray  # WORLD_END for one that is never daily metered
    subs: np.ndarray  # two rows of positions of the site's subs, or NO_SUB
    episode: np.ndarray
    episode_start: np.ndarray
    episode_end: np.ndarray
    episode_share: np.ndarray  # of the usual gas, the part that misses the meter
    capacity: np.ndarray
    unrecorded_share: np.ndarray  # from a meter of the wrong size; negative if it over-records
    base_temperature: np.ndarray | int = 0  # a position in BASE_TEMPERATURES

    @property
    def count(self) -> int:
        return self.mpr_id.size

    @property
    def ndm_end(self) -> np.ndarray:
        return np.maximum(np.minimum(self.end, self.dm_from), self.start)

    def total_of_subs(self, values: np.ndarray, site: np.ndarray) -> np.ndarray:
        """For each `site`, the sum of its subs' elements, or rows, of `values`."""
        total = np.zeros((site.size, *values.shape[1:]))
        for subs in self.subs[:, site]:
            total[subs != NO_SUB] += values[subs[subs != NO_SUB]]
        return total


def _dm_from(rng: Generator, market: Market, size: np.ndarray) -> np.ndarray:
    elective = pick(rng, size > eucs.ELECTIVE_DM_LIMIT, market.elective_dm_share)
    switch = np.where(pick(rng, elective, LATE_DM_SHARE), rng.choice(GAS_YEAR_STARTS[1:], size.size), 0)
    return np.where(size > eucs.DM_LIMIT, 0, np.where(elective, switch, WORLD_END))


def _subs(rng: Generator, market: Market, size: np.ndarray, showcase: bool) -> np.ndarray:
    """Put one or two homes behind each prime, which is a small business where there is one."""
    subs = np.full((2, size.size), NO_SUB)
    wanted = pick(rng, np.ones(size.size, bool), market.prime_share, showcase).sum()
    small = size <= eucs.SMALL_LIMIT
    homes = rng.permutation(np.flatnonzero(small))
    count = min(wanted, homes.size // (len(subs) + 1))
    businesses = rng.permutation(np.flatnonzero(~small & (size <= eucs.MONTHLY_READ_LIMIT)))
    primes = np.concatenate([businesses, homes[2 * count :]])[:count]
    subs[0, primes] = homes[:count]
    subs[1, primes] = np.where(rng.random(count) < SECOND_SUB_SHARE, homes[count : 2 * count], NO_SUB)
    return subs


def _lives(rng: Generator, market: Market, free: np.ndarray, showcase: bool) -> tuple[np.ndarray, np.ndarray]:
    count = free.size
    # Every site is in the extracts, so none connects after they end.
    new = pick(rng, free, market.new_site_share, showcase)
    start = np.where(new, rng.integers(1, EXTRACT_END, count), 0)
    lost = pick(rng, free, market.lost_site_share)
    return start, np.where(lost, rng.integers(start + SHORTEST_LIFE, WORLD_END), WORLD_END)


def _episodes(
    rng: Generator, market: Market, eligible: np.ndarray, whole_life: np.ndarray, showcase: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    shares = {
        Episode.DETECTED_THEFT: market.detected_theft_share,
        Episode.UNDETECTED_THEFT: market.undetected_theft_share,
        Episode.VACANT: market.vacant_share,
        Episode.STUCK_METER: market.stuck_meter_share,
    }
    kind, start, end = np.zeros((3, eligible.size), dtype=np.int64)
    draw, taken = rng.random(eligible.size), 0.0
    for episode, mean_days in MEAN_EPISODE_DAYS.items():
        # Starts are spread from well before day 0, so that the share in the state is steady throughout.
        lead = int(mean_days * EPISODE_LENGTH_RANGE[1])
        chance = shares[episode] * (WORLD_END + lead) / mean_days
        rows = np.flatnonzero(eligible & (draw >= taken) & (draw < taken + chance))
        taken += chance
        kind[rows] = episode
        start[rows] = rng.integers(-lead, WORLD_END, rows.size)
        end[rows] = start[rows] + mean_days * rng.uniform(*EPISODE_LENGTH_RANGE, rows.size)
    if showcase and market.detected_theft_share:
        rows = np.flatnonzero(eligible & whole_life)[:1]
        kind[rows], start[rows], end[rows] = Episode.DETECTED_THEFT, 2 * YEAR, 3 * YEAR
    return kind, start, end


def _meter_sizing(rng: Generator, size: np.ndarray, dm_from: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flow = size / HOURS_PER_YEAR * MJ_PER_KWH / MEAN_CV
    ordered = flow / TYPICAL_LOAD * np.exp(rng.normal(0, LOAD_SPREAD, size.size))
    capacity = METER_CAPACITIES[np.searchsorted(METER_CAPACITIES[:-1], ordered)]
    load = flow / capacity
    error = UNDER_RECORDING * (load < OVERSIZED_LOAD) - OVER_RECORDING * (load > OVERLOADED_LOAD)
    return capacity, error * ((size > eucs.SMALL_LIMIT) & (dm_from > 0))


def simulate_sites(rng: Generator, market: Market, mpr_id: np.ndarray, showcase: bool) -> Sites:
    """Simulate a chunk of sites. With `showcase` it includes each rare case, so even a tiny market fills every feed."""
    count = mpr_id.size
    size = site_sizes(rng, count, market.large_share)
    if showcase and market.large_share and not (size > eucs.SMALL_LIMIT).any():
        size[-1] += eucs.SMALL_LIMIT
    small = size <= eucs.SMALL_LIMIT
    trend = (1 - market.yearly_decline) ** (np.array(YEARS) - FORECAST_YEAR)
    spread = np.where(small, SMALL_YEARLY_SPREAD, LARGE_YEARLY_SPREAD)[:, None]
    level = size[:, None] * trend * scatter(rng, spread, (count, len(YEARS)))

    winter_class = rng.choice(len(WINTER_CLASS_SHARES), count, p=WINTER_CLASS_SHARES)
    mmsp = pick(rng, small, market.mmsp_share, showcase)
    profile = np.where(mmsp, eucs.SMALL_BUSINESS, eucs.profile_of(size, winter_class))
    heating_share = rng.normal(eucs.HEATING_SHARE[profile], HEATING_SHARE_SPREAD).clip(0, MOST_HEATING)

    dm_from = _dm_from(rng, market, size)
    subs = _subs(rng, market, size, showcase)
    linked = subs[0] != NO_SUB
    linked[subs[subs != NO_SUB]] = True
    start, end = _lives(rng, market, ~linked & (size <= eucs.ELECTIVE_DM_LIMIT), showcase)
    eligible = ~linked & (size <= eucs.MONTHLY_READ_LIMIT)
    episode, episode_start, episode_end = _episodes(rng, market, eligible, (start == 0) & (end == WORLD_END), showcase)
    theft = (episode == Episode.UNDETECTED_THEFT) | (episode == Episode.DETECTED_THEFT)
    capacity, unrecorded_share = _meter_sizing(rng, size, dm_from)
    return Sites(
        mpr_id=mpr_id,
        size=size,
        level=level,
        heating_share=heating_share,
        winter_class=winter_class,
        profile=profile,
        mmsp=mmsp,
        start=start,
        end=end,
        dm_from=dm_from,
        subs=subs,
        episode=episode,
        episode_start=episode_start.clip(start, end),
        episode_end=episode_end.clip(start, end),
        episode_share=np.where(theft, rng.uniform(*STOLEN_SHARE_RANGE, count), episode != Episode.NONE),
        capacity=capacity,
        unrecorded_share=unrecorded_share,
        base_temperature=rng.choice(BASE_TEMPERATURES.size, count, p=BASE_TEMPERATURE_SHARES),
    )
