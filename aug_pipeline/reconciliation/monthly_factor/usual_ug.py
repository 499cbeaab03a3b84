"""The prior for UG as a share of allocation: a seasonal level plus a random walk from month to month.

The size of the walk's steps is learnt from the data.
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
    """The prior covariance between months of UG's usual share. Its terms are a constant, yearly and half-yearly waves,
    and two that vary with demand, as the gas's temperature does."""
    angle, loss = 2 * np.pi * months.dt.month().to_numpy() / MONTHS_PER_YEAR, steady_loss(months, allocation)
    waves = [
        size * wave(cycles * angle)
        for cycles, size in ((1, YEARLY_WAVE), (2, HALF_YEARLY_WAVE))
        for wave in (np.cos, np.sin)
    ]
    terms = np.array([np.full(len(months), LEVEL), *waves, WITH_DEMAND * np.log(loss), STEADY_LOSS * loss])
    return terms.T @ terms


def covariance_of_steps(variances: np.ndarray) -> np.ndarray:
    """The covariance of a random walk, given the variance of its step at the start of each month."""
    so_far = np.cumsum(variances)
    return np.minimum.outer(so_far, so_far)


def step_variances(shares: np.ndarray, known_covariance: np.ndarray, least: float, first_guess: float) -> np.ndarray:
    """Estimate the variance of each month's step from noisy `shares`, under a Student's t prior. A step that the data
    clearly show gets a large variance, and so is not smoothed away.

    `known_covariance` is that of the noise and the usual level. The steps' common scale is at least `least`.
    With V the steps' variances, L the matrix that adds steps up, and C = `known_covariance` + L V Lᵀ, each round finds
    steps = V Lᵀ C⁻¹ shares, and their remaining variance, V − V Lᵀ C⁻¹ L V.
    """
    from_then_on = np.tri(len(shares))
    variances = np.full(len(shares), first_guess**2)
    for _ in range(ROUNDS):
        weighed = np.linalg.solve(known_covariance + covariance_of_steps(variances), from_then_on)
        steps = variances * (shares @ weighed)
        remaining = variances - variances**2 * (from_then_on * weighed).sum(axis=0)
        scale = max(1 / np.mean(1 / variances), least**2)
        variances = (STEP_DEGREES * scale + steps**2 + remaining) / (STEP_DEGREES + 1)
    return variances
