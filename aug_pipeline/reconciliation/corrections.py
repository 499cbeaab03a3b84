"""Step 7: an LDZ's allocation by day, and the known corrections to it.

Each formula year's correction is the published method's, which spreads an error evenly over its days. Within the year,
an error in the LDZ's own meter follows the day's allocation, since such a meter is out by a share of what passes.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.method.allocation import daily_corrections, daily_errors
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.months import days_of
from aug_pipeline.terms import DAYS_PER_YEAR, counted_in, formula_year


class DailyAllocation(NamedTuple):
    """An LDZ's allocation and corrections, by day from day 0. `energy` is ALLOCATIONS plus UIG, and NaN on a day that
    lacks either. `is_whole` is false on such a day, and on one that lacks EUCs which the days around it have.

    `errors` has a row for each known meter error, and `reshaped` how far that row would move if the error followed the
    other pattern: even by day, or in step with the allocation.
    """

    energy: np.ndarray
    is_whole: np.ndarray
    correction: np.ndarray
    errors: np.ndarray
    reshaped: np.ndarray

    @property
    def corrected(self) -> np.ndarray:
        """The allocation plus its correction, or NaN on a day that is not whole."""
        return np.where(self.is_whole, self.energy + self.correction, np.nan)


def _in_step_with(energy: np.ndarray, even: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Redistribute `even` in proportion to `energy`, keeping each period's total. A day with no allocation is
    unchanged."""
    weight = np.where((even != 0) & (energy > 0), energy, 0)
    total, weights = (np.bincount(period, each)[period] for each in (even * (weight > 0), weight))
    return np.divide(total * weight, weights, out=even.copy(), where=weight > 0)


def daily_allocation(
    allocations: pl.DataFrame,
    errors: pl.DataFrame,
    found_meters: pl.DataFrame,
    calendar: Calendar,
    uig: np.ndarray | float = 0.0,
) -> DailyAllocation:
    """Total the LDZ's allocation and its corrections by day. `uig` is added to each day's ALLOCATIONS."""
    ldz, days = calendar.profiles.ldz, days_of(calendar)
    own = allocations.filter(counted_in(pl.col("ldz")) == ldz).sort("gas_day", "allocated_energy")
    totals = own.group_by("gas_day").agg(pl.sum("allocated_energy"), rows=pl.len())
    by_day = days.to_frame().join(totals, on="gas_day", how="left", maintain_order="left")
    usual_rows = by_day["rows"].rolling_median(DAYS_PER_YEAR // 12, min_samples=1, center=True)
    energy = by_day["allocated_energy"].to_numpy() + uig
    is_whole = (by_day["rows"] >= usual_rows).fill_null(False).to_numpy() & np.isfinite(energy)

    year = by_day.select(formula_year(pl.col("gas_day"))).to_series().to_numpy()
    errors = errors.filter(ldz=ldz).sort(errors.columns)
    each_error, reshaped = np.zeros((2, errors.height, len(days)))
    for row, even in enumerate(daily_errors(errors, days)):
        each_error[row] = _in_step_with(energy, even, year) if errors["meter_type"][row] == "LDZ" else even
        reshaped[row] = _in_step_with(energy, even, np.zeros_like(year)) - even
    found = daily_corrections(errors.clear(), found_meters, ldz, days).to_numpy()
    return DailyAllocation(energy, is_whole, found + each_error.sum(axis=0), each_error, reshaped)
