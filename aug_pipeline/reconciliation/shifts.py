"""Step 9: runs of months in which an LDZ's UG is clearly apart from its usual level for the time of year.

The search uses UG before smoothing, with the full covariance of its errors, so a blurred step counts only once. Each
candidate is a run of months in one of two patterns: a share of the allocation, or the same kWh every day. The one that
explains most is added, by generalised least squares, until none stands out from the noise.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.ledger import MonthlyAccount
from aug_pipeline.reconciliation.monthly_factor.usual_ug import seasonal_covariance, steady_loss
from aug_pipeline.reconciliation.ranges import Z
from aug_pipeline.terms import MONTHS_PER_YEAR, month_numbers

SCHEMA = pl.Schema(
    {"first_month": pl.Date, "last_month": pl.Date}
    | dict.fromkeys(("energy_kwh", "low_kwh", "high_kwh", "share_of_allocation"), pl.Float64)
)
# Penalties, in squared standard errors: how much more a candidate must explain than a simpler one.
FOR_HAVING_ENDED, FOR_A_STEADY_LOSS = 4.0, 3.0
NINE_TIMES_IN_TEN = NormalDist().inv_cdf(0.9)
MOST_RUNS, MONTHS_OF_A_TEST_SHIFT, FEWEST_MONTHS = 12, 6, 12


class Shifts(NamedTuple):
    """The shifts found in one LDZ, as `rows`. `smallest_visible` is the share of allocation that a six-month shift must
    reach to be found nine times in ten, or None if there are too few months to tell. No shift is reported unless the
    LDZ `is_watched`."""

    rows: pl.DataFrame
    smallest_visible: float | None
    is_watched: bool


class Candidates(NamedTuple):
    """The shifts to test, each with a `penalty` for its complexity. A row of `patterns` is a shift's share of
    allocation in each month, for a size of 1."""

    patterns: np.ndarray
    penalty: np.ndarray


def _candidates(loss: np.ndarray) -> Candidates:
    """Every range of months, once as a constant share of allocation and once as a steady daily `loss`.

    A shift at the start of the data looks the same as the opposite shift ever since, so only one of the two is offered:
    the early one if it lasts at most a year and a third of the months, and otherwise the later.
    """
    count, month = len(loss), np.arange(len(loss))
    first, last = np.triu_indices(count)
    early = min(MONTHS_PER_YEAR, count // 3)
    allowed = np.where(last == count - 1, first > early, (first > 0) | (last < early))
    first, last = first[allowed], last[allowed]
    runs, penalty = (first[:, None] <= month) & (month <= last[:, None]), FOR_HAVING_ENDED * (last < count - 1)
    return Candidates(np.concatenate([runs, runs * loss]), np.concatenate([penalty, penalty + FOR_A_STEADY_LOSS]))


def _best_addition(shares: np.ndarray, runs: np.ndarray, chosen: list[int], penalty: np.ndarray) -> tuple[int, float]:
    """The candidate that most reduces the residual sum of squares after the `chosen`, net of its penalty; and that
    reduction. The inputs must be whitened."""
    basis = np.linalg.qr(runs[chosen].T)[0]
    left = shares - basis @ (basis.T @ shares)
    whole = (runs**2).sum(axis=1)
    new = whole - ((runs @ basis) ** 2).sum(axis=1)
    explained = np.where(new > 1e-6 * whole, (runs @ left) ** 2 / np.maximum(new, 1e-6 * whole), 0)
    best = int(np.argmax(explained - penalty))
    return best, float(explained[best])


def _choose(shares: np.ndarray, runs: np.ndarray, penalty: np.ndarray, threshold: float) -> list[int]:
    """Pick candidates by forward selection, until none explains `threshold`. After each addition, every earlier choice
    is made again given the others."""
    chosen: list[int] = []
    for _ in range(MOST_RUNS):
        best, explained = _best_addition(shares, runs, chosen, penalty)
        if explained < threshold:
            break
        chosen.append(best)
        for _ in range(len(chosen) - 1):
            best, explained = _best_addition(shares, runs, chosen[1:], penalty)
            chosen = [*chosen[1:], best] if explained >= threshold else chosen[1:]
    return chosen


def _covariance(
    account: MonthlyAccount, judged: np.ndarray, allocation: np.ndarray, parameters: Parameters
) -> np.ndarray:
    """The covariance of monthly UG shares if there is no shift: the usual level, ordinary drift and estimation
    error."""
    months = account.months["month"][judged]
    number = pl.select(month_numbers(pl.lit(months))).to_series().to_numpy()
    drift = np.exp(-np.abs(np.subtract.outer(number, number)) / MONTHS_PER_YEAR) + np.eye(len(number))
    errors = account.unsmoothed[np.ix_(judged, judged)]
    ordinary = parameters.reconciled.shifts.ordinary_variation**2 * drift
    return seasonal_covariance(months, allocation) + ordinary + errors / np.outer(allocation, allocation)


def _as_shifts(
    patterns: np.ndarray, sizes: np.ndarray, covariance: np.ndarray, months: pl.Series, allocation: np.ndarray
) -> pl.DataFrame:
    """The table of shifts, with energies and 95% ranges. Adjacent months that move the same way make one shift."""
    direction, rows = np.sign(sizes @ patterns), []
    for run in np.split(np.arange(len(months)), np.flatnonzero(np.diff(direction)) + 1):
        if direction[run[0]]:
            kwh = patterns[:, run] @ allocation[run]
            energy, margin = kwh @ sizes, Z * np.sqrt(kwh @ covariance @ kwh)
            last = months[int(run[-1])] if run[-1] < len(months) - 1 else None
            share = energy / allocation[run].sum()
            rows.append((months[int(run[0])], last, energy, energy - margin, energy + margin, share))
    return pl.DataFrame(rows, SCHEMA, orient="row")


def unsmoothed_months(account: MonthlyAccount, parameters: Parameters) -> pl.DataFrame:
    """The months that are whole and hold UG, with their `ug_kwh` before smoothing. `covariance` is each one's row of
    that of UG's share of allocation, if there is no shift."""
    rows = account.months
    judged = (rows["is_whole"] & rows["holds_ug"] & (rows["allocation_kwh"] > 0)).arg_true().to_numpy()
    ug = pl.col("total_ug_kwh") + pl.col("smoothing_kwh")
    months = rows[judged].select("month", "^(allocation|uig|correction)_kwh$", ug_kwh=ug)
    allocation = months["allocation_kwh"].to_numpy()
    covariance = list(_covariance(account, judged, allocation, parameters)) if len(judged) else []
    return months.with_columns(covariance=pl.Series(covariance, dtype=pl.List(pl.Float64)))


def find_shifts(account: MonthlyAccount, parameters: Parameters) -> Shifts:
    rules, rows, judged = parameters.reconciled.shifts, account.months, unsmoothed_months(account, parameters)
    if judged.height < FEWEST_MONTHS:
        return Shifts(pl.DataFrame(schema=SCHEMA), None, False)
    months, allocation = judged["month"], judged["allocation_kwh"].to_numpy()
    shares = judged["ug_kwh"].to_numpy() / allocation
    whiten = np.linalg.inv(np.linalg.cholesky(np.array(judged["covariance"].to_list())))
    tests = np.tri(len(months), k=0) - np.tri(len(months), k=-MONTHS_OF_A_TEST_SHIFT)
    errors = 1 / np.linalg.norm(whiten @ tests[:, : 1 - MONTHS_OF_A_TEST_SHIFT], axis=0)
    smallest = max((rules.standard_errors + NINE_TIMES_IN_TEN) * float(np.median(errors)), rules.least_share)
    if smallest > rules.too_few_meters_share or rows["meters"][0] < rules.fewest_meters:
        return Shifts(pl.DataFrame(schema=SCHEMA), smallest, False)

    candidates = _candidates(steady_loss(months, allocation))
    white_shares, white_runs = whiten @ (shares - np.median(shares)), candidates.patterns @ whiten.T
    chosen = _choose(white_shares, white_runs, candidates.penalty, rules.standard_errors**2)
    # Generalised least squares. With X the chosen runs and y the shares, both whitened: sizes = (XᵀX)⁻¹ Xᵀy.
    covariance = np.linalg.inv(white_runs[chosen] @ white_runs[chosen].T)
    sizes = covariance @ white_runs[chosen] @ white_shares
    shifts = _as_shifts(candidates.patterns[chosen], sizes, covariance, months, allocation)
    is_clear = (pl.col("share_of_allocation").abs() >= rules.least_share) & (pl.col("low_kwh") * pl.col("high_kwh") > 0)
    return Shifts(shifts.filter(is_clear), smallest, True)
