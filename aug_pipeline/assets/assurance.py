"""The steps that test whether the delivery is whole and consistent."""

import numpy as np
import polars as pl

from aug_pipeline.assets.consumption.uig import uig_on
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.feeds.meter_feeds import LDZ_ROWS, meter_reads
from aug_pipeline.assets.feeds.meter_files import NO_AQ_RECORD
from aug_pipeline.assets.ldzs import BY_LDZ, rows_in_scope, rows_of_zone
from aug_pipeline.assets.preparation import load_batch, load_profiles, prepared_meters, profiles
from aug_pipeline.assets.reconciliation.months import ldz_months, ledger_in
from aug_pipeline.assets.reconciliation.reads import ALLOCATION_FEEDS, allocation_by_day, reconciled_reads
from aug_pipeline.assurance import coverage, delivery, register
from aug_pipeline.assurance.findings import NOT_VOUCHED_FOR, as_frame
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.problems import collected_notices, report
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.months import days_of
from aug_pipeline.reconciliation.ranges import by_month

SMALL_FEEDS = feeds.cseps, feeds.control_totals, *ALLOCATION_FEEDS


def _months(context: StepContext, correction: np.ndarray) -> delivery.Months | None:
    if ldz_months not in context.inputs:  # the reconciled estimate is switched off
        return None
    months = context.result(ldz_months)
    reported = by_month(ledger_in(context)).filter(ldz=context.zone)
    reported = reported.with_columns(margin_kwh=pl.col("high_kwh") - pl.col("total_ug_kwh"))
    converters = context.result(reconciled_reads).read("converters")
    return delivery.Months(months.read("unsmoothed"), reported, correction, converters)


@step(
    "assurance",
    BY_LDZ,
    needs=(prepared_meters, profiles, *SMALL_FEEDS, reconciled_reads, ldz_months),
    parameters=("delivery", "uig", "training_years", "metering", "bands", "checks"),
    shows="allocation",
)
def delivery_checks(context: StepContext) -> None:
    """Tests that the LDZ's feeds, together, are whole and consistent: the allocation rebuilt from the AQs, control
    totals, demand against the weather, UIG against the reads, and the months that each feed covers. They give findings,
    and change no figure."""
    weather, prepared = load_profiles(context), context.result(prepared_meters)
    calendar = Calendar(weather)
    with collected_notices():  # `ldz_months` and `daily_uig` give them
        uig = uig_on(context, days_of(calendar))
    small = delivery.SmallFeeds(
        rows_of_zone(context, feeds.allocations),
        uig.days["added_kwh"].to_numpy()[1:],
        *(rows_in_scope(context, each) for each in (feeds.cseps, feeds.control_totals, feeds.found_meters)),
    )
    in_force = sum(
        np.array(register.aq_in_force(prepared.read(f"aq_records/{batch}"), prepared.read(f"spells/{batch}"), weather))
        for batch in range(prepared.provenance.figures["batches"])
    )
    days = delivery.days_of(weather, small, np.asarray(in_force), context.parameters)
    sample = delivery.sample_of(load_batch(prepared, 0))  # a batch is a random sample of the LDZ
    months = _months(context, allocation_by_day(context, calendar, uig).correction[1:])
    found = delivery.findings_of(days, small, sample, context.parameters, months)
    for finding in found:
        report(finding)
    context.save(allocation := delivery.allocation_by_month(days), "allocation")
    reads = coverage.reads_by_month(sample.reads["meter_read_date"], days)
    context.save(coverage.coverage(days, reads, set(small.cseps["formula_year"])), "coverage")
    gap = (pl.col("supplied_kwh") / pl.col("rebuilt_kwh") - 1).abs().filter("is_exact").max()
    context.figures(last_read=str(sample.reads["meter_read_date"].max() or weather.first_day))
    context.figures(findings=len(found), largest_monthly_gap_share=allocation.select(gap).item())


@step("assurance", needs=(meter_reads, delivery_checks), parameters=("delivery",))
def unlisted_meters(context: StepContext) -> None:
    """The gas of meter points that have reads and no AQ record, in the LDZs and months whose meter points neither the
    rebuilt allocation nor CONTROL_TOTALS vouches for."""
    findings = (found for result in context.inputs[delivery_checks].values() for found in result.provenance.findings)
    unvouched = [found.ldz for found in findings if found.code == NOT_VOUCHED_FOR]
    months = context.read(delivery_checks, "allocation").filter(~pl.col("is_exact"), pl.col("ldz").is_in(unvouched))
    reads = context.result(meter_reads).scan(f"{LDZ_ROWS}/{NO_AQ_RECORD}")
    found = list(register.reads_without_aqs(reads, months, context.parameters.delivery.unfit_share))
    for finding in found:
        report(finding)
    context.save(as_frame(found))
    context.figures(findings=len(found))
