"""Step 4: the daily factor, which is the day's allocation divided by what the profiles say all live meters used.

The allocation is measured daily, so the factor mends the profiles' errors in weather, trend and response to prices.
Only its shape is used: each span's volume is fixed by its reads, so the factor's scale cancels. It contains UG, so
`monthly_factor` then corrects it from month to month.
"""

from collections.abc import Iterable

import numpy as np

from aug_pipeline.compiled import compiled
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.calendar import HOMES, NOTHING, Calendar
from aug_pipeline.reconciliation.monthly_factor.fit import MonthlyFit, learn_monthly_factor
from aug_pipeline.reconciliation.sorted_arrays import first_rows
from aug_pipeline.reconciliation.spans import Covered, Gaps, Spans
from aug_pipeline.terms import DAYS_PER_YEAR

_AQ_DAYS = 30  # in a meter's steady level, its AQ counts as this many days of reads


@compiled
def _add_level_changes(
    covered: Covered, gaps: Gaps, meters: tuple[np.ndarray, ...], volume: np.ndarray, a_day: float, changes: np.ndarray
) -> None:
    """Add each meter's mean level to `changes` (by profile and day) where its spans and gaps start, and subtract it
    where they end, so that a cumulative sum gives the total level of live meters.

    One level throughout leaves any shared trend to the factor. `meters` has profiles, AQs, first spans and first gaps.
    """
    profile, aq, first_span, first_gap = meters
    for meter in range(len(aq)):
        running, own = volume[profile[meter]], changes[profile[meter]]
        read, expected = _AQ_DAYS * a_day * aq[meter] / DAYS_PER_YEAR, _AQ_DAYS * a_day
        for span in range(first_span[meter], first_span[meter + 1]):
            read += covered.volume[span]
            expected += max(running[covered.through[span]] - running[covered.after[span]], NOTHING)
        for span in range(first_span[meter], first_span[meter + 1]):
            own[covered.after[span]] += read / expected
            own[covered.through[span]] -= read / expected
        for gap in range(first_gap[meter], first_gap[meter + 1]):
            own[gaps.after[gap]] += read / expected
            own[gaps.through[gap]] -= read / expected


def _profiled_use(every_span: Iterable[Spans], calendar: Calendar) -> tuple[np.ndarray, int]:
    """What the profiles say that all live meters used, by day; and how many meters there are."""
    changes, count = np.zeros(calendar.waalp.shape), 0
    for spans in every_span:
        count += len(spans.ids)
        meters = spans.profile, spans.usual_aq, spans.first_span, first_rows(spans.gaps.meter, len(spans.ids))
        _add_level_changes(
            spans.covered, spans.gaps, meters, calendar.running_totals()[1], calendar.volume_a_day, changes
        )
    live = np.cumsum(changes, axis=1)[:, :-1]
    return np.concatenate([[0], (live * calendar.waalp[:, 1:]).sum(axis=0)]), count


def _factor(allocated: np.ndarray, used: np.ndarray, calendar: Calendar, limit: float) -> np.ndarray:
    """`allocated` / `used` by day, kept within `limit` times its median and scaled to a mean of 1. A day that lacks
    either takes the mean of the nearest year of days that have both."""
    known = np.flatnonzero(np.isfinite(allocated) & (used > used.max() * 1e-6))
    if not len(known) or np.median(allocated[known]) <= 0:
        return np.ones(len(used))
    ratio = allocated[known] / used[known]
    ratio = ratio.clip(np.median(ratio) / limit, np.median(ratio) * limit)
    weight, window = calendar.waalp[HOMES, known] + NOTHING, min(DAYS_PER_YEAR, len(known))
    means = np.convolve(ratio * weight, np.ones(window), "valid") / np.convolve(weight, np.ones(window), "valid")
    factor = means[(np.searchsorted(known, np.arange(len(used))) - window // 2).clip(0, len(means) - 1)]
    factor[known] = ratio
    return factor / np.average(ratio, weights=weight)


def fit_factors(
    every_span: Iterable[Spans], allocated: np.ndarray, csep_levels: np.ndarray, plain: Calendar, parameters: Parameters
) -> tuple[Calendar, MonthlyFit]:
    """Fit the daily factor, then the monthly one. Returns the calendar with the first alone, and the monthly fit."""
    used, meters = _profiled_use(every_span, plain)
    shaped = plain.with_factor(_factor(allocated, used, plain, parameters.reconciled.factor_limit))
    return shaped, learn_monthly_factor(every_span, shaped, allocated, csep_levels, parameters, meters)
