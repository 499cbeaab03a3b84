"""What is assumed of UG as a share of allocation, before the reads are seen.

It has a usual level for the time of year, and it steps from month to month. How far is learnt from the data.
"""

import numpy as np
import polars as pl

from aug_pipeline.terms import MONTHS_PER_YEAR

# Standard deviations, as shares of allocation. They are wide: a few years of reads outweigh them.
LEVEL, YEARLY_WAVE, HALF_YEARLY_WAVE, WITH_DEMAND, STEADY_LOSS = 1.0, 0.01, 0.003, 0.01, 0.003
STEP_DEGREES, ROUNDS = 2, 40  # of Student's t: most steps are small, and a few are very large


def steady_loss(months: pl.Series, allocation: np.ndarray) -> np.ndarray:
    """Each month's share of allocation for a loss of the same kWh every day, where an average month's is 1."""
    daily = allocation / months.dt.days_in_month().to_numpy()
    return daily.mean() / daily


def seasonal_covariance(months: pl.Series, allocation: np.ndarray) -> np.ndarray:
    """Of the usual level: a constant, two waves, and parts that go with demand, as the gas's temperature does."""
    angle, loss = 2 * np.pi * months.dt.month().to_numpy() / MONTHS_PER_YEAR, steady_loss(months, allocation)
    waves = [
        size * wave(cycles * angle)
        for cycles, size in ((1, YEARLY_WAVE), (2, HALF_YEARLY_WAVE))
        for wave in (np.cos, np.sin)
    ]
    terms = np.array([np.full(len(months), LEVEL), *waves, WITH_DEMAND * np.log(loss), STEADY_LOSS * loss])
    return terms.T @ terms


def covariance_of_steps(variances: np.ndarray) -> np.ndarray:
    """Of a level that steps at the start of each month, by an amount with that month's variance."""
    so_far = np.cumsum(variances)
    return np.minimum.outer(so_far, so_far)


def step_variances(shares: np.ndarray, known_covariance: np.ndarray, least: float, first_guess: float) -> np.ndarray:
    """Each month's, from noisy `shares`. A step that the data insist on gets a wide one, and so is not smoothed away.

    `known_covariance` is that of the noise and the usual level. The steps' common scale is at least `least`.
    """
    from_then_on = np.tri(len(shares))
    variances = np.full(len(shares), first_guess**2)
    for _ in range(ROUNDS):
        weighed = np.linalg.solve(known_covariance + covariance_of_steps(variances), from_then_on)
        steps = variances * (shares @ weighed)
        doubt = variances - variances**2 * (from_then_on * weighed).sum(axis=0)
        scale = max(1 / np.mean(1 / variances), least**2)
        variances = (STEP_DEGREES * scale + steps**2 + doubt) / (STEP_DEGREES + 1)
    return variances
