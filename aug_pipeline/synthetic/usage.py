"""Each site's true use and what its meter records, up to any day, without expanding sites by days."""

import numpy as np

from aug_pipeline.synthetic.eucs import DOMESTIC
from aug_pipeline.synthetic.sites import NO_SUB, Episode, Sites
from aug_pipeline.synthetic.timeline import WORLD_END, YEAR_EDGES, YEAR_OF_DAY, YEARS, running_sum

KINDS_PER_BASE_TEMPERATURE = 2  # homes and businesses


class Usage:
    """Running totals of a chunk's gas, in the units of the curves given: energy or volume.

    Each method takes matching arrays of site positions and days, and totals the days before each day.
    """

    def __init__(self, sites: Sites, curves: np.ndarray) -> None:
        self._sites = sites
        self._base = curves[0].ravel()
        self._extra_for_heating = (curves[1] - curves[0]).ravel()
        kind = sites.base_temperature * KINDS_PER_BASE_TEMPERATURE + (sites.profile != DOMESTIC)
        self._curve_start = kind * (WORLD_END + 1)
        at_edges = self._shape(np.arange(sites.count)[:, None], YEAR_EDGES)
        before_year = running_sum(sites.level * np.diff(at_edges))[:, :-1]
        self._offset = (before_year - sites.level * at_edges[:, :-1]).ravel()

    def _shape(self, site: np.ndarray, day: np.ndarray) -> np.ndarray:
        position = self._curve_start[site] + day
        return self._base[position] + self._sites.heating_share[site] * self._extra_for_heating[position]

    def usual(self, site: np.ndarray, day: np.ndarray) -> np.ndarray:
        """What the site would use if it were always connected and occupied."""
        cell = site * len(YEARS) + YEAR_OF_DAY[day]
        return self._offset[cell] + self._sites.level.ravel()[cell] * self._shape(site, day)

    def diverted(self, site: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The part of the usual gas that the meter misses during the site's Episode: unburnt, stolen or not counted."""
        sites, total = self._sites, np.zeros(site.shape)
        affected = sites.episode[site] != Episode.NONE
        site, day = site[affected], day[affected]
        start, end = sites.episode_start[site], sites.episode_end[site]
        total[affected] = sites.episode_share[site] * (self.usual(site, day.clip(start, end)) - self.usual(site, start))
        return total

    def recorded(self, site: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The running total that the site's meter records, without its subs' gas. Only the difference between two days
        within the site's life has meaning."""
        return (self.usual(site, day) - self.diverted(site, day)) * (1 - self._sites.unrecorded_share[site])

    def recorded_with_subs(self, site: np.ndarray, day: np.ndarray) -> np.ndarray:
        total = self.recorded(site, day)
        primes = np.flatnonzero(self._sites.subs[0][site] != NO_SUB)
        for subs in self._sites.subs:
            rows = primes[subs[site[primes]] != NO_SUB]
            total[rows] += self.recorded(subs[site[rows]], day[rows])
        return total

    def _daily_usual(
        self, site: np.ndarray, start: np.ndarray, end: np.ndarray, part: np.ndarray | None = None
    ) -> np.ndarray:
        """The sites' total usual gas on each day, counting each from `start` to `end` and scaled by `part`. It
        accumulates the changes in their levels (at the start, each April and the end), which avoids an array of sites
        by days."""
        edges = self._curve_start[site, None] + np.clip(YEAR_EDGES, start[:, None], np.maximum(start, end)[:, None])
        change = np.diff(self._sites.level[site], prepend=0, append=0) * (1 if part is None else part[:, None])
        total = np.zeros(WORLD_END)
        for curves, share in ((self._base, 1), (self._extra_for_heating, self._sites.heating_share[site, None])):
            changes = np.bincount(edges.ravel(), (change * share).ravel(), curves.size).reshape(-1, WORLD_END + 1)
            total += (changes.cumsum(axis=1)[:, :-1] * np.diff(curves.reshape(changes.shape))).sum(axis=0)
        return total

    def burnt_by_day(self) -> np.ndarray:
        """All the gas that the sites burn on their NDM days, whether or not it is recorded."""
        sites = self._sites
        empty = np.flatnonzero(sites.episode == Episode.VACANT)
        unburnt = self._daily_usual(empty, sites.episode_start[empty], sites.episode_end[empty])
        return self._daily_usual(np.arange(sites.count), sites.start, sites.ndm_end) - unburnt

    def recorded_by_day(self) -> np.ndarray:
        """The gas that the sites' meters record, for each day, counting only NDM days."""
        sites, counted = self._sites, 1 - self._sites.unrecorded_share
        some = np.flatnonzero(sites.episode != Episode.NONE)
        share = (sites.episode_share * counted)[some]
        diverted = self._daily_usual(some, sites.episode_start[some], sites.episode_end[some], share)
        return self._daily_usual(np.arange(sites.count), sites.start, sites.ndm_end, counted) - diverted


class YearlyUse:
    """A chunk's energy on its NDM days, by site and formula year."""

    def __init__(self, sites: Sites, energy: Usage) -> None:
        self.edges = np.clip(YEAR_EDGES, sites.start[:, None], sites.ndm_end[:, None])
        site = np.broadcast_to(np.arange(sites.count)[:, None], self.edges.shape)
        self.diverted = np.diff(energy.diverted(site, self.edges))
        through_meter = np.diff(energy.usual(site, self.edges)) - self.diverted
        self.meter_error = through_meter * sites.unrecorded_share[:, None]
        self.recorded = through_meter - self.meter_error
