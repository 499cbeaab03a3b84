"""Step 6: CSEP consumption, moved from seasonal normal to the year's weather.

Homes answer the cold more or less sharply than their profile says. The daily factor shows by how much.
"""

import numpy as np
import polars as pl

from aug_pipeline.reconciliation.calendar import HOMES, NOTHING, Calendar
from aug_pipeline.terms import DAYS_PER_YEAR, PROFILE

BLOCK_DAYS, WEEK = 56, 7  # compare the same weekday within a block, so trend and season are not taken for weather


def _weather(calendar: Calendar) -> np.ndarray:
    """By profile and day: the log of WAALP over ALP."""
    return np.log((calendar.waalp + NOTHING) / (calendar.profiles.by_day("alp") + NOTHING))


def extra_response(calendar: Calendar, judged: np.ndarray) -> float:
    """How much more sharply demand follows the weather than the domestic profile says: the regression slope of
    log(factor) on log(WAALP / ALP). Only `judged` days, whose factor comes from an allocation, count."""
    days = np.flatnonzero(judged)
    group, weight = days // BLOCK_DAYS * WEEK + days % WEEK, calendar.waalp[HOMES, days] + NOTHING

    def departure(values: np.ndarray) -> np.ndarray:
        return values - np.bincount(group, values * weight)[group] / np.bincount(group, weight)[group]

    weather, factor = departure(_weather(calendar)[HOMES, days]), departure(np.log(calendar.factor[days]))
    spread = (weight * weather**2).sum()
    return float((weight * weather * factor).sum() / spread) if spread > NOTHING else 0.0


def weather_factors(calendar: Calendar, response: float) -> pl.DataFrame:
    """What each `profile` burnt in each `formula_year`, for each kWh of AQ."""
    burnt = np.cumsum(calendar.waalp * np.exp(response * _weather(calendar)), axis=1)[:, calendar.edges]
    profile, year = np.indices((len(burnt), len(calendar.years))).reshape(2, -1)
    return pl.DataFrame(
        {
            "profile": PROFILE.categories.gather(profile),
            "formula_year": np.array(calendar.years, np.int64)[year],
            "weather_factor": np.diff(burnt, axis=1).ravel() / DAYS_PER_YEAR,
        }
    )
