"""The figures behind the statement's charts, in GWh. The report and the web UI each draw them in their own way."""

from datetime import date

import polars as pl

from aug_pipeline.method.balancing import ADJUSTMENT
from aug_pipeline.method.churn import share_remaining
from aug_pipeline.method.lines import on_line
from aug_pipeline.method.site_components import decayed_legacy
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.ranges import with_national
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, TOTAL, TOTAL_DIRECT, last_day, month_numbers

# The three totals. Every output uses these names.
PERMANENT_UG, PUBLISHED, RECONCILED = "Permanent UG", "Total UG, published method", "Total UG, reconciled estimate"


def in_gwh(balance: pl.DataFrame) -> dict[str, float]:
    """The annual mean of each `_kwh` column of these balance rows, in GWh, keyed by its name without the suffix."""
    mean = balance.select(pl.col("^.*_kwh$").sum() / pl.col("formula_year").n_unique() / KWH_PER_GWH)
    return {name.removesuffix("_kwh"): gwh for name, gwh in mean.row(0, named=True).items()}


def to_total_ug(gwh: dict[str, float]) -> dict[str, float]:
    """The waterfall bars from allocation to total UG. The first and last are totals, and the others are changes."""
    return {
        "Allocation": gwh["allocation"],
        "Known corrections": gwh["correction"],
        "Meters calculated": -gwh["calculated"],
        "Meters estimated": -gwh["estimated"],
        "CSEPs": -gwh["csep"],
        PUBLISHED: gwh["total_ug"],
    }


def to_the_table(gwh: dict[str, float], table: pl.DataFrame, ldz: str = NATIONAL) -> dict[str, float]:
    """The waterfall bars from the training years' total UG to the forecast year's permanent UG."""
    forecast, adjustment = dict(table.filter(ldz=ldz)["source", "total_gwh"].rows()), ADJUSTMENT.removesuffix("_kwh")
    return {
        PUBLISHED: gwh["total_ug"],
        **({"To the reconciled estimate": gwh[adjustment]} if adjustment in gwh else {}),
        "Temporary: billed later": -gwh["direct_temporary"],
        "Direct: training years": -gwh["direct_permanent"],
        "Direct: forecast year": forecast[TOTAL_DIRECT],
        PERMANENT_UG: forecast[TOTAL],
    }


def _months(start: date, forecast_year: int) -> pl.DataFrame:
    return pl.select(month=pl.date_range(start, max(start, last_day(forecast_year)), "1mo"))


def _summed(rows: pl.DataFrame, *by: str, **kwh: pl.Expr) -> pl.DataFrame:
    sums = {name: each.sum() / KWH_PER_GWH for name, each in kwh.items()}
    return with_national(rows).group_by("ldz", *by).agg(**sums).sort("ldz", *by)


def decay(model: pl.DataFrame, rates: pl.DataFrame, parameters: Parameters) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Two frames by LDZ and category: the rates of `all` and of `legacy` sites in each snapshot, and the modelled
    legacy rate (`gwh`) in each month."""
    decaying = model.drop_nulls("anchor")
    months = decaying.join(_months(decaying.select(pl.min("anchor")).item(), parameters.forecast_year), how="cross")
    seen = rates.join(decaying, on="source", how="semi")
    return (
        _summed(seen, "source", "snapshot", all=pl.col("rate"), legacy=pl.col("legacy_rate")),
        _summed(months.filter(pl.col("month") >= pl.col("anchor")), "source", "month", gwh=decayed_legacy(parameters)),
    )


def churn(observed: pl.DataFrame, lines: pl.DataFrame, parameters: Parameters) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Two frames of the `percent` of AQ still listed after so many `months`: observed, and on the churn line used."""
    apart = parameters.sites.months_between_snapshots
    months = pl.select(months=pl.int_range(1, parameters.churn.steps + 1) * apart)
    return (
        observed.with_columns(months=pl.col("steps") * apart, percent=pl.col("remaining") * 100),
        lines.join(months, how="cross").with_columns(percent=share_remaining(pl.col("months"), parameters) * 100),
    )


def projects(observed: pl.DataFrame, trends: pl.DataFrame, parameters: Parameters) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Two frames of Unknown Projects' AQ: in each snapshot, and each month on the trend. Each LDZ has its own trend
    line, floored at zero."""
    months = trends.join(_months(observed.select(pl.min("snapshot")).item(), parameters.forecast_year), how="cross")
    line = on_line(month_numbers(pl.col("month"))).clip(lower_bound=0)
    return _summed(observed, "sector", "snapshot", gwh=pl.col("aq")), _summed(months, "sector", "month", gwh=line)
