"""Step 4: the day's allocation over what the profiles say that all live meters used.

The allocation is measured daily, so the factor mends the profiles' errors in weather, trend and response to prices.
Only its shape is used: each span's volume is fixed by its reads, so the factor's scale cancels. It contains UG, so
`_monthly.factor` then corrects it from month to month.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation._monthly.corrections import daily_allocation
from aug_pipeline.reconciliation._monthly.factor import learn_monthly_factor
from aug_pipeline.reconciliation.calendar import HOMES, NOTHING, Calendar
from aug_pipeline.reconciliation.spans import Covered, Gaps, Spans
from aug_pipeline.terms import DAYS_PER_YEAR


def allocated_by_day(
    allocations: pl.DataFrame, errors: pl.DataFrame, found_meters: pl.DataFrame, calendar: Calendar
) -> np.ndarray:
    """With the known corrections. A day is NaN if it has no allocation, or lacks EUCs that the days around it have."""
    return daily_allocation(allocations, errors, found_meters, calendar).corrected


def _steady_levels(spans: Spans, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """One level for each meter throughout, so that the first factor takes up any trend that all meters share."""
    meter, after, through, volume = spans.covered
    read, weight = (
        np.bincount(meter, each, len(spans.ids))
        for each in (volume, calendar.volume(spans.profile[meter], after, through))
    )
    helped = DAYS_PER_YEAR // 12 * calendar.volume_a_day
    level = (read + helped * spans.usual_aq / DAYS_PER_YEAR) / (weight + helped)
    return level[meter], level[spans.gaps.meter]


def _profiled_use(spans: Spans, levels: tuple[np.ndarray, np.ndarray], calendar: Calendar) -> np.ndarray:
    """By day, from where each level starts and stops: no meter is expanded by days."""
    steps = np.zeros(calendar.waalp.size)
    parts: list[Covered | Gaps] = [spans.covered, spans.gaps]
    for part, level in zip(parts, levels, strict=True):
        start = calendar.place(spans.profile[part.meter], part.after)
        steps += np.bincount(start, level, steps.size) - np.bincount(
            start + (part.through - part.after), level, steps.size
        )
    live = np.cumsum(steps.reshape(calendar.waalp.shape), axis=1)[:, :-1]
    return np.concatenate([[0], (live * calendar.waalp[:, 1:]).sum(axis=0)])


def _factor(allocated: np.ndarray, used: np.ndarray, calendar: Calendar, limit: float) -> np.ndarray:
    """With a mean of 1. A day that cannot be judged takes the mean of the nearest year of days that can."""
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


def _shaped_by_allocation(
    every_span: Iterable[Spans], allocated: np.ndarray, plain: Calendar, parameters: Parameters
) -> Calendar:
    used = sum(
        (_profiled_use(each, _steady_levels(each, plain), plain) for each in every_span), np.zeros(len(allocated))
    )
    return plain.with_factor(_factor(allocated, used, plain, parameters.reconciled.factor_limit))


def reconciled_calendar(
    every_span: Iterable[Spans], allocated: np.ndarray, plain: Calendar, parameters: Parameters
) -> Calendar:
    """With the allocation's shape within each month, and the reads' from month to month. `every_span` is all of the
    LDZ's spans, and is gone through several times."""
    shaped = _shaped_by_allocation(every_span, allocated, plain, parameters)
    return learn_monthly_factor(every_span, shaped, allocated, np.zeros_like(plain.waalp), parameters).calendar
