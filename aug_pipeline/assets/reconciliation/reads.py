"""The steps of the reconciled estimate."""

import math
from collections.abc import Iterator

import polars as pl

from aug_pipeline.assets.consumption.uig import UIG_FEEDS, DailyUig, uig_on
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.judgements import judged_meters, load_judged_batch
from aug_pipeline.assets.ldzs import BY_LDZ, rows_in_scope, rows_of_zone
from aug_pipeline.assets.preparation import load_profiles, prepared_meters, profiles
from aug_pipeline.engine.batches import Spool
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.method.judgements import accepted_years
from aug_pipeline.method.timeline import in_date_order, same_meter
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import collected_notices
from aug_pipeline.reconciliation import accounts, cseps, fills, ldz
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.corrections import DailyAllocation, daily_allocation
from aug_pipeline.reconciliation.months import days_of
from aug_pipeline.reconciliation.spans import Spans

GROUP, RULES = "reconciliation", ("reconciled", "bands", "metering", "consumption", "uig")
ALLOCATION_FEEDS = *UIG_FEEDS, feeds.known_meter_errors, feeds.found_meters


def is_enabled(parameters: Parameters) -> bool:
    return parameters.reconciled.enabled


def allocation_by_day(context: StepContext, plain: Calendar, uig: DailyUig) -> DailyAllocation:
    corrections = rows_in_scope(context, feeds.known_meter_errors), rows_in_scope(context, feeds.found_meters)
    allocated = rows_of_zone(context, feeds.allocations)
    return daily_allocation(allocated, *corrections, plain, uig.days["added_kwh"].to_numpy())


def _batches(context: StepContext, plain: Calendar) -> Iterator[ldz.Part]:
    """Yield the LDZ's meter points, cut into spans between reads: each prepared batch, and then the found meters."""
    prepared, parameters, subs = context.result(prepared_meters), context.parameters, context.read(feeds.subs)
    count = prepared.scan("aq_records").select((~same_meter()).sum()).collect().item()
    one_in = math.ceil(count / parameters.reconciled.sample_meters)
    judged = context.result(judged_meters)
    for batch in range(prepared.provenance.figures["batches"]):
        meters, set_aside = load_judged_batch(prepared, judged, batch, ("advance", "bad_read"))
        yield from ldz.cut_into_spans(meters, set_aside, subs, plain, parameters, one_in, accepted_years(judged.read()))
    found = accounts.as_unread_meters(rows_in_scope(context, feeds.found_meters), meters, plain, parameters)
    yield from ldz.cut_into_spans(found, set_aside.clear(), subs.clear(), plain, parameters)


@step(
    GROUP,
    BY_LDZ,
    needs=(prepared_meters, judged_meters, profiles, feeds.subs, feeds.cseps, *ALLOCATION_FEEDS),
    parameters=RULES,
    shows="between",
    when=is_enabled,
)
def reconciled_reads(context: StepContext) -> None:
    """The gas used between consecutive valid actual reads, spread over the days between them: within a month by the
    profile and the daily allocation, and between months by a factor fitted to the reads. It also lists the gaps that no
    pair of reads covers, each with a rate from which to estimate (fill) it."""
    plain, subs = Calendar(load_profiles(context)), context.read(feeds.subs)
    in_batches = context.result(prepared_meters).provenance.figures["batches"] > 1
    with collected_notices():  # discard warnings: `ldz_months` gives them for the days that are used
        uig = uig_on(context, days_of(plain))
    allocated = allocation_by_day(context, plain, uig).corrected
    in_cseps = cseps.csep_levels(rows_in_scope(context, feeds.cseps), plain)
    unused, regauged, converters = [], [], []
    with Spool[Spans](context.folder, in_batches) as spool:
        for batch in _batches(context, plain):
            spool.add(batch.spans)
            unused.append(batch.unused)
            regauged.append(batch.regauged)
            converters.append(batch.spans.converters)
        tables, by_month = ldz.reconcile_ldz(spool, allocated, subs, in_cseps, plain, context.parameters)
    in_order = {
        "between": tables.between.rechunk().sort("mpr_id"),
        "unused": in_date_order(pl.concat(unused), "meter_read_date"),
        "regauged": pl.concat(regauged),
        "converters": pl.concat(each for each in converters if each is not None),
    }
    response = cseps.extra_response(plain.with_factor(tables.factor["allocation_factor"].to_numpy()), allocated > 0)
    months = by_month.tables(in_cseps, in_order["unused"])
    months = months._replace(
        months=months.months.with_columns(steady_csep_kwh=cseps.steady_use(in_cseps, plain, response))
    )
    for name, frame in (tables._asdict() | in_order | months._asdict()).items():
        context.save(frame, name)
    context.save(cseps.weather_factors(plain, response), "weather")
    context.figures(
        reads_not_used=dict(pl.concat(unused)["reason"].value_counts().sort("reason").iter_rows()),
        meters_regauged=sum(map(len, regauged)),
        extra_weather_response=response,
    )


@step(GROUP, needs=(reconciled_reads,), parameters=("reconciled",), when=is_enabled)
def fill_ratios(context: StepContext) -> None:
    """Correction ratios for gas estimated in gaps between reads (fills), measured on held-out reads in all of the run's
    LDZs: actual over estimated use, by gap length and site size, and the scatter of a single estimate."""
    evidence = context.read(reconciled_reads, "evidence")
    context.save(fills.fill_ratios(evidence, context.parameters))
    context.figures(spans_hidden=evidence["spans"].sum())
