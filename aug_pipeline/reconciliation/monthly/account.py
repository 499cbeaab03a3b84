"""Step 8: an LDZ's UG in each month, and the errors that make up its 95% range.

Chance errors come as covariances between months, and are independent between LDZs. Each allowance is one error whose
margin differs from month to month, and which all LDZs share.
"""

from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import notice
from aug_pipeline.reconciliation.monthly.corrections import DailyAllocation
from aug_pipeline.reconciliation.monthly.months import Months, month_name
from aug_pipeline.reconciliation.monthly.tables import COVARIANCES, MonthTables
from aug_pipeline.reconciliation.ranges import ENERGIES, MEAN, Z, fill_margins
from aug_pipeline.terms import NATIONAL, formula_year

PARTS_OF_UIG = ("uig_kwh", "deeming_error_kwh")
REJECTED_READS = ("misreads that pass", "absurd advances")
OTHER_PATTERN = 0.5  # a known error's timing: one standard deviation, as a share of `DailyAllocation.reshaped`


class MonthlyAccount(NamedTuple):
    """One LDZ's monthly UG and its errors. `months` has every month of the calendar, with ENERGIES. Its allocation is
    null if a day has none, and it `is_whole` only if no day lacks any EUC either. `margins` has each shared error's, by
    month."""

    months: pl.DataFrame
    margins: dict[str, np.ndarray]
    raw_covariance: np.ndarray
    covariance: np.ndarray
    scatter: np.ndarray
    persistence: np.ndarray


def _margins(
    rows: pl.DataFrame, fills: pl.DataFrame, ratios: pl.DataFrame, parameters: Parameters
) -> Iterator[tuple[str, np.ndarray]]:
    for (error,), own in fill_margins(fills, ratios, parameters, ["month"]).group_by("error", maintain_order=True):
        yield error, rows.join(own, on="month", how="left", maintain_order="left")["margin"].fill_null(0).to_numpy()
    allowances = parameters.reconciled.allowances
    between, filled, csep, misread, absurd = (
        rows[name].to_numpy() for name in ("between_reads_kwh", "filled_kwh", "csep_kwh", "misread_share", "absurd_kwh")
    )
    yield "cseps", allowances.cseps * csep
    yield "reads", allowances.reads * between
    # A small misread passes where it adds to a summer advance, or to a meter's last one.
    into_summer = (between + filled).mean() - (between + filled)
    yield REJECTED_READS[0], allowances.misreads_that_pass * misread * (into_summer + filled)
    yield REJECTED_READS[1], allowances.absurd_advances * absurd


def monthly_account(
    tables: MonthTables,
    ratios: pl.DataFrame,
    csep_scale: float,
    allocation: DailyAllocation,
    months: Months,
    ldz: str,
    parameters: Parameters,
) -> MonthlyAccount:
    fills = tables.monthly_fills
    filled = fills.select("month", filled_kwh=pl.col("kwh") * pl.lit(ratios["ratio"]).gather(pl.col("kind")))
    allocated = np.where(months.is_whole, months.sums(allocation.energy), np.nan)
    used = pl.sum_horizontal("between_reads_kwh", "filled_kwh", "csep_kwh")
    rows = (
        tables.months.join(filled.group_by("month").sum(), on="month", how="left", maintain_order="left")
        .with_columns(
            pl.col("filled_kwh").fill_null(0),  # no meter has a gap in the month
            pl.col("csep_kwh") * csep_scale,
            allocation_kwh=pl.Series(allocated, nan_to_null=True),
            correction_kwh=months.sums(allocation.correction),
            is_whole=months.is_whole & np.isfinite(months.sums(allocation.corrected)),
        )
        .with_columns(total_ug_kwh=pl.col("allocation_kwh") + pl.col("correction_kwh") - used)
    )
    margins, share = dict(_margins(rows, fills, ratios, parameters)), parameters.reconciled.allowances.corrections
    margins["found DM sites"] = share * months.sums(allocation.correction - allocation.errors.sum(axis=0))
    for number, (size, pattern) in enumerate(zip(allocation.errors, allocation.reshaped, strict=True)):
        margins[f"{ldz} error {number}"] = share * months.sums(size)
        margins[f"{ldz} error {number} pattern"] = Z * OTHER_PATTERN * months.sums(pattern)
    raw, smoothed, scatter = (tables.covariances[name].to_numpy().reshape(months.count, -1) for name in COVARIANCES)
    return MonthlyAccount(rows, margins, raw, smoothed, scatter, months.persistence())


def with_uig(account: MonthlyAccount, uig: np.ndarray, holds_ug: np.ndarray, months: Months) -> MonthlyAccount:
    """Add each month's `uig_kwh`, from daily `uig`, and `holds_ug`. That is false if any day's allocation excludes UG
    because its UIG is missing, and no shift is sought in such a month."""
    rows = account.months.with_columns(
        uig_kwh=pl.Series(months.sums(uig), nan_to_null=True), holds_ug=months.sums(~holds_ug * 1) == 0
    )
    return account._replace(months=rows)


def reported_months(account: MonthlyAccount, first: date, training_years: Collection[int], ldz: str) -> pl.DataFrame:
    """The whole months from `first` on, with the chance `variance` of each, and a list of its shared `margins`.

    UIG, with any correction, is in two parts. The `deeming_error_kwh` is consumption less what the AQs and profiles
    deemed, and comes back as meters are read. The rest is UG, and stays. A month that is not whole has no UG, unless
    it only lacks some EUCs and is in a training year, whose months must add up.
    """
    margins = [
        [{"error": error, "margin": by_month[month]} for error, by_month in account.margins.items()]
        for month in range(account.months.height)
    ]
    month, ug = pl.col("month"), pl.col("total_ug_kwh")
    stands = pl.col("is_whole") | formula_year(month).is_in(list(training_years))
    known = month.filter(ug.is_not_null(), month >= first)
    rows = (
        account.months.with_columns(
            pl.when(stands).then(pl.col("allocation_kwh", "total_ug_kwh")),
            variance=np.diag(account.covariance + account.scatter).clip(0),
            margins=pl.Series(margins),
        )
        .filter(month.is_between(known.min(), known.max()))
        .with_columns(deeming_error_kwh=pl.col("uig_kwh") + pl.col("correction_kwh") - ug)
    )
    if len(blank := rows.filter(ug.is_null())["month"]):
        which = f"{len(blank)} of its months, first {month_name(blank[0])}"
        notice(
            "months_not_whole", f"{ldz} has no UG for {which}, because ALLOCATIONS or UIG lack days or EUCs.", ldz=ldz
        )
    if len(short := rows.filter(ug.is_not_null(), ~pl.col("is_whole"))["month"]):
        notice(
            "allocation_holes",
            f"ALLOCATIONS lack some of {ldz}'s EUCs on days of {month_name(short[0])}.",
            feed="ALLOCATIONS",
            ldz=ldz,
            first_day=short[0],
            last_day=short.dt.month_end()[-1],
        )
    return rows.select("month", *ENERGIES, *PARTS_OF_UIG, "variance", "margins")


def doubts_by_year(account: MonthlyAccount, training_years: Collection[int]) -> pl.DataFrame:
    """The `monthly_factor` variance and `rejected_reads` margin for each training year and for their mean."""
    year = account.months.select(formula_year(pl.col("month"))).to_series().to_numpy()
    periods = {str(each): (year == each) * 1.0 for each in training_years}
    periods[MEAN] = np.mean(list(periods.values()), axis=0)
    rejected = np.array([account.margins[error] for error in REJECTED_READS])
    return pl.DataFrame(
        {
            "formula_year": list(periods),
            "monthly_factor": [max(weight @ account.covariance @ weight, 0.0) for weight in periods.values()],
            "rejected_reads": [np.linalg.norm(rejected @ weight) for weight in periods.values()],
        }
    )


def with_national_ranges(months: pl.DataFrame) -> pl.DataFrame:
    """From every LDZ's `reported_months`: the rows of `reconciled_months.csv`. GB has the months that all LDZs have."""
    everywhere = months.filter(pl.len().over("month") == pl.n_unique("ldz")).with_columns(ldz=pl.lit(NATIONAL))
    rows, place = pl.concat([everywhere, months]), ["ldz", "month"]
    shared = (
        rows.select(*place, "margins")
        .explode("margins")
        .unnest("margins")
        .group_by(*place, "error")
        .agg(pl.sum("margin"))
        .group_by(place)
        .agg(shared=(pl.col("margin") ** 2).sum())
    )
    figures = [
        pl.when(pl.col(name).null_count() == 0).then(pl.sum(name)) for name in months.columns if name.endswith("_kwh")
    ]
    ug, half = pl.col("total_ug_kwh"), (Z**2 * pl.col("variance") + pl.col("shared")).sqrt()
    return (
        rows.group_by(place)
        .agg(*figures, pl.sum("variance"))
        .join(shared, on=place)
        .select(*place, *ENERGIES, (ug - half).alias("low_kwh"), (ug + half).alias("high_kwh"), *PARTS_OF_UIG)
        .sort(pl.col("ldz") != NATIONAL, *place)
    )
