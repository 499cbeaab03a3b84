"""The range of whole formula years, as releases up to 71df9f3 made it. `reconciliation.errors` has today's."""

from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.errors import fill_margins
from aug_pipeline.reconciliation.fills import Rates, usual_scatter
from aug_pipeline.reconciliation.ranges import CAUSES, ENERGIES, MEAN, PLACE, Z, with_national
from aug_pipeline.terms import NATIONAL


class Doubts(NamedTuple):
    """The inputs to the 95% range, by LDZ. `fills` has each year's plain `kwh` by kind, `edges` is from `gas_at_edges`,
    and `variances` has the fills' variance in each year and in their MEAN. `variances` may also have the
    `monthly_factor`'s variance, and the margin for `rejected_reads`."""

    fills: pl.DataFrame
    edges: pl.DataFrame
    variances: pl.DataFrame


def _with_means(rows: pl.DataFrame, years: int, *keys: str) -> pl.DataFrame:
    """Sums of the kWh columns, for each LDZ and nationally, in each year and as a mean."""
    energies = pl.col("^(.*_)?kwh$")
    yearly = with_national(rows).with_columns(pl.col("formula_year").cast(pl.String))
    means = yearly.with_columns(energies / years, formula_year=pl.lit(MEAN))
    return pl.concat([yearly, means]).group_by(*PLACE, *keys).agg(energies.sum())


def _from_fills(fills: pl.DataFrame, ratios: pl.DataFrame, years: int, parameters: Parameters) -> pl.DataFrame:
    margins = fill_margins(_with_means(fills, years, "kind"), ratios, parameters, PLACE)
    together = {cause: (pl.col("margin").filter(cause=cause) ** 2).sum().sqrt() for cause in ("ratios", "unread")}
    return margins.group_by(PLACE).agg(**together)


def _from_edges(edges: pl.DataFrame, ratios: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """The ± margins for gas put on the wrong side of a year boundary. Only the outer boundaries affect the mean: gas
    that moves between two training years stays in it."""
    years = parameters.training_years
    outer = {*years} ^ {year + 1 for year in years}
    weights = [(str(year), edge, 1.0) for year in years for edge in (year, year + 1)]
    weights += [(MEAN, edge, 1 / len(years)) for edge in outer]
    scatter = usual_scatter(ratios)
    weight, allowances = pl.col("weight"), parameters.reconciled.allowances
    allowed = (pl.col("kwh") * allowances.year_edges) ** 2 + (pl.col("moved") * allowances.daily_factor) ** 2
    return (
        with_national(edges)
        .group_by("ldz", "opens_year")
        .agg(pl.sum("kwh", "squares", "moved"))
        .join(pl.DataFrame(weights, ["formula_year", "opens_year", "weight"], orient="row"), on="opens_year")
        .group_by(PLACE)
        .agg(
            edges=Z * scatter * (pl.col("squares") * weight**2).sum().sqrt(),
            year_edges=(allowed * weight**2).sum().sqrt(),
        )
    )


def with_ranges(totals: pl.DataFrame, doubts: Doubts, ratios: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """The rows of `reconciled.csv`. After `published_ug_kwh` comes one ± margin for each of CAUSES."""
    years, allowances = len(parameters.training_years), parameters.reconciled.allowances
    absent = {name: 0.0 for name in ("monthly_factor", "rejected_reads") if name not in doubts.variances.columns}
    fills = (
        with_national(doubts.variances.with_columns(**absent))
        .group_by(PLACE)
        .agg(pl.sum("monthly_factor").sqrt() * Z, pl.sum("rejected_reads").abs(), fills=Z * pl.sum("variance").sqrt())
    )
    half = pl.sum_horizontal(pl.col(cause) ** 2 for cause in CAUSES).sqrt()
    return (
        _with_means(totals.select(*PLACE, *ENERGIES, "published_ug_kwh"), years)
        .join(fills, on=PLACE, how="left")
        .join(_from_fills(doubts.fills, ratios, years, parameters), on=PLACE, how="left")
        .join(_from_edges(doubts.edges, ratios, parameters), on=PLACE, how="left")
        .with_columns(
            pl.col("ratios", "unread").fill_null(0),  # nothing was filled
            cseps=pl.col("csep_kwh") * allowances.cseps,
            corrections=pl.col("correction_kwh").abs() * allowances.corrections,
            reads=pl.col("between_reads_kwh").abs() * allowances.reads,
        )
        .select(
            *PLACE,
            *ENERGIES,
            (pl.col("total_ug_kwh") - half).alias("low_kwh"),
            (pl.col("total_ug_kwh") + half).alias("high_kwh"),
            "published_ug_kwh",
            pl.col(list(CAUSES)).name.map(lambda cause: f"margin_{cause}_kwh"),
        )
        .sort(pl.col("ldz") != NATIONAL, *PLACE)
    )


def fill_variances(filled: pl.DataFrame, years: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The variance of one LDZ's fills in each `formula_year` and in their mean; and each meter's yearly mean fill and
    error.

    A meter's errors in successive years are taken to be fully correlated.
    """
    error = pl.col("fill_error_kwh")
    means = filled.group_by("mpr_id").agg(pl.sum("filled_kwh", "fill_error_kwh") / years)
    yearly = filled.group_by(pl.col("formula_year").cast(pl.String)).agg(variance=(error**2).sum())
    return pl.concat([yearly, means.select(formula_year=pl.lit(MEAN), variance=(error**2).sum())]), means


def gas_at_edges(rates: Rates, plain: Calendar) -> pl.DataFrame:
    """For each year boundary, the gas that could belong to either year: its sum (`kwh`), its sum of `squares`, and how
    much the daily factor `moved` across. A span with a kWh before the boundary and b after counts ab / (a + b)."""
    (_, after, through, _), calendar, sums = rates.spans.covered, rates.calendar, []
    for edge in calendar.edges:
        rows = np.flatnonzero((after < edge) & (edge < through))
        span, kwh = (rates.spans.profile_of_span[rows], after[rows]), (rates.covered * rates.weight)[rows]
        before, by_profile = (
            each.volume(*span, edge) / each.volume(*span, through[rows]) for each in (calendar, plain)
        )
        in_doubt = kwh * before * (1 - before)
        sums.append((in_doubt.sum(), in_doubt @ in_doubt, kwh @ (before - by_profile)))
    found = pl.DataFrame(sums, ["kwh", "squares", "moved"], orient="row")
    return found.with_row_index("opens_year", (calendar.years or [0])[0]).cast({"opens_year": pl.Int64})
