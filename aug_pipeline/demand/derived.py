"""Derived factors: each EUC's ALP and DAF, and the FACTORS feed that they make."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import polars as pl

from aug_pipeline.demand.calendar import calendar
from aug_pipeline.demand.model import Model, is_small
from aug_pipeline.demand.weather import DAY, seasonal_normals
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import euc_code, first_day, gas_year, gas_year_start


def normal_days(weather: pl.DataFrame, year: int, ldz: str) -> pl.DataFrame:
    """A gas year's calendar, with its `sncwv`."""
    first, last = gas_year_start(year), gas_year_start(year + 1) - timedelta(days=1)
    return calendar(first, last).with_columns(seasonal_normals(weather, first, last, ldz))


def load_profile(model: Model, profile: str, days: pl.DataFrame, rules: Demand) -> pl.DataFrame:
    """One gas year's seasonal normal demand `snd`, `alp` and `daf`.

    This DAF is per degree and negative for heating load. Use it with WCF = CWV − SNCWV, never with an EWCF.
    """
    normal = days["sncwv"].to_numpy()
    demand = model.demand(days, normal)
    if demand.max() <= 0:
        raise InputError(f"The model of {profile} gives no demand at seasonal normal weather. Check its CWV and SNCWV.")
    floor = rules.alp_floor * demand.max()
    if demand.min() < floor and (is_small(profile) or demand.min() <= 0):
        message = f"A model of {profile} nears zero on some days. Its ALP is floored there, and its DAF may be large."
        notice("alp_floored", message)
        demand = np.maximum(demand, floor)
    daf = model.sensitivity(days, normal, rules.fade_degrees) / demand
    return days.select(DAY, "sncwv", profile=pl.lit(profile), snd=demand, alp=demand / demand.mean(), daf=daf + 0.0)


def load_profiles(models: Mapping[str, Model], days: pl.DataFrame, rules: Demand) -> pl.DataFrame:
    return pl.concat(load_profile(model, profile, days, rules) for profile, model in models.items())


def factors_feed(models: Mapping[str, Model], weather: pl.DataFrame, ldz: str, rules: Demand) -> pl.DataFrame:
    """FACTORS rows for the latest unbroken run of days that have a CWV, with the WCF as `ewcf`.

    They start no earlier than the first SNCWV or analysis year. `weather` comes from `every_day`.
    """
    known = pl.col("cwv").is_not_null()
    start = pl.min_horizontal(DAY.filter(pl.col("sncwv").is_not_null()).min(), *map(first_day, rules.years))
    days = weather.filter(DAY.is_between(start, DAY.filter(known).max()))
    if days.is_empty():
        raise InputError(Problem(f"LDZ {ldz} has no CWV in or after the years analysed. Supply it.", "CWV"))
    if gap := days.select(DAY.filter(~known).max()).item():
        notice(
            "factors_cut_short",
            f"{ldz} has a long gap in its CWV up to {gap:%d/%m/%Y}: FACTORS start after it.",
            feed="CWV",
            ldz=ldz,
        )
        days = days.filter(DAY.gt(gap))
    if filled := days["filled"].sum():
        notice(
            "cwv_interpolated",
            f"{ldz} has no CWV on {filled} days of its FACTORS, which are interpolated.",
            feed="CWV",
            ldz=ldz,
        )
    if blank := days["cv"].null_count():
        notice(
            "cv_assumed",
            f"{ldz} has no CV on {blank:,} days, so FACTORS give {rules.calorific_value:g} MJ/m³.",
            feed="CWV",
            ldz=ldz,
        )
    years = days.select(gas_year(DAY).unique().sort()).to_series()
    return (
        pl.concat(load_profiles(models, normal_days(weather, year, ldz), rules) for year in years)
        .join(days.select(DAY, "cwv", "cv"), on="gas_day")
        .sort("profile", DAY)
        .select(
            DAY,
            "alp",
            "daf",
            ldz=pl.lit(ldz),
            euc=euc_code(pl.lit(ldz), DAY, pl.col("profile")),
            ewcf=pl.col("cwv") - pl.col("sncwv"),
            cv=pl.col("cv").fill_null(rules.calorific_value),
        )
    )
