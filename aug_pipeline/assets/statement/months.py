"""The steps that give UG month by month, and find shifts in it."""

import polars as pl

from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.common.preparation import load_profiles, profiles
from aug_pipeline.assets.statement.reconciliation import (
    ALLOCATION_FEEDS,
    GROUP,
    allocation_by_day,
    fill_ratios,
    is_enabled,
    reconciled_reads,
)
from aug_pipeline.assets.statement.uig import DailyUig, uig_on
from aug_pipeline.assurance.findings import NO_SHIFT
from aug_pipeline.engine.step import By, step
from aug_pipeline.engine.work import Work
from aug_pipeline.method.csep_consumption import with_sncwv_year
from aug_pipeline.method.settlement_uig import in_words
from aug_pipeline.problems import collected_notices, notice
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.monthly import account
from aug_pipeline.reconciliation.monthly.cseps import csep_scale
from aug_pipeline.reconciliation.monthly.months import Months, days_of
from aug_pipeline.reconciliation.monthly.shifts import find_shifts, unsmoothed_months
from aug_pipeline.reconciliation.monthly.tables import MonthTables
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.store.results import Result
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, first_day

BESIDE_MONTHS = "shifts", "sensitivity", "days"


def _csep_scale(work: Work, unscaled: pl.DataFrame, plain: Calendar, first_year: int) -> float:
    rows = work.rows_in_scope(feeds.cseps), work.rows_in_scope(feeds.sncwv_factors)
    rules = with_sncwv_year(work.parameters.csep, *rows, first_year)
    return csep_scale(unscaled, *rows, work.result(reconciled_reads).read("weather"), plain, first_year, rules)


def _uig_of_allocated_days(work: Work, plain: Calendar) -> DailyUig:
    """The LDZ's UIG on every day of the calendar. Warns of missing UIG only on days that have an allocation."""
    days = days_of(plain)
    allocated = days.filter(days.is_in(work.rows_of_zone(feeds.allocations)["gas_day"].implode()))
    if len(missing := uig_on(work, allocated).days.filter(pl.col("added_kwh").is_null())["gas_day"]):
        words = f"UIG lacks {work.ldz}'s figure on {in_words(missing)}. Their months have no UG."
        where = {"feed": "UIG", "ldz": work.ldz, "first_day": missing.min(), "last_day": missing.max()}
        notice("uig_days_missing", words, fix="Supply those days.", **where)
    with collected_notices():
        return uig_on(work, days)


@step(
    GROUP,
    By.LDZ,
    needs=(reconciled_reads, fill_ratios, profiles, feeds.cseps, feeds.sncwv_factors, *ALLOCATION_FEEDS),
    parameters=("reconciled", "csep", "uig", "training_years"),
    when=is_enabled,
)
def ldz_months(work: Work) -> None:
    """The LDZ's UG in each month, from the first training year to the last whole month of data; and the runs of months
    in which it is clearly apart from its usual level."""
    parameters, years, plain = work.parameters, work.parameters.training_years, Calendar(load_profiles(work))
    tables = MonthTables(*map(work.result(reconciled_reads).read, MonthTables._fields))
    uig, calendar_months = _uig_of_allocated_days(work, plain), Months(plain)
    scale, allocation = _csep_scale(work, tables.months, plain, years[0]), allocation_by_day(work, plain, uig)
    ratios = work.read(fill_ratios)
    own = account.monthly_account(tables, ratios, scale, allocation, calendar_months, work.ldz, parameters)
    own = account.with_uig(own, uig.days["uig_kwh"].to_numpy(), uig.holds_ug.to_numpy(), calendar_months)
    months, found = account.reported_months(own, first_day(years[0]), years, work.ldz), find_shifts(own, parameters)
    shifts = found.rows.filter((pl.col("last_month") >= first_day(years[0])).fill_null(True))
    work.save(months.drop("variance", "margins"))
    work.save(months, "with_errors")
    work.save(shifts, "shifts")
    work.save(unsmoothed_months(own, parameters), "unsmoothed")
    daily = uig.days.select("gas_day", "uig_kwh", allocation_kwh=pl.Series(allocation.energy, nan_to_null=True))
    work.save(daily.filter(pl.col("gas_day") >= first_day(years[0])).drop_nulls("allocation_kwh"), "days")
    work.save(account.doubts_by_year(own, years), "doubts")
    seen = {"smallest_visible": pl.Series([found.smallest_visible], dtype=pl.Float64), "is_watched": found.is_watched}
    work.save(pl.DataFrame(seen), "sensitivity")
    work.figures(months=months.height, shifts=shifts.height, smallest_visible_shift_share=found.smallest_visible)


def monthly_of(result: Result) -> Monthly:
    """Load a stored result of the `reconciled_months` step."""
    return Monthly(result.read(), *map(result.read, BESIDE_MONTHS))


@step(
    GROUP,
    needs=(ldz_months,),
    parameters=("ldzs",),
    when=is_enabled,
    checks={NO_SHIFT: "No LDZ's UG is, or has been, clearly apart from its usual level for the time of year."},
)
def reconciled_months(work: Work) -> None:
    """UG month by month with a 95% range, for each LDZ and nationally, and its shifts. A shift changes no figure:
    once it is confirmed as a meter error, enter it in METER_ERRORS."""
    months = account.with_national_ranges(work.read(ldz_months, "with_errors"))
    monthly = Monthly(months, *(work.read(ldz_months, table) for table in BESIDE_MONTHS))
    work.save(monthly.months)
    for table in BESIDE_MONTHS:
        work.save(getattr(monthly, table), table)
    work.check(NO_SHIFT, monthly.shifts.is_empty(), monthly.verdict().removesuffix("."))
    if unwatched := monthly.unwatched():
        notice("too_few_meters", unwatched)
    for latest in months.filter(ldz=NATIONAL).drop_nulls("total_ug_kwh").tail(1).iter_rows(named=True):
        work.figures(last_month=f"{latest['month']:%Y-%m}", its_ug_gwh=latest["total_ug_kwh"] / KWH_PER_GWH)
    work.figures(shifts=monthly.shifts.height)
