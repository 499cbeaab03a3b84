"""A year's Unidentified Gas from each of the six Unregistered and Shipperless categories (6.4 and 6.9)."""

from datetime import date

import polars as pl

from aug_pipeline.method.bands import sector_of_site
from aug_pipeline.method.churn import share_remaining
from aug_pipeline.method.read_choice import days_between
from aug_pipeline.method.site_rates import Coefficients, every_cell
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import (
    DM,
    MONTHS_PER_YEAR,
    SHIPPERLESS,
    SHIPPERLESS_PTS,
    SHIPPERLESS_SSRP,
    SHIPPERLESS_UNDER_12M,
    UNREGISTERED_UNDER_12M,
    first_day,
    last_day,
    month_number,
    month_numbers,
)

MONTH, STEADY = pl.col("month"), pl.col("steady")
Rates = tuple[pl.Expr, pl.Expr]  # a month's total and permanent annual rates


def site_component(
    source: str,
    model: pl.DataFrame,
    coefficients: Coefficients,
    weights: pl.DataFrame,
    year: int,
    parameters: Parameters,
) -> pl.DataFrame:
    """One category's permanent and temporary kWh in the year, by LDZ and sector: Σ month weight × annual rate.

    `model` comes from `decay_model`, or for Shipperless <12 Months from `visit_model`.
    """
    if source == SHIPPERLESS_UNDER_12M:
        total, permanent = shipperless_under_12m_rates(coefficients, parameters)
    elif source in SHIPPERLESS:
        total, permanent = shipperless_rates(source, parameters)
    else:
        total, permanent = unregistered_rates(source, coefficients, parameters)
    months = pl.select(month=pl.date_range(first_day(year), last_day(year), "1mo"))
    return (
        model.filter(source=source)
        .join(months.with_columns(calendar_month=MONTH.dt.month()), how="cross")
        .join(weights, on=["ldz", "size", "calendar_month"])
        .with_columns(total=total, permanent=permanent)  # as columns, because these expressions are slow to repeat
        .with_columns(
            permanent_kwh=pl.col("weight") * pl.col("permanent"),
            temporary_kwh=pl.col("weight") * (pl.col("total") - pl.col("permanent")),
        )
        .group_by("ldz", "sector")
        .agg(pl.sum("permanent_kwh", "temporary_kwh"))
        .sort("ldz", "sector")
    )


def ramp(since: date) -> pl.Expr:
    """The share of the last twelve months' arrivals that came after a modification."""
    return ((month_numbers(MONTH) - month_number(since)) / MONTHS_PER_YEAR).clip(0, 1)


def decayed_legacy(parameters: Parameters) -> pl.Expr:
    return pl.col("legacy") * share_remaining(month_numbers(MONTH) - month_numbers(pl.col("anchor")), parameters)


def shipperless_rates(source: str, parameters: Parameters) -> Rates:
    """6.4 steps 15 and 16: the total is steady, and since the modification only legacy sites are permanent."""
    mods = parameters.modifications
    modification = mods.mod_0424 if source == SHIPPERLESS_PTS else mods.mod_0425
    legacy = pl.min_horizontal(STEADY, decayed_legacy(parameters))
    return STEADY, pl.when(MONTH.lt(modification)).then(STEADY).otherwise(legacy)


def level() -> pl.Expr:
    """6.9: a month's annual rate. It is the steady rate before the newest snapshot, and then the chosen
    extrapolation."""
    ahead = month_numbers(MONTH) - month_numbers(pl.col("newest"))
    return (
        pl.when((ahead < 0) | (pl.col("extrapolation") == "steady"))
        .then(STEADY)
        .when(extrapolation="recent")
        .then("recent")
        .otherwise((pl.col("trend_level") + pl.col("trend_slope") * ahead).clip(lower_bound=0))
    )


def unregistered_rates(source: str, shares: Coefficients, parameters: Parameters) -> Rates:
    """6.4 step 18: the two cohorts flow and are backbilled at their own rates. DM sites are always backbilled."""
    mods = parameters.modifications
    if source == UNREGISTERED_UNDER_12M:
        new = level() * ramp(mods.mod_0410a)
        old = level() - new
    else:
        decaying = MONTH.ge(mods.unregistered_anchor.replace(day=1))
        old = pl.when(decaying).then(decayed_legacy(parameters)).otherwise(level())
        new = pl.when(method="B").then((level() - old).clip(lower_bound=0)).otherwise(0.0)
    old, new = old * shares.legacy_flow, new * shares.new_flow
    unbilled = old * shares.legacy_unbilled + new * shares.new_unbilled
    return old + new, pl.when(sector=DM).then(0.0).otherwise(unbilled)


def visit_model(
    visits: pl.DataFrame, decay: pl.DataFrame, coefficients: Coefficients, parameters: Parameters
) -> pl.DataFrame:
    """6.4 step 17: a year's gas safety visits give the `base`, which is shared as PTS and SSrP are nationally."""
    rules = parameters.shipperless
    bases = (
        visits.filter(days_between(pl.col("visit_date"), pl.max("visit_date")) < rules.visit_window_days)
        .group_by("ldz", sector_of_site(parameters.bands))
        .agg(base=pl.sum("aq") * rules.isolated_share * coefficients.reconfirmed)
    )
    pts, ssrp = (STEADY.filter(source=source).sum() for source in (SHIPPERLESS_PTS, SHIPPERLESS_SSRP))
    shares = decay.group_by("size").agg(pts_share=pl.when(pts + ssrp > 0).then(pts / (pts + ssrp)).otherwise(0.5))
    return (
        every_cell(parameters.ldzs, (SHIPPERLESS_UNDER_12M,))
        .join(bases, on=["ldz", "sector"], how="left")
        .join(shares, on="size")
        .with_columns(pl.col("base").fill_null(0))  # no visit found a site there
        .sort("ldz", "sector")
    )


def shipperless_under_12m_rates(coefficients: Coefficients, parameters: Parameters) -> Rates:
    """The total and permanent annual rates of Shipperless <12 Months. An SSrP site can be backbilled only if its new
    meter's install date is known."""
    mods = parameters.modifications
    pts = pl.col("base") * pl.col("pts_share")
    ssrp = (pl.col("base") - pts) * parameters.shipperless.new_meter_share
    return pts + ssrp, pts * (1 - ramp(mods.mod_0424)) + ssrp * (1 - ramp(mods.mod_0425) * (1 - coefficients.undated))
