"""Daily weather, and demand that follows a known model."""

from datetime import date

import numpy as np
import polars as pl

from aug_pipeline.demand.calendar import calendar
from aug_pipeline.demand.single_year import fit_year
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.terms import first_day, last_day

RULES, HIGHEST = Demand(), 16.0


def weather(first=date(2011, 4, 1), last=date(2014, 9, 30), seed=0):
    days = calendar(first, last)
    normal = 10 - 6 * np.cos(2 * np.pi * (days["gas_day"].dt.ordinal_day().to_numpy() - 20) / 365.25)
    cwv = np.minimum(normal + np.random.default_rng(seed).normal(0, 2, days.height), HIGHEST)
    return days.with_columns(cwv=cwv, sncwv=normal)


def planted(year=2012, seed=0, noise=0.02, slope=-50, cut_off=HIGHEST, summer=1.0, **factors):
    """1,000 kWh at 0°, written out here rather than by the model that it tests."""
    days = weather(first_day(year), last_day(year), seed)
    factor = pl.col("day_type").cast(pl.String).replace_strict(factors, default=1.0) if factors else 1.0
    line = 1_000 + slope * pl.col("cwv").clip(upper_bound=cut_off)
    error = np.random.default_rng(seed + 100).normal(1, noise, days.height)
    return days.with_columns(demand=line * factor * pl.when("summer").then(summer).otherwise(1) * pl.Series(error))


def fitted(days, profile="04B"):
    return fit_year(days, HIGHEST, profile, RULES)
