"""The simulation's calendar. A day is an integer from 1 April 2008; a span includes its start and not its end."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

FIRST_YEAR = 2008
TRAINING_YEARS = (2009, 2010, 2011, 2012)
FORECAST_YEAR = 2015
YEARS = tuple(range(FIRST_YEAR, FORECAST_YEAR + 1))
YEAR = 365
EPOCH = date(FIRST_YEAR, 4, 1)


def day_of(year: int, month: int, day: int = 1) -> int:
    return (date(year, month, day) - EPOCH).days


YEAR_EDGES = np.array([day_of(year, 4) for year in (*YEARS, FORECAST_YEAR + 1)])
WORLD_END = int(YEAR_EDGES[-1])  # the simulation runs on to the end of the forecast year
EXTRACT_END = day_of(2014, 4)  # reads, factors and allocations stop here
YEAR_OF_DAY = np.minimum(np.searchsorted(YEAR_EDGES, np.arange(WORLD_END + 1), side="right"), len(YEARS)) - 1
MONTH_OF_DAY = (  # counted from April 2008
    (np.datetime64(EPOCH) + np.arange(WORLD_END)).astype("datetime64[M]") - np.datetime64(EPOCH, "M")
).astype(int)

GAS_YEARS = tuple(range(2007, 2014))
GAS_YEAR_STARTS = np.array([day_of(year, 10) for year in GAS_YEARS])
SNAPSHOT_DAYS = {
    f"{year}-{month:02}": day_of(year, month)
    for year in (2013, 2014)
    for month in range(1, 12, 2)
    if (year, month) <= (2014, 9)
}
LAST_SNAPSHOT = max(SNAPSHOT_DAYS.values())
EARLIEST = day_of(1985, 1)
_GAS_YEAR_OF_DAY = np.searchsorted(GAS_YEAR_STARTS, np.arange(WORLD_END + 1), side="right") - 1


def gas_year_index(days: np.ndarray) -> np.ndarray:
    """Each day's position in GAS_YEARS."""
    return _GAS_YEAR_OF_DAY[np.clip(days, 0, WORLD_END)]


def calendar_year(days: np.ndarray) -> np.ndarray:
    return (np.datetime64(EPOCH) + days).astype("datetime64[Y]").astype(str).astype(int)


@cache
def _printed_days() -> pl.Series:
    printed = pl.date_range(EPOCH + timedelta(EARLIEST), EPOCH + timedelta(WORLD_END), eager=True)
    return pl.concat([pl.Series([None], dtype=pl.String), printed.dt.strftime("%d/%m/%Y")])


def dates(days: np.ndarray, known: np.ndarray | bool = True) -> pl.Series:
    """Days as dd/mm/yyyy, blank where not known. A look-up is far quicker than formatting each row."""
    return _printed_days().gather(np.where(known, days - EARLIEST + 1, 0))


def within_years(cumulative: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A daily series' total in each span and formula year. `cumulative` is the series' running sum."""
    edges = np.clip(YEAR_EDGES, start[:, None], np.maximum(start, end)[:, None])
    return np.diff(cumulative[np.clip(edges, 0, WORLD_END)], axis=1)


def daily_total(size: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """By day, the sum of `size` over the spans that include the day."""
    start, end = np.clip(start, 0, WORLD_END), np.clip(np.maximum(start, end), 0, WORLD_END)
    return np.cumsum(np.bincount(start, size, WORLD_END + 1) - np.bincount(end, size, WORLD_END + 1))[:-1]


def running_sum(daily: np.ndarray) -> np.ndarray:
    """Along the last axis, the sum of all days before each day."""
    return np.concatenate([np.zeros((*daily.shape[:-1], 1)), np.cumsum(daily, axis=-1)], axis=-1)
