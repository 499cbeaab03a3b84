"""Compiled sums over meters' spans, by month or by year.

`energy` and `volume` are a calendar's running totals by profile and day, so a span's part in a month is the difference
of two of their elements. Each loop adds to the arrays that it is given. An unsigned index spares a test for a
negative one.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from aug_pipeline.compiled import compiled


class Periods(NamedTuple):
    """Consecutive months or years, as day numbers. Period p runs from the day after `edges[p]` to `edges[p + 1]`.
    `of_day` has each day's period."""

    edges: np.ndarray
    of_day: np.ndarray


class Pieces(NamedTuple):
    """Date ranges (covered spans, gaps, or both), each with its profile and its `level` in kWh on an average day."""

    profile: np.ndarray
    after: np.ndarray
    through: np.ndarray
    level: np.ndarray

    @classmethod
    def of(cls, profile: np.ndarray, after: np.ndarray, through: np.ndarray, level: np.ndarray) -> "Pieces":
        """Build from arrays cast to fixed types, so that Numba compiles each loop only once."""
        profile, level = np.require(profile, np.uint8, ["C", "W"]), np.require(level, float, ["C", "W"])
        return cls(profile, whole_numbers(after), whole_numbers(through), level)


def whole_numbers(values: np.ndarray) -> np.ndarray:
    return np.require(values, np.int32, ["C", "W"])


def _spread_ends(
    running: np.ndarray, periods: Periods, after: int, through: int, level: float, totals: np.ndarray
) -> tuple[uint64, uint64]:
    """Add a piece's gas in its first and last periods to their `totals`, and return those periods. Those between are
    quickest added for many pieces at once, because a processor cannot predict how many each piece has."""
    first, last = uint64(periods.of_day[uint64(after + 1)]), uint64(periods.of_day[uint64(through)])
    first_ends = min(periods.edges[first + uint64(1)], through)
    totals[first] += level * (running[uint64(first_ends)] - running[uint64(after)])
    totals[last] += level * (running[uint64(through)] - running[uint64(max(periods.edges[last], first_ends))])
    return first, last


def _in_period(running: np.ndarray, periods: Periods, period: int) -> float:
    return running[uint64(periods.edges[uint64(period + 1)])] - running[uint64(periods.edges[uint64(period)])]


def _spread(running: np.ndarray, periods: Periods, after: int, through: int, level: float, totals: np.ndarray) -> None:
    """Add a piece's gas to the `totals` of all the periods that it touches."""
    first, last = _spread_ends(running, periods, after, through, level, totals)
    for period in range(first + uint64(1), last):
        totals[period] += level * _in_period(running, periods, period)


@compiled
def add_by_period(pieces: Pieces, row: np.ndarray, energy: np.ndarray, periods: Periods, kwh: np.ndarray) -> None:
    """Add each piece's gas to its `row` of `kwh`, which has a column for each period."""
    for piece in range(len(row)):
        after, through, level = pieces.after[piece], pieces.through[piece], pieces.level[piece]
        _spread(energy[pieces.profile[piece]], periods, after, through, level, kwh[row[piece]])


@compiled
def add_together(pieces: Pieces, energy: np.ndarray, periods: Periods, levels: np.ndarray, kwh: np.ndarray) -> None:
    """Add all the pieces' gas to `kwh`, by period. `levels` is zeros, by profile, first period and last period."""
    for piece in range(len(pieces.level)):
        profile, level = pieces.profile[piece], pieces.level[piece]
        first, last = _spread_ends(energy[profile], periods, pieces.after[piece], pieces.through[piece], level, kwh)
        levels[profile, first, last] += level
    for profile in range(len(levels)):
        for opening in range(len(kwh)):
            level = 0.0  # of the pieces that start in period `opening` and end after `period`
            for period in range(len(kwh) - 2, opening, -1):
                level += levels[profile, opening, period + 1]
                kwh[period] += level * _in_period(energy[profile], periods, period)


@compiled
def add_residuals(
    spans: Pieces,
    meters: tuple[np.ndarray, np.ndarray, np.ndarray],
    longest_days: int,
    volume: np.ndarray,
    months: Periods,
    steps: np.ndarray,
    totals: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Add up residuals by month: each span's volume less what its meter's mean level predicts. Spans longer than
    `longest_days` are left out.

    `meters` has each one's first span, weight and subset. `totals` has each subset's residuals, volume and spans.
    `steps` is scratch, a zero for each month. It takes the changes in one meter's excess level over whole months.
    """
    (first_span, weight, subset), (residuals, volumes, counts) = meters, totals
    for meter in range(len(weight)):
        own, read, profiled, count = range(uint64(first_span[meter]), uint64(first_span[meter + 1])), 0.0, 0.0, 0
        if first_span[meter] == first_span[meter + 1]:
            continue
        running, own_residuals = volume[spans.profile[first_span[meter]]], residuals[subset[meter]]
        for span in own:
            is_used = spans.through[span] - spans.after[span] <= longest_days
            expected = is_used * (running[uint64(spans.through[span])] - running[uint64(spans.after[span])])
            read, profiled, count = read + spans.level[span] * expected, profiled + expected, count + is_used
        volumes[subset[meter]] += weight[meter] * read
        counts[subset[meter]] += count
        if read > 0:
            for span in own:
                after, through = spans.after[span], spans.through[span]
                # With no profile, a span's level is so large that the other spans' steps would be lost beside it.
                is_used = through - after <= longest_days and running[uint64(through)] > running[uint64(after)]
                excess = is_used * weight[meter] * (spans.level[span] - read / profiled)
                first, last = _spread_ends(running, months, after, through, excess, own_residuals)
                steps[first + uint64(first < last)] += excess
                steps[last] -= excess
            excess = 0.0
            for month in range(len(steps)):
                excess, steps[month] = excess + steps[month], 0.0
                own_residuals[month] += excess * _in_period(running, months, month)


@compiled
def add_products(
    pieces: Pieces, bases: Pieces, energy: np.ndarray, months: Periods, scratch: np.ndarray, products: np.ndarray
) -> None:
    """Add to `products[m, n]` each piece's gas in month m times the gas of its row of `bases` in month n. Both use the
    piece's profile.

    `scratch` is two rows of zeros, with a column for each month.
    """
    of_piece, of_basis = scratch[0], scratch[1]
    for piece in range(len(pieces.level)):
        running = energy[pieces.profile[piece]]
        _spread(running, months, pieces.after[piece], pieces.through[piece], pieces.level[piece], of_piece)
        _spread(running, months, bases.after[piece], bases.through[piece], bases.level[piece], of_basis)
        others = range(uint64(months.of_day[bases.after[piece] + 1]), uint64(months.of_day[bases.through[piece]] + 1))
        for month in range(months.of_day[pieces.after[piece] + 1], months.of_day[pieces.through[piece]] + 1):
            kwh, of_piece[month] = of_piece[month], 0.0
            for other in others:
                products[month, other] += kwh * of_basis[other]
        for other in others:
            of_basis[other] = 0.0
