"""Step 7: an LDZ's ledger, which is its gas in each month, and the errors in its UG."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import notice
from aug_pipeline.reconciliation import errors
from aug_pipeline.reconciliation.corrections import DailyAllocation
from aug_pipeline.reconciliation.cseps import CsepUse
from aug_pipeline.reconciliation.monthly_factor.fit import Uncertainty
from aug_pipeline.reconciliation.monthly_totals import MonthTables
from aug_pipeline.reconciliation.months import Months, month_name
from aug_pipeline.reconciliation.ranges import ENERGIES, PARTS_OF_UIG, Ledger, Z
from aug_pipeline.terms import formula_year


class MonthlyAccount(NamedTuple):
    """One LDZ's gas in every month of its calendar. In `months`, the allocation is null if a day has none, and a month
    `is_whole` only if no day lacks any EUC either. `unsmoothed` is the covariance of UG's errors before smoothing."""

    months: pl.DataFrame
    errors: list[errors.Error]
    unsmoothed: np.ndarray


def monthly_account(
    tables: MonthTables,
    ratios: pl.DataFrame,
    cseps: CsepUse,
    allocation: DailyAllocation,
    months: Months,
    ldz: str,
    parameters: Parameters,
) -> MonthlyAccount:
    fills, allowed = tables.monthly_fills, parameters.reconciled.allowances
    filled = fills.select("month", filled_kwh=pl.col("kwh") * pl.lit(ratios["ratio"]).gather(pl.col("kind")))
    allocated = np.where(months.is_whole, months.sums(allocation.energy), np.nan)
    used = pl.sum_horizontal("between_reads_kwh", "filled_kwh", "csep_kwh")
    rows = (
        tables.months.join(filled.group_by("month").sum(), on="month", how="left", maintain_order="left")
        .with_columns(
            pl.col("filled_kwh").fill_null(0),  # no meter has a gap in the month
            csep_kwh=cseps.kwh,
            allocation_kwh=pl.Series(allocated, nan_to_null=True),
            correction_kwh=months.sums(allocation.correction),
            is_whole=months.is_whole & np.isfinite(months.sums(allocation.corrected)),
        )
        .with_columns(total_ug_kwh=pl.col("allocation_kwh") + pl.col("correction_kwh") - used)
    )
    fit = Uncertainty(*(tables.covariances[name].to_numpy().reshape(months.count, -1) for name in Uncertainty._fields))
    allowances = [
        *errors.in_fills(fills, ratios, months, parameters),
        *errors.in_reads(rows, allowed),
        *errors.in_corrections(allocation, months, ldz, allowed),
        *errors.in_cseps(cseps, months, allowed),
        *errors.in_timing(fit, months, allowed),
    ]
    # So that a shift stands out from them, allowances are taken to fade in part from month to month.
    sizes = np.array([each.margins for each in allowances]) / Z
    unsmoothed = fit.raw_covariance + sizes.T @ sizes * months.persistence()
    return MonthlyAccount(rows, [*errors.by_chance(fit, months, ldz), *allowances], unsmoothed)


def with_uig(account: MonthlyAccount, uig: np.ndarray, holds_ug: np.ndarray, months: Months) -> MonthlyAccount:
    """Add each month's `uig_kwh`, from daily `uig`, and `holds_ug`. That is false if any day's allocation excludes UG
    because its UIG is missing, and no shift is sought in such a month."""
    rows = account.months.with_columns(
        uig_kwh=pl.Series(months.sums(uig), nan_to_null=True), holds_ug=months.sums(~holds_ug * 1) == 0
    )
    return account._replace(months=rows)


def ledger_of(account: MonthlyAccount, first: date, training_years: Collection[int], ldz: str) -> Ledger:
    """The account's months from `first` to the last that has UG.

    UIG, with any correction, is in two parts. The `deeming_error_kwh` is consumption less what the AQs and profiles
    deemed, and is taken off UIG as meters are read. The rest is UG, and stays. A month that is not whole has no UG,
    unless it only lacks some EUCs and is in a training year, whose months must add up.
    """
    month, ug = pl.col("month"), pl.col("total_ug_kwh")
    stands = pl.col("is_whole") | formula_year(month).is_in(list(training_years))
    known = month.filter(ug.is_not_null(), month >= first)
    rows = (
        account.months.with_columns(pl.when(stands).then(pl.col("allocation_kwh", "total_ug_kwh")))
        .filter(month.is_between(known.min(), known.max()))
        .with_columns(deeming_error_kwh=pl.col("uig_kwh") + pl.col("correction_kwh") - ug)
    )
    _warn_of_holes(rows, ldz)
    margins = _as_rows(account.errors, account.months["month"]).filter(month.is_in(rows["month"].implode()))
    return Ledger(rows.select("month", *ENERGIES, *PARTS_OF_UIG), margins)


def _as_rows(every_error: Iterable[errors.Error], months: pl.Series) -> pl.DataFrame:
    causes, names, margins = zip(*every_error, strict=True)
    each = pl.DataFrame({"cause": causes, "error": names}).join(
        months.to_frame(), how="cross", maintain_order="left_right"
    )
    return each.with_columns(margin_kwh=np.concatenate(margins))


def _warn_of_holes(rows: pl.DataFrame, ldz: str) -> None:
    ug = pl.col("total_ug_kwh")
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
