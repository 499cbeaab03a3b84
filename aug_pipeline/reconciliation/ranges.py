"""Step 7: total UG for each LDZ, year and mean, and nationally, with a 95% range.

Chance errors are independent between meters, and so average away. Allowances, and errors in the learnt ratios, are
shared by all LDZs, and do not. Errors in LDZ metering and in shrinkage are left out.
"""

from statistics import NormalDist
from typing import NamedTuple

import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.fills import usual_scatter
from aug_pipeline.reconciliation.spans import AQ
from aug_pipeline.terms import NATIONAL

MEAN = "mean"
Z = NormalDist().inv_cdf(0.975)
ENERGIES = ("allocation_kwh", "correction_kwh", "between_reads_kwh", "filled_kwh", "csep_kwh", "total_ug_kwh")
CAUSES = {
    "fills": "Chance in the fills",
    "ratios": "Chance in the learnt ratios",
    "edges": "Chance in spreading across the years' edges",
    "unread": "Allowance: how unread meters differ",
    "cseps": "Allowance: CSEP growth and lagging AQs",
    "year_edges": "Allowance: the years' edges",
    "corrections": "Allowance: the known corrections",
    "reads": "Allowance: misreads and wrong units that pass",
    "monthly_factor": "Chance in the monthly factor",
    "rejected_reads": "Allowance: more where many reads are rejected",
}
PLACE = ["ldz", "formula_year"]


class Doubts(NamedTuple):
    """The inputs to the 95% range, by LDZ. `fills` has each year's plain `kwh` by kind, `edges` is from `gas_at_edges`,
    and `variances` has the fills' variance in each year and in their MEAN. `variances` may also have the
    `monthly_factor`'s variance, and the margin for `rejected_reads`."""

    fills: pl.DataFrame
    edges: pl.DataFrame
    variances: pl.DataFrame


def with_national(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows plus a copy of them labelled GB, so that grouping by LDZ also gives the national total."""
    return pl.concat([rows.with_columns(ldz=pl.lit(NATIONAL)), rows])


def _with_means(rows: pl.DataFrame, years: int, *keys: str) -> pl.DataFrame:
    """Sums of the kWh columns, for each LDZ and nationally, in each year and as a mean."""
    energies = pl.col("^(.*_)?kwh$")
    yearly = with_national(rows).with_columns(pl.col("formula_year").cast(pl.String))
    means = yearly.with_columns(energies / years, formula_year=pl.lit(MEAN))
    return pl.concat([yearly, means]).group_by(*PLACE, *keys).agg(energies.sum())


def fill_margins(fills: pl.DataFrame, ratios: pl.DataFrame, parameters: Parameters, keys: list[str]) -> pl.DataFrame:
    """The fills' ± `margin` for each of `keys` and each independent `error`, with the one of CAUSES that it belongs to
    as `cause`. `fills` has plain `kwh` by `kind`."""
    rules, kwh, ratio = parameters.reconciled, pl.col("kwh"), pl.col("ratio")
    by_gap = pl.when(pl.col("least_days") >= rules.long_gap_days).then(rules.allowances.long_gaps)
    share = (
        pl.when(source=AQ).then(rules.allowances.never_read).otherwise(by_gap.otherwise(rules.allowances.short_gaps))
    )
    filled_from = pl.when(source=AQ).then(pl.lit("from AQs")).otherwise(pl.lit("from reads"))
    moved = kwh * (ratio - 1) * (pl.col("size") != "idle") * rules.allowances.correction
    errors = (
        # The classes of one size and source learn from the same spans.
        ("ratios", pl.format("ratio {} {}", "size", "source"), Z * kwh * pl.col("error")),
        ("unread", filled_from, kwh * ratio * share),
        ("unread", pl.lit("moved by ratios"), moved),
    )
    rows = fills.join(ratios, on="kind", maintain_order="left")
    each = (rows.select(*keys, cause=pl.lit(cause), error=name, margin=margin) for cause, name, margin in errors)
    return pl.concat(each).group_by(*keys, "cause", "error", maintain_order=True).sum()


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
