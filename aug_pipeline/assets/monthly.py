"""Publishes the monthly results without making a statement. All but the last step are shared with the statement."""

import math
from typing import Any

import polars as pl

from aug_pipeline.assets.assurance import delivery_checks, unlisted_meters
from aug_pipeline.assets.audit.accounting import ROWS_CHECK, account_for_rows, gather_quarantine
from aug_pipeline.assets.audit.audit_record import FITNESS_CHECK, audit_record_of, check_fit_to_publish, write_lineage
from aug_pipeline.assets.audit.shifts import explained_months
from aug_pipeline.assets.consumption.uig import daily_uig
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import rows_in_scope
from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.preparation import compare_allocations_with_aqs
from aug_pipeline.assets.reconciliation.months import reconciled_months
from aug_pipeline.assets.reconciliation.reads import RULES, is_enabled
from aug_pipeline.assets.reconciliation.unread import NEWEST, ranked, unread_meters
from aug_pipeline.assets.statement.shares import uig_shares
from aug_pipeline.assurance.findings import UG_SHARE
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, SUMMARY
from aug_pipeline.engine.step import Partition, step
from aug_pipeline.feeds.models.catalogue import MONTHLY
from aug_pipeline.method.conversion import conversion_of_months
from aug_pipeline.problems import InputError, Problem, collected_notices, notice
from aug_pipeline.reports.delivery import Delivery
from aug_pipeline.reports.monthly import files
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.periods import Period, months_in_words
from aug_pipeline.reports.monthly.shifts import Headline
from aug_pipeline.terms import NATIONAL, counted_in, formula_year

FEWEST_MONTHS = 18
SETTINGS = "csep", "ldzs", "training_years", "quarantine", "checks", "conversion", "synthetic", "sap_pence_per_kwh"
CONDITIONS = feeds.gas_temperatures, feeds.altitudes


@step(
    "monthly",
    needs=(reconciled_months, daily_uig, uig_shares, delivery_checks, unlisted_meters, unread_meters, *CONDITIONS),
    parameters=(*RULES, *SETTINGS),
    audit=True,
    shows="reconciled_months",
    when=is_enabled,
    checks=ROWS_CHECK | FITNESS_CHECK,
)
def monthly_report(context: StepContext) -> None:
    """The published monthly results: UG by month, its shifts, the shippers' shares of UIG, the unread meters, volume
    conversion, a workbook and a report. It needs no snapshot and no forecast year."""
    national = context.read(reconciled_months).filter(ldz=NATIONAL).drop_nulls("total_ug_kwh")
    if national.is_empty():
        fix = "`aug check` gives their days."
        raise InputError(f"No month is whole in ALLOCATIONS, FACTORS and UIG in every LDZ. {fix}")
    monthly = explained_months(context, _headline)
    with collected_notices() as own:
        account, reasons = account_for_rows(context)
        quarantine = gather_quarantine(context, account, files.QUARANTINE)
        compare_allocations_with_aqs(context)
        if national.height < FEWEST_MONTHS:
            words = f"Only {national.height} whole months were supplied, so much of the gas is filled and not read."
            notice("too_few_months", words, fix=f"Supply at least {FEWEST_MONTHS}.")
        _warn_of_large_ug(monthly.months, context.parameters.checks.maximum_ug_share)
        conversion = _volume_conversion(context, monthly.months)
    audit = audit_record_of(context, (each.finding for each in own), account, reasons, monthly)
    check_fit_to_publish(context, audit)
    delivery = Delivery(context.read(delivery_checks, "allocation"), context.read(delivery_checks, "coverage"))
    shares, folder = context.read(uig_shares), context.folder / FILES
    summary = files.write_files(
        audit, monthly, delivery, shares, quarantine, ranked(context, NEWEST), conversion, folder
    )
    write_lineage(context, audit)
    (context.folder / SUMMARY).write_text(summary, encoding="utf-8")
    context.figures(**context.result(reconciled_months).provenance.figures)


def _headline(context: StepContext, monthly: Monthly) -> Headline:
    latest = Period.of(monthly, monthly.last_twelve_months(), context.parameters.sap_pence_per_kwh)
    name = f"the headline, UG from {months_in_words(latest.calendar)}"
    return Headline(name, latest.row["total_ug_kwh"], dict.fromkeys(latest.months, 1.0), latest.price)


def _volume_conversion(context: StepContext, months: pl.DataFrame) -> pl.DataFrame:
    """Over the months that have UG, so that it is a part of what is reported."""
    known = months.filter(pl.col("ldz") != NATIONAL).drop_nulls("total_ug_kwh")
    used = known.select(
        "ldz", "month", consumption_kwh=pl.sum_horizontal("between_reads_kwh", "filled_kwh", "csep_kwh")
    )
    allocations, (temperatures, altitudes) = rows_in_scope(context, feeds.allocations), map(context.read, CONDITIONS)
    return conversion_of_months(used, allocations, temperatures, altitudes, context.parameters.conversion)


def _warn_of_large_ug(months: pl.DataFrame, most: float) -> None:
    """The effect is the part of an LDZ's UG that is beyond the most expected."""
    month, known = pl.col("month"), months.filter(pl.col("ldz") != NATIONAL).drop_nulls("total_ug_kwh")
    span = {"first": month.min(), "last": month.max().dt.month_end()}
    totals = known.group_by("ldz").agg(pl.sum("total_ug_kwh", "allocation_kwh"), **span)
    for ldz, kwh, allocated, first, last in totals.filter(pl.col("allocation_kwh") != 0).sort("ldz").iter_rows():
        if abs(kwh / allocated) > most:
            words = f"{ldz}: UG is {kwh / allocated:.2%} of allocation; at most {most:.0%} is expected."
            excess = kwh - math.copysign(most * allocated, kwh)
            notice(UG_SHARE, words, ldz=ldz, first_day=first, last_day=last, effect_kwh=excess)


def _scope(pipeline: Pipeline) -> dict[str, Any]:
    """Defaults for parameters that are not set: the LDZs and formula years that have allocations."""
    given, scope = pipeline.parameters.model_fields_set, dict[str, Any]()
    if not pipeline.parameters.reconciled.enabled:
        raise InputError(Problem("reconciled.enabled = false leaves out the monthly results.", "parameters.toml"))
    days = pipeline.ensure(feeds.allocations, Partition()).scan()
    ldzs, years = days.select(counted_in(pl.col("ldz")), formula_year(pl.col("gas_day"))).unique().collect()
    if "ldzs" not in given:
        scope["ldzs"] = sorted(set(ldzs))
    if "forecast_year" not in given:
        scope |= {"training_years": sorted(set(years)), "forecast_year": max(years) + 1}
    return scope


METHOD = Method(MONTHLY, "The monthly report", "aug monthly", monthly_report, _scope)
