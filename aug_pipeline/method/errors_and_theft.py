"""Consumer meter errors (6.6) and detected theft (6.7)."""

import polars as pl

from aug_pipeline.method.allocation import energy_in_year
from aug_pipeline.method.bands import sector_of_site
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import DM, HOURS_PER_YEAR, MJ_PER_KWH, NDM_LSP, SSP


def error_share(parameters: Parameters) -> pl.Expr:
    """A meter's unrecorded gas as a share of its AQ: positive at low flow, where it under-reads, and negative near
    capacity, where it over-reads."""
    rules = parameters.meter_errors
    capacity = pl.col("capacity_m3h")
    hourly_flow = pl.col("aq") / HOURS_PER_YEAR * MJ_PER_KWH / rules.calorific_value
    return (
        pl.when(hourly_flow < rules.low_flow * capacity)
        .then(rules.under_read)
        .when(hourly_flow > rules.high_flow * capacity)
        .then(-rules.over_read)
        .otherwise(0.0)
    )


def metered_sites(capacities: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """The sites whose meter errors count, each with its `sector`: those with a capacity, and DM only if
    `include_dm`."""
    counted = (pl.col("sector") != DM) | parameters.meter_errors.include_dm
    return capacities.with_columns(sector_of_site(parameters.bands)).filter(pl.col("capacity_m3h") > 0, counted)


def consumer_meter_errors(capacities: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """UG from consumer meter errors, by LDZ and sector. It is permanent, signed, and the same every year."""
    return (
        metered_sites(capacities, parameters)
        .group_by("ldz", "sector")
        .agg(permanent_kwh=(pl.col("aq") * error_share(parameters)).sum())
        .with_columns(temporary_kwh=0.0)
    )


def detected_theft(thefts: pl.DataFrame, year: int) -> pl.DataFrame:
    """The year's part of detected theft, by LDZ and sector, as temporary UG. Alleged theft does not count."""
    return (
        thefts.filter(status="DETECTED")
        .group_by("ldz", sector=pl.when(ssp_lsp="SSP").then(pl.lit(SSP)).otherwise(pl.lit(NDM_LSP)))
        .agg(temporary_kwh=energy_in_year(year).sum())
        .with_columns(permanent_kwh=0.0)
    )
