"""The steps that give UG month by month, and find shifts in it."""

import polars as pl

from aug_pipeline.assets.consumption.uig import DailyUig, uig_on
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import BY_LDZ, rows_in_scope, rows_of_zone
from aug_pipeline.assets.preparation import load_profiles, profiles
from aug_pipeline.assets.reconciliation.reads import (
    ALLOCATION_FEEDS,
    GROUP,
    allocation_by_day,
    fill_ratios,
    is_enabled,
    reconciled_reads,
)
from aug_pipeline.assurance.findings import NO_SHIFT
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.method.csep_consumption import with_sncwv_year
from aug_pipeline.method.settlement_uig import in_words
from aug_pipeline.problems import collected_notices, notice
from aug_pipeline.reconciliation import cseps, ledger, ranges
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.monthly_totals import MonthTables
from aug_pipeline.reconciliation.months import Months, days_of
from aug_pipeline.reconciliation.shifts import find_shifts, unsmoothed_months
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.store.results import Result
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, first_day

BESIDE_MONTHS = "shifts", "sensitivity", "days"


def _csep_use(context: StepContext, following: pl.DataFrame, plain: Calendar) -> cseps.CsepUse:
    parameters, first_year = context.parameters, context.parameters.training_years[0]
    rows = rows_in_scope(context, feeds.cseps), rows_in_scope(context, feeds.sncwv_factors)
    rules = with_sncwv_year(parameters.csep, *rows, first_year)
    yearly = cseps.yearly_figures(*rows, context.result(reconciled_reads).read("weather"), plain, first_year, rules)
    return cseps.csep_use(following, yearly, rows[0], Months(plain), parameters.reconciled.allowances.csep_response)


def _uig_of_allocated_days(context: StepContext, plain: Calendar) -> DailyUig:
    """The LDZ's UIG on every day of the calendar. Warns of missing UIG only on days that have an allocation."""
    days = days_of(plain)
    allocated = days.filter(days.is_in(rows_of_zone(context, feeds.allocations)["gas_day"].implode()))
    if len(missing := uig_on(context, allocated).days.filter(pl.col("added_kwh").is_null())["gas_day"]):
        words = f"UIG lacks {context.zone}'s figure on {in_words(missing)}. Their months have no UG."
        where = {"feed": "UIG", "ldz": context.zone, "first_day": missing.min(), "last_day": missing.max()}
        notice("uig_days_missing", words, fix="Supply those days.", **where)
    with collected_notices():
        return uig_on(context, days)


@step(
    GROUP,
    BY_LDZ,
    needs=(reconciled_reads, fill_ratios, profiles, feeds.cseps, feeds.sncwv_factors, *ALLOCATION_FEEDS),
    parameters=("reconciled", "csep", "uig", "training_years"),
    when=is_enabled,
)
def ldz_months(context: StepContext) -> None:
    """The LDZ's ledger: its UG in each month, from the first training year to the last whole month of data, with the
    errors in it. Also the runs of months in which UG is clearly apart from its usual level."""
    parameters, years, plain = context.parameters, context.parameters.training_years, Calendar(load_profiles(context))
    tables = MonthTables(*map(context.result(reconciled_reads).read, MonthTables._fields))
    uig, calendar_months = _uig_of_allocated_days(context, plain), Months(plain)
    in_cseps, allocation = _csep_use(context, tables.months, plain), allocation_by_day(context, plain, uig)
    ratios = context.read(fill_ratios)
    own = ledger.monthly_account(tables, ratios, in_cseps, allocation, calendar_months, context.zone, parameters)
    own = ledger.with_uig(own, uig.days["uig_kwh"].to_numpy(), uig.holds_ug.to_numpy(), calendar_months)
    months, errors = ledger.ledger_of(own, first_day(years[0]), years, context.zone)
    found = find_shifts(own, parameters)
    shifts = found.rows.filter((pl.col("last_month") >= first_day(years[0])).fill_null(True))
    context.save(months)
    context.save(errors, "errors")
    context.save(shifts, "shifts")
    context.save(unsmoothed_months(own, parameters), "unsmoothed")
    daily = uig.days.select("gas_day", "uig_kwh", allocation_kwh=pl.Series(allocation.energy, nan_to_null=True))
    context.save(daily.filter(pl.col("gas_day") >= first_day(years[0])).drop_nulls("allocation_kwh"), "days")
    seen = {"smallest_visible": pl.Series([found.smallest_visible], dtype=pl.Float64), "is_watched": found.is_watched}
    context.save(pl.DataFrame(seen), "sensitivity")
    context.figures(months=months.height, shifts=shifts.height, smallest_visible_shift_share=found.smallest_visible)


def ledger_in(context: StepContext) -> ranges.Ledger:
    """The ledger of the LDZs that a step needs."""
    return ranges.Ledger(context.read(ldz_months), context.read(ldz_months, "errors"))


def monthly_of(result: Result) -> Monthly:
    """Load a stored result of the `reconciled_months` step. One that an earlier release stored has no periods."""
    periods = result.read("periods") if result.files("periods") else pl.DataFrame()
    shifts, sensitivity, days = map(result.read, BESIDE_MONTHS)
    return Monthly(result.read(), shifts, sensitivity, days, periods)


@step(
    GROUP,
    needs=(ldz_months,),
    parameters=("ldzs",),
    when=is_enabled,
    checks={NO_SHIFT: "No LDZ's UG is, or has been, clearly apart from its usual level for the time of year."},
)
def reconciled_months(context: StepContext) -> None:
    """UG with its 95% range in each month, season and year, for each LDZ and nationally; and its shifts. A shift counts
    as UG until it is confirmed as a meter error, and entered in METER_ERRORS."""
    whole = ledger_in(context)
    months, periods = ranges.by_month(whole), ranges.by_period(whole, ranges.usual_periods(whole))
    shifts, sensitivity, days = (context.read(ldz_months, table) for table in BESIDE_MONTHS)
    monthly = Monthly(months, shifts, sensitivity, days, periods)
    context.save(months)
    for table in (*BESIDE_MONTHS, "periods"):
        context.save(getattr(monthly, table), table)
    context.check(NO_SHIFT, monthly.shifts.is_empty(), monthly.verdict().removesuffix("."))
    if unwatched := monthly.unwatched():
        notice("too_few_meters", unwatched)
    for latest in months.filter(ldz=NATIONAL).drop_nulls("total_ug_kwh").tail(1).iter_rows(named=True):
        context.figures(last_month=f"{latest['month']:%Y-%m}", its_ug_gwh=latest["total_ug_kwh"] / KWH_PER_GWH)
    context.figures(shifts=monthly.shifts.height)
