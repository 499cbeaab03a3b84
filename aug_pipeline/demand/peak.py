"""The 1-in-20 peak day, by simulation (Derived Factors 3), in the way that National Grid described in 2016."""

import numpy as np
import polars as pl

from aug_pipeline.demand.model import Model
from aug_pipeline.terms import DAYS_PER_YEAR, OCTOBER

SHIFTS = np.arange(-3, 4)  # days, so that any weather falls on every day of the week
ERROR_STREAMS = 2  # each is also mirrored
RETURN_YEARS = 20


def weather_years(weather: pl.DataFrame, length: int) -> np.ndarray:
    """CWV by shift, historic gas year and day, for the years that have every day. `weather` has no missing row."""
    cwv, day = weather["cwv"].to_numpy(), weather["gas_day"].dt
    starts = ((day.month() == OCTOBER) & (day.day() == 1)).arg_true().to_numpy().astype(int)
    starts = starts[starts + DAYS_PER_YEAR <= len(cwv)]
    years = cwv.take(SHIFTS[:, None, None] + starts[:, None] + np.arange(length), mode="clip")  # clips autumn only
    return years[:, ~np.isnan(years).any(axis=(0, 2))]


def one_in_twenty(maxima: np.ndarray) -> np.ndarray:
    """The 95% point of a Gumbel distribution fitted, by its moments, to the yearly maxima along the last axis."""
    scale = maxima.std(axis=-1, ddof=1) * np.sqrt(6) / np.pi
    return maxima.mean(axis=-1) - scale * (np.euler_gamma + np.log(-np.log(1 - 1 / RETURN_YEARS)))


def peak_day_demand(model: Model, days: pl.DataFrame, history: np.ndarray, seed: int) -> float:
    """The 1-in-20 peak day demand: the mean of 28 simulations, each replaying every historic year's weather on the
    calendar `days`."""
    from scipy.signal import lfilter  # slow to load, and every Dagster run loads this module

    shocks = np.random.default_rng(seed).standard_normal((ERROR_STREAMS, *history.shape[1:]))
    memory = float(np.clip(model.autocorrelation, -1, 1))
    shocks[..., 1:] *= np.sqrt(1 - memory**2)
    errors = lfilter([1], [1, -memory], shocks) * model.error_spread * model.constant
    runs = model.demand(days, history)[:, None] + np.concatenate([errors, -errors])
    return float(one_in_twenty(runs.max(axis=-1)).mean())
