"""Seeded random streams, and the distributions that several parts of the simulation share."""

import zlib

import numpy as np
from numpy.random import Generator

from aug_pipeline.synthetic.eucs import SMALL_LIMIT

# Fitted to BEIS's 2015 sub-national statistics. Small sites: mean 13,202 kWh, median 11,707.
# Large sites: mean 675,094 kWh, median 153,637.
SMALL_MEAN = 13_202
SMALL_GAMMA_SHAPE = 2.95
LARGE_PARETO_SHAPE = 0.935
LARGEST_SITE = 148_000_000
SMALLEST_SITE = 100

FIRST_ID, FIRST_SAMPLE_ID = 1_000_000_000, 3_000_000_000
ID_PRIME = 999_999_937
ID_STRIDE = 618_033_989


def stream(seed: int, *names: str | int) -> Generator:
    """An independent random generator for one named part of the simulation."""
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])


def pick(rng: Generator, eligible: np.ndarray, share: float | np.ndarray, at_least_one: bool = False) -> np.ndarray:
    """A mask over a random share of the eligible rows. A share of zero picks none, even with `at_least_one`."""
    chosen = eligible & (rng.random(eligible.shape) < share)
    if at_least_one and np.any(share) and eligible.any() and not chosen.any():
        chosen[rng.choice(np.flatnonzero(eligible))] = True
    return chosen


def scatter(rng: Generator, spread: float | np.ndarray, shape: int | tuple[int, ...]) -> np.ndarray:
    """Log-normal multipliers whose mean is 1."""
    return np.exp(spread * rng.standard_normal(shape) - spread**2 / 2)


def site_sizes(rng: Generator, count: int, large_share: float, largest: float = LARGEST_SITE) -> np.ndarray:
    """Yearly use in kWh at normal weather. The heavy tail is stratified, so that small markets keep its shape."""
    size = rng.gamma(SMALL_GAMMA_SHAPE, SMALL_MEAN / SMALL_GAMMA_SHAPE, count).clip(SMALLEST_SITE, SMALL_LIMIT)
    large = np.flatnonzero(rng.random(count) < large_share)
    quantile = (rng.permutation(large.size) + rng.random(large.size)) / max(large.size, 1)
    kept = 1 - (SMALL_LIMIT / largest) ** LARGE_PARETO_SHAPE
    size[large] = SMALL_LIMIT * (1 - quantile * kept) ** (-1 / LARGE_PARETO_SHAPE)
    return size


class MeterPointIds:
    """Hands out ten-digit ids that never repeat and whose order says nothing about the site."""

    def __init__(self, first: int = FIRST_ID) -> None:
        self._first, self._issued = first, 0

    def take(self, count: int) -> np.ndarray:
        serial = np.arange(self._issued, self._issued + count, dtype=np.int64)
        self._issued += count
        return self._first + serial * ID_STRIDE % ID_PRIME
