"""Compiled sums over meters' spans, by month.

`energy` and `volume` are a calendar's running totals by profile and day, so a span's part in a month is the difference
of two of their elements. `edges` and `month_of` are those of `Months`. Each loop adds to the arrays that it is given.
"""

from typing import NamedTuple

import numpy as np

from aug_pipeline.compiled import compiled


class Pieces(NamedTuple):
    """Stretches of days, each used at a `level` of kWh on an average day: covered spans, gaps, or both."""

    profile: np.ndarray
    after: np.ndarray
    through: np.ndarray
    level: np.ndarray

    @classmethod
    def of(cls, profile: np.ndarray, after: np.ndarray, through: np.ndarray, level: np.ndarray) -> "Pieces":
        """With the same array types every time, so that each loop is compiled once."""
        return cls(
            whole_numbers(profile), whole_numbers(after), whole_numbers(through), np.require(level, float, ["C", "W"])
        )


def whole_numbers(values: np.ndarray) -> np.ndarray:
    return np.require(values, np.int32, ["C", "W"])


@compiled
def add_by_month(
    pieces: Pieces, row: np.ndarray, energy: np.ndarray, edges: np.ndarray, month_of: np.ndarray, kwh: np.ndarray
) -> None:
    """Add each piece's gas to its `row` of `kwh`, which has a column for each month."""
    for piece in range(len(row)):
        running, after, through = energy[pieces.profile[piece]], pieces.after[piece], pieces.through[piece]
        for month in range(month_of[after + 1], month_of[through] + 1):
            days = running[min(through, edges[month + 1])] - running[max(after, edges[month])]
            kwh[row[piece], month] += pieces.level[piece] * days


@compiled
def add_residuals(
    spans: Pieces,
    first_span: np.ndarray,
    weight: np.ndarray,
    row: np.ndarray,
    volume: np.ndarray,
    edges: np.ndarray,
    month_of: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Add what each meter's advances have over what one steady level would give, spread over their months.

    Here a span's level is its volume over the profile's. A meter's spans start at its `first_span`.
    """
    for meter in range(len(weight)):
        own, read, profiled = range(first_span[meter], first_span[meter + 1]), 0.0, 0.0
        for span in own:
            running = volume[spans.profile[span]]
            days = running[spans.through[span]] - running[spans.after[span]]
            read, profiled = read + spans.level[span] * days, profiled + days
        if read <= 0:
            continue
        for span in own:
            running, after, through = volume[spans.profile[span]], spans.after[span], spans.through[span]
            excess = weight[meter] * (spans.level[span] - read / profiled)
            for month in range(month_of[after + 1], month_of[through] + 1):
                days = running[min(through, edges[month + 1])] - running[max(after, edges[month])]
                residuals[row[meter], month] += excess * days


@compiled
def add_products(
    pieces: Pieces, bases: Pieces, energy: np.ndarray, edges: np.ndarray, month_of: np.ndarray, products: np.ndarray
) -> None:
    """Add each piece's gas in one month times its basis's gas in another. Both have the piece's profile."""
    of_basis = np.empty(len(products))
    for piece in range(len(pieces.level)):
        running, after, through = energy[pieces.profile[piece]], bases.after[piece], bases.through[piece]
        first, stop = month_of[after + 1], month_of[through] + 1
        for other in range(first, stop):
            days = running[min(through, edges[other + 1])] - running[max(after, edges[other])]
            of_basis[other] = bases.level[piece] * days
        after, through = pieces.after[piece], pieces.through[piece]
        for month in range(month_of[after + 1], month_of[through] + 1):
            kwh = pieces.level[piece] * (running[min(through, edges[month + 1])] - running[max(after, edges[month])])
            for other in range(first, stop):
                products[month, other] += kwh * of_basis[other]
