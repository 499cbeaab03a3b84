"""Step 8: UG over any months, in an LDZ or nationally, with its 95% range.

A period is a weight w for each month. With m an error's margin in each month, and sums over months and LDZs:

    UG = Σ w × the month's UG        half the range = √(Σ over errors of (Σ w × m)²)
"""

from collections.abc import Collection
from datetime import date
from statistics import NormalDist
from typing import NamedTuple

import polars as pl

from aug_pipeline.terms import MONTHS_PER_YEAR, NATIONAL, first_day, last_day

MEAN, LAST_TWELVE_MONTHS = "mean", "Last twelve months"
Z = NormalDist().inv_cdf(0.975)
ENERGIES = ("allocation_kwh", "correction_kwh", "between_reads_kwh", "filled_kwh", "csep_kwh", "total_ug_kwh")
ENDS, PARTS_OF_UIG = ("low_kwh", "high_kwh"), ("uig_kwh", "deeming_error_kwh")
CAUSES = {
    "fills": "Chance in the fills",
    "ratios": "Chance in the learnt ratios",
    "edges": "Chance in spreading advances over their days",
    "unread": "Allowance: how unread meters differ",
    "cseps": "Allowance: CSEPs, whose use is not read",
    "year_edges": "Allowance: gas put in the wrong month",
    "corrections": "Allowance: the known corrections",
    "reads": "Allowance: misreads and wrong units that pass",
    "monthly_factor": "Chance in the monthly factor",
    "rejected_reads": "Allowance: more where many reads are rejected",
}
PLACE = ["ldz", "formula_year"]
# By its first calendar month and its length in months: how a period is named, from its first year and the next.
USUAL_PERIODS = {
    (4, 12): "Formula year {0}",
    (10, 12): "Gas year {0}/{1:02}",
    (10, 6): "Winter {0}/{1:02}",
    (4, 6): "Summer {0}",
}


class Ledger(NamedTuple):
    """Gas by `ldz` and `month`. `months` has ENERGIES and PARTS_OF_UIG, and a month's UG may be null. `errors` has the
    `margin_kwh` of each `error`, and its `cause`. Errors are independent, and LDZs share those with the same name."""

    months: pl.DataFrame
    errors: pl.DataFrame


def with_national(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows plus a copy of them labelled GB, so that grouping by LDZ also gives the national total."""
    return pl.concat([rows.with_columns(ldz=pl.lit(NATIONAL)), rows])


def _sums(weight: pl.Expr | float) -> list[pl.Expr]:
    """A figure that any row lacks has no sum."""
    return [pl.when(~kwh.has_nulls()).then((kwh * weight).sum()) for kwh in map(pl.col, (*ENERGIES, *PARTS_OF_UIG))]


def _with_national_months(months: pl.DataFrame) -> pl.DataFrame:
    """GB has the months that all LDZs have."""
    everywhere = months.filter(pl.len().over("month") == pl.n_unique("ldz")).with_columns(ldz=pl.lit(NATIONAL))
    return pl.concat([everywhere, months]).group_by("ldz", "month").agg(_sums(1.0))


def ug_over(ledger: Ledger, weights: pl.DataFrame) -> pl.DataFrame:
    """A row for GB and each LDZ in each `period` of `weights`, which has a `weight` for each of its months. Months with
    no UG are left out, and counted in `months_missing`. After the range comes one ± margin for each of CAUSES."""
    place, ug = ["ldz", "period"], pl.col("total_ug_kwh")
    counted = _with_national_months(ledger.months).lazy().drop_nulls("total_ug_kwh").join(weights.lazy(), on="month")
    margins = (
        with_national(ledger.errors)
        .lazy()
        .join(counted.select(*place, "month", "weight"), on=["ldz", "month"])
        .group_by(*place, "cause", "error")
        .agg(margin=pl.col("margin_kwh").dot("weight"))
        .group_by(*place, "cause")
        .agg(square=(pl.col("margin") ** 2).sum())
        .group_by(place)
        .agg(
            pl.col("square").sum().sqrt().alias("half"),
            *(pl.col("square").filter(cause=cause).sum().sqrt().alias(f"margin_{cause}_kwh") for cause in CAUSES),
        )
    )
    return (
        with_national(ledger.months.select("ldz"))
        .lazy()
        .unique()
        .join(weights.lazy().group_by("period").len("wanted"), how="cross")
        .join(counted.group_by(place).agg(pl.len(), *_sums(pl.col("weight"))), on=place, how="left")
        .join(margins, on=place, how="left")
        .select(
            *place,
            (pl.col("wanted") - pl.col("len").fill_null(0)).cast(pl.Int64).alias("months_missing"),
            *ENERGIES,
            (ug - pl.col("half")).alias("low_kwh"),
            (ug + pl.col("half")).alias("high_kwh"),
            *PARTS_OF_UIG,
            "^margin_.*$",
        )
        .sort(pl.col("ldz") != NATIONAL, *place)
        .collect()
    )


def by_month(ledger: Ledger) -> pl.DataFrame:
    """The rows of `reconciled_months.csv`."""
    months = _with_national_months(ledger.months)
    weights = months.select(pl.col("month").unique()).with_columns(period="month", weight=1.0)
    ranges = ug_over(ledger, weights).select("ldz", *ENDS, month="period")
    rows = months.join(ranges, on=["ldz", "month"]).select("ldz", "month", *ENERGIES, *ENDS, *PARTS_OF_UIG)
    return rows.sort(pl.col("ldz") != NATIONAL, "ldz", "month")


def _each_month(periods: pl.DataFrame) -> pl.DataFrame:
    months = periods.select("period", month=pl.date_ranges("first_month", "last_month", "1mo"), weight=1.0)
    return months.explode("month")


def by_period(ledger: Ledger, periods: pl.DataFrame) -> pl.DataFrame:
    """The rows of `ug_periods.csv`, for each named `period` from its `first_month` to its `last_month`."""
    figures = "months_missing", "allocation_kwh", "total_ug_kwh", *ENDS, *PARTS_OF_UIG, "correction_kwh", "period"
    rows = ug_over(ledger, _each_month(periods)).join(periods, on="period")
    order = "ldz", "first_month", "last_month"
    return rows.select(*order, *figures).sort(pl.col("ldz") != NATIONAL, *order)


def usual_periods(ledger: Ledger) -> pl.DataFrame:
    """Each of USUAL_PERIODS that the months cover; and the twelve months to GB's last, unless they are one of those."""
    national = _with_national_months(ledger.months).filter(ldz=NATIONAL).drop_nulls("total_ug_kwh")
    months: list[date] = []
    if ledger.months.height:
        month = pl.col("month")
        months = ledger.months.select(pl.date_range(month.min(), month.max(), "1mo")).to_series().to_list()
    names = {
        (first, months[place + length - 1]): name.format(first.year, (first.year + 1) % 100)
        for place, first in enumerate(months)
        for (opening, length), name in USUAL_PERIODS.items()
        if first.month == opening and place + length <= len(months)
    }
    if national.height:
        last = months.index(max(national["month"]))
        names.setdefault((months[max(last + 1 - MONTHS_PER_YEAR, 0)], months[last]), LAST_TWELVE_MONTHS)
    schema = {"first_month": pl.Date, "last_month": pl.Date, "period": pl.String}
    return pl.DataFrame([(*ends, name) for ends, name in names.items()], schema, orient="row")


def by_training_year(ledger: Ledger, years: Collection[int]) -> pl.DataFrame:
    """UG in each `formula_year` of `years`, and in their MEAN."""
    ends = [(str(year), first_day(year), last_day(year)) for year in years]
    weights = _each_month(pl.DataFrame(ends, ["period", "first_month", "last_month"], orient="row"))
    weights = pl.concat([weights, weights.with_columns(period=pl.lit(MEAN), weight=1 / len(years))])
    return ug_over(ledger, weights).rename({"period": "formula_year"}).drop("months_missing", *PARTS_OF_UIG)
