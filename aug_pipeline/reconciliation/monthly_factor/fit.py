"""Step 4: a factor for each month, learnt from the reads, for homes and for larger sites apart.

The allocation's shape contains UG, so alone it would take a change in UG for a change in use. The monthly factor
multiplies it, and takes that change out again. Each round is one pass over the spans and one Newton step, in two parts:

1. what the reads alone say of the factor, and so of each month's UG, with the noise that their residuals show;
2. smoothing of that UG, since reads that are months apart leave single months in doubt.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.calendar import NOTHING, Calendar
from aug_pipeline.reconciliation.fills import PRIOR_SCATTER, Rates, fill_ratios, prior_ratios
from aug_pipeline.reconciliation.monthly_factor import usual_ug
from aug_pipeline.reconciliation.monthly_factor.evidence import Evidence, Matrices, MonthlySums
from aug_pipeline.reconciliation.months import (
    GROUP_OF_PROFILE,
    GROUPS,
    HOMES_GROUP,
    LARGER_GROUP,
    Months,
    days_of,
)
from aug_pipeline.reconciliation.ranges import Z
from aug_pipeline.reconciliation.spans import Spans

USUAL_FACTOR_STEP = 0.05  # in the log factor, from one month to the next. It only steadies months with few reads
LONGEST_NEWTON_STEP = 0.5
METERS_IN_THE_MATRICES = 50_000
SUBSETS_NEEDED = 4  # for each month, before the subsets' own covariance counts for half


class Uncertainty(NamedTuple):
    """Matrices of months by months, in kWh of consumption.

    `raw_covariance` is that of its chance errors before smoothing. What smoothing leaves of them is in three parts: the
    factor's `covariance`, and the two scatters that single meters add. `response` is the gas that each month (row)
    gains, after smoothing, for a unit error in one month's log factor (column).
    """

    raw_covariance: np.ndarray
    covariance: np.ndarray
    fill_scatter: np.ndarray
    spreading_scatter: np.ndarray
    response: np.ndarray


class MonthlyFit(NamedTuple):
    """`calendar` has the daily and monthly factors multiplied together. `smoothing` is the kWh that part 2 added to
    each month's consumption."""

    calendar: Calendar
    smoothing: np.ndarray
    uncertainty: Uncertainty


def _noise(evidence: Evidence, information: np.ndarray, group: int) -> np.ndarray:
    """The covariance of a group's summed residuals, from how far its subsets disagree.

    With few meters it leans towards the information matrix, scaled by a cautious guess at one advance's scatter.
    """
    residuals, volume = evidence.residuals[group], evidence.volume[group]
    apart = residuals - np.outer(volume / volume.sum(), residuals.sum(axis=0))
    months, subsets = len(information), volume.sum() ** 2 / (volume**2).sum()
    measured = (apart**2).sum() / np.trace(information)
    guessed = PRIOR_SCATTER**2 * volume.sum() / evidence.counts[group].sum()
    dispersion = (subsets * measured + months * guessed) / (subsets + months)
    trust = subsets / (subsets + SUBSETS_NEEDED * months)
    return trust * apart.T @ apart + (1 - trust) * dispersion * information


def _from_reads(
    evidence: Evidence, matrices: Matrices, group: int, log_factor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Newton step in one group's log factor f, and its covariance.

    With J the information, r the residuals, N their noise and P the penalty on f and its monthly changes, it solves
    (Jᵀ N⁻¹ J + P) step = Jᵀ N⁻¹ r − P f. The covariance is the inverse of the matrix on the left.
    """
    information, residuals = matrices.information[group], evidence.residuals[group].sum(axis=0)
    steps = np.diff(np.eye(len(log_factor)), axis=0)
    penalty = steps.T / (USUAL_FACTOR_STEP**2 + np.diff(log_factor) ** 2) @ steps + np.eye(len(log_factor))
    weighed = np.zeros_like(information)
    if np.trace(information) > 1e-9 * evidence.volume[group].sum() + NOTHING:  # else no meter has two advances
        noise = _noise(evidence, information, group)
        weighed = np.linalg.solve(noise + 1e-9 * np.trace(noise) * np.eye(len(noise)), information).T
    covariance = np.linalg.inv(weighed @ information + penalty)
    return covariance @ (weighed @ residuals - penalty @ log_factor), covariance


def _doubt_at_steps(log_factor: np.ndarray, volume: np.ndarray, months: Months, allowance: float) -> list[np.ndarray]:
    """Each group's covariance in its log factor, for the months around a sharp change in one group's use. The daily
    allocation cannot show whose use changed, and the reads date and size the change only roughly."""
    step = (np.abs(np.diff(log_factor[HOMES_GROUP] - log_factor[LARGER_GROUP])) - USUAL_FACTOR_STEP).clip(0)
    nearness = 0.5 ** months.apart()
    size = allowance / Z * nearness @ np.maximum(np.append(step, 0), np.append(0, step)) / 1.5
    # The allocation fixes the groups' total, so the smaller one's factor makes more of the step.
    return [np.outer(size, size) * nearness * (1 - share) ** 2 for share in volume / (volume.sum() + NOTHING)]


def _smoothing_weights(
    used: np.ndarray, noise: np.ndarray, allocation: np.ndarray, months: pl.Series, parameters: Parameters
) -> tuple[np.ndarray, np.ndarray]:
    """The `weights` and `precision` that smooth UG's share of allocation. A month's consumption falls by the noise
    covariance times `weights`. `precision` allows for larger steps in UG, and is used for the range.

    Shares are logs, so that the allocation's scale changes nothing. A month with no allocation is not smoothed.
    """
    rules, weights, precision = parameters.reconciled, np.zeros(len(used)), np.zeros_like(noise)
    known = np.flatnonzero((allocation > 0) & (used > 0))
    if len(known):
        shares, scale = np.log(used[known] / allocation[known]), np.outer(used[known], used[known])
        shares -= np.median(shares)
        fixed = noise[np.ix_(known, known)] / scale + usual_ug.seasonal_covariance(months[known], allocation[known])
        variances = usual_ug.step_variances(shares, fixed, rules.least_ug_step, rules.allowances.ug_step)
        weights[known] = np.linalg.solve(fixed + usual_ug.covariance_of_steps(variances), shares) / used[known]
        cautious = usual_ug.covariance_of_steps(np.maximum(variances, rules.allowances.ug_step**2))
        precision[np.ix_(known, known)] = np.linalg.inv(fixed + cautious) / scale
    return weights, precision


def _newton_step(
    evidence: Evidence,
    matrices: Matrices,
    ratios: pl.DataFrame,
    log_factor: np.ndarray,
    cseps: np.ndarray,
    allocation: np.ndarray,
    parameters: Parameters,
) -> tuple[np.ndarray, MonthlyFit]:
    """One round's smoothed step in the log factors, by group and month, and the fit that goes with it.

    `cseps` is CSEP kWh by group and month. Only its total is known, so the factor redistributes it as it would one
    span. With R a group's `response` (kWh for a change in log factor) and C the covariance of its step from the reads,
    F = Σ R C Rᵀ, the noise is F + scatter, and the smoothed step = step − C Rᵀ weights. With P the precision, smoothing
    leaves (I − F P) of any error, and adds one of its own where UG does step.
    """
    used = evidence.between_reads + ratios["ratio"].to_numpy() @ evidence.plain_fills + cseps.sum(axis=0)
    response = [
        own + np.diag(kwh) - np.outer(kwh, kwh) / (kwh.sum() + NOTHING)
        for own, kwh in zip(matrices.response, cseps, strict=True)
    ]
    steps, from_reads = zip(*(_from_reads(evidence, matrices, g, log_factor[g]) for g in GROUPS), strict=True)
    months, allowance = evidence.sums.months, parameters.reconciled.allowances.daily_factor
    covariances = np.add(
        from_reads, _doubt_at_steps(log_factor + steps, evidence.volume.sum(axis=1), months, allowance)
    )
    used = used + sum(response[group] @ steps[group] for group in GROUPS)
    of_factor = np.sum([response[group] @ covariances[group] @ response[group].T for group in GROUPS], axis=0)
    scatters = matrices.fill_scatter, matrices.spreading_scatter
    weights, precision = _smoothing_weights(used, of_factor + sum(scatters), allocation, months.starts, parameters)
    step = np.array([steps[group] - covariances[group] @ response[group].T @ weights for group in GROUPS])
    removed = of_factor @ precision
    left = np.eye(months.count) - removed
    uncertainty = Uncertainty(
        of_factor + sum(scatters),
        left @ of_factor - removed @ sum(scatters) @ removed.T,
        left @ matrices.fill_scatter @ left.T,
        left @ matrices.spreading_scatter @ left.T,
        left @ matrices.response.sum(axis=0),
    )
    fit = MonthlyFit(evidence.sums.calendar, -of_factor @ weights, uncertainty)
    return step.clip(-LONGEST_NEWTON_STEP, LONGEST_NEWTON_STEP), fit


def csep_by_group(csep_levels: np.ndarray, calendar: Calendar, months: Months) -> np.ndarray:
    """kWh by group and month, from levels by profile and day."""
    by_profile = months.sums(csep_levels * calendar.waalp * calendar.factor)
    return np.array([by_profile[group == GROUP_OF_PROFILE].sum(axis=0) for group in GROUPS])


def learn_monthly_factor(
    every_span: Iterable[Spans],
    shaped: Calendar,
    allocated: np.ndarray,
    csep_levels: np.ndarray,
    parameters: Parameters,
    meters: int,
) -> MonthlyFit:
    """Fit the monthly factor on top of `shaped`, the calendar with the allocation's daily factor. `every_span` is
    iterated once a round, and `meters` is how many meter points it has."""
    rules, months, calendar = parameters.reconciled, Months(shaped), shaped
    one_in = math.ceil(meters / METERS_IN_THE_MATRICES) or 1
    log_factor, ratios = np.zeros((len(GROUPS), months.count)), prior_ratios(parameters)
    allocation = np.where(months.is_whole, months.sums(allocated), np.nan)
    for number in range(max(rules.iterations, 1)):
        # The matrices and the fill ratios change little once the factor is roughly right, after the first round.
        sums, hidden_spans = MonthlySums(calendar, months), []
        evidence = Evidence(sums, ratios.height)
        if number <= 1:
            matrices = Matrices(sums, ratios, one_in)
        for rates in (Rates(spans, calendar, parameters) for spans in every_span):
            evidence.add(rates)
            if number <= 1:
                matrices.add(rates)
                hidden_spans.append(rates.evidence())
        ratios = fill_ratios(pl.concat(hidden_spans), parameters) if hidden_spans else ratios
        cseps = csep_by_group(csep_levels, calendar, months)
        step, fit = _newton_step(evidence, matrices, ratios, log_factor, cseps, allocation, parameters)
        if not rules.iterations:  # the allocation's shape alone, so the whole step counts as smoothing
            moved = sum(matrices.response[group] @ step[group] for group in GROUPS)
            wider = fit.uncertainty._replace(covariance=fit.uncertainty.covariance + np.outer(moved, moved))
            return fit._replace(smoothing=fit.smoothing - moved, uncertainty=wider)
        log_factor += step
        by_day = np.exp(log_factor[:, months.of_day[:-1]]) * shaped.factor
        calendar = shaped.with_factor(by_day[GROUP_OF_PROFILE])
    return fit._replace(calendar=calendar)


def factor_table(calendar: Calendar, shaped: Calendar) -> pl.DataFrame:
    """The factors to store, by day: the combined `factor` for homes, that for larger sites, and the daily one alone."""
    by_profile = np.broadcast_to(calendar.factor, calendar.waalp.shape)
    homes, larger = (by_profile[np.argmax(group == GROUP_OF_PROFILE)] for group in GROUPS)
    days = days_of(calendar)
    return pl.DataFrame({"gas_day": days, "factor": homes, "larger_factor": larger, "allocation_factor": shaped.factor})


def stored_calendar(plain: Calendar, table: pl.DataFrame) -> Calendar:
    """The reverse of `factor_table`. An earlier release stored one factor for all sites."""
    if "larger_factor" not in table.columns:
        return plain.with_factor(table["factor"].to_numpy())
    return plain.with_factor(table["factor", "larger_factor"].to_numpy().T[GROUP_OF_PROFILE])
