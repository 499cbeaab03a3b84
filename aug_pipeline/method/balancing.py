"""The balancing factor, its split by throughput (6.8, 6.9) and the AUG table (section 7, appendix D)."""

from collections.abc import Iterable

import polars as pl

from aug_pipeline.method.table_rows import DIRECT_ROWS, added_sources, row_order
from aug_pipeline.problems import InputError, notice
from aug_pipeline.terms import (
    BALANCING_FACTOR,
    DM,
    KWH_PER_GWH,
    NATIONAL,
    NDM_LSP,
    SECTORS,
    SHIPPERLESS_UNREGISTERED,
    SITE_SOURCES,
    SSP,
    TOTAL,
    TOTAL_DIRECT,
)

PERMANENT, TEMPORARY = pl.col("permanent_kwh"), pl.col("temporary_kwh")
PLACE = ["ldz", "formula_year"]
ADJUSTMENT = "reconciled_adjustment_kwh"
PENCE_PER_POUND = 100

# The rows of the table that are sums, and the rows that each one adds up.
SUBTOTALS = {
    SHIPPERLESS_UNREGISTERED: SITE_SOURCES,
    TOTAL_DIRECT: tuple(source for source in DIRECT_ROWS if source not in SITE_SOURCES),
    TOTAL: (TOTAL_DIRECT, BALANCING_FACTOR),
}


def subtotals(sources: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """SUBTOTALS, with any added sources counted as directly measured."""
    return {**SUBTOTALS, TOTAL_DIRECT: (*SUBTOTALS[TOTAL_DIRECT], *added_sources(sources))}


def in_every_sector(component: pl.DataFrame) -> pl.DataFrame:
    """One LDZ's component with a row for each sector. A sector that has no site has no gas."""
    return (
        pl.DataFrame({"sector": SECTORS})
        .join(component, on="sector", how="left", maintain_order="left")
        .select("sector", PERMANENT.fill_null(0), TEMPORARY.fill_null(0))
    )


def balancing_factors(total_ug: pl.DataFrame, components: pl.DataFrame) -> pl.DataFrame:
    """Each LDZ and year's balancing factor: total UG less that same year's direct components, permanent and temporary.

    `reconciled_adjustment_kwh` is added, if `total_ug` has that column.
    """
    direct = components.group_by(PLACE).agg(direct_permanent_kwh=PERMANENT.sum(), direct_temporary_kwh=TEMPORARY.sum())
    left = pl.col("total_ug_kwh") - pl.col("direct_permanent_kwh") - pl.col("direct_temporary_kwh")
    if adjustment := [name for name in total_ug.columns if name == ADJUSTMENT]:
        left += pl.col(ADJUSTMENT)
    return (
        total_ug.join(direct, on=PLACE, how="left")
        .select(*total_ug.drop(adjustment).columns, left.alias("balancing_factor_kwh"), "^direct_.*$", *adjustment)
        .sort(PLACE)
    )


def forecast_balancing_factors(balance: pl.DataFrame) -> pl.DataFrame:
    """Each LDZ's mean over the training years. A negative one is kept."""
    forecast = balance.group_by("ldz").agg(pl.mean("balancing_factor_kwh")).sort("ldz")
    for ldz, kwh in forecast.filter(pl.col("balancing_factor_kwh") < 0).iter_rows():
        notice(
            "negative_balancing_factor",
            f"The balancing factor of {ldz} is negative ({kwh / KWH_PER_GWH:,.3f} GWh): the gas accounted for there "
            "exceeds the gas allocated. It is kept as it is.",
            ldz=ldz,
        )
    return forecast


def throughput(consumption: pl.DataFrame, cseps: pl.DataFrame, components: pl.DataFrame) -> pl.DataFrame:
    """Seasonal normal throughput by LDZ and NDM sector. Each frame holds the training years only."""
    unadjusted = "seasonal_normal_kwh" if "seasonal_normal_kwh" in cseps.columns else "csep_kwh"
    parts = ((consumption, "throughput_kwh"), (cseps, unadjusted), (components, "permanent_kwh"))
    return (
        pl.concat(frame.select("ldz", "sector", throughput_kwh=column) for frame, column in parts)
        .filter(pl.col("sector") != DM)
        .group_by("ldz", "sector")
        .agg(pl.sum("throughput_kwh"))
        .sort("ldz", "sector")
    )


def lsp_share(throughputs: pl.DataFrame) -> float:
    """T: the larger NDM sector's share of national throughput."""
    total = float(throughputs["throughput_kwh"].sum())
    if total <= 0:
        raise InputError("The training years have no throughput by which to split the balancing factor.")
    return float(throughputs.filter(sector=NDM_LSP)["throughput_kwh"].sum()) / total


def aug_table(components: pl.DataFrame, balancing: pl.DataFrame, share: float) -> pl.DataFrame:
    """Table 5 in GWh, nationally and per LDZ, from the forecast year's components and balancing factors."""
    order = row_order(components.filter(PERMANENT != 0)["source"])
    split = pl.DataFrame({"sector": [SSP, NDM_LSP, DM], "share": [1 - share, share, 0.0]})
    rows = pl.concat(
        [
            components.filter(pl.col("source").is_in(order)).select("ldz", "source", "sector", kwh=PERMANENT),
            balancing.join(split, how="cross").select(
                "ldz",
                pl.lit(BALANCING_FACTOR).alias("source"),
                "sector",
                kwh=pl.col("balancing_factor_kwh") * pl.col("share"),
            ),
        ]
    )
    for subtotal, parts in subtotals(order).items():
        rows = pl.concat([rows, rows.filter(pl.col("source").is_in(parts)).with_columns(source=pl.lit(subtotal))])
    gwh = pl.col("kwh") / KWH_PER_GWH
    return (
        pl.concat([rows.with_columns(ldz=pl.lit(NATIONAL)), rows])
        .group_by("ldz", "source")
        .agg(
            gwh.sum().alias("total_gwh"),
            *((gwh.filter(sector=sector).sum() + 0.0).alias(f"{sector}_gwh") for sector in reversed(SECTORS)),
        )
        .sort(pl.col("ldz") != NATIONAL, "ldz", pl.col("source").cast(pl.Enum(order)))
    )


def unc_form(table: pl.DataFrame) -> pl.DataFrame:
    """Appendix D: adjustments, in which the smaller sector is credited with what the larger ones pay."""
    a, b = pl.col("dm_gwh"), pl.col("ndm_lsp_gwh")
    return table.select("ldz", "source", "total_gwh", a_gwh=a, b_gwh=b, c_gwh=0 - (a + b))


def cost_in_pounds(gwh: pl.Expr, sap_pence_per_kwh: float | pl.Expr) -> pl.Expr:
    return gwh * KWH_PER_GWH * sap_pence_per_kwh / PENCE_PER_POUND
