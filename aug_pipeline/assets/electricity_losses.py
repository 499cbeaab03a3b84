"""The steps of the electricity method."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import polars as pl

from aug_pipeline.assets.audit.accounting import ROWS_CHECK, account_for_rows
from aug_pipeline.assets.audit.audit_record import audit_record_of
from aug_pipeline.assets.feeds.tables import feed_table
from aug_pipeline.assets.methods import Method
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, SUMMARY
from aug_pipeline.engine.step import Axis, By, Partition, step
from aug_pipeline.feeds.models import losses as models
from aug_pipeline.feeds.models.catalogue import LOSSES
from aug_pipeline.losses import adjustments, reporting, volumes
from aug_pipeline.losses.volumes import DATE, FEED, YEAR
from aug_pipeline.parameters.losses import Losses
from aug_pipeline.problems import InputError, Problem, collected_notices, notice, report
from aug_pipeline.reports import losses as reports
from aug_pipeline.terms import days_in, year_name

GROUP, RULES = "electricity_losses", ("losses",)
GSP_GROUP = Axis("gsp_group", lambda given: given.losses.gsp_groups)
REGULATORY_YEAR = Axis("regulatory_year", lambda given: given.losses.years)
settlement_volumes = feed_table(models.SETTLEMENT_VOLUMES)
settlement_calendar = feed_table(models.SETTLEMENT_CALENDAR)


def _group(context: StepContext) -> tuple[str, Losses]:
    group = str(context.partition.zone)
    return group, context.parameters.losses.of_group(group)


@contextmanager
def _warnings_prefixed(group: str) -> Iterator[None]:
    """Prefix each warning raised in the block with the GSP group."""
    with collected_notices() as notices:
        yield
    for found in notices:
        report(replace(found.finding, seen=f"{group}: {found.finding.seen}"))


@step(GROUP, By(GSP_GROUP), needs=(settlement_volumes,), parameters=RULES)
def natural_variation(context: StepContext) -> None:
    """How NHH energy normally moves between settlement runs, by calendar month, measured in the stable period; and
    the reference years' average percentage losses."""
    group, rules = _group(context)
    own = context.read(settlement_volumes).filter(gsp_group=group)
    if own.is_empty():
        raise InputError(Problem(f"has no rows of {group}. Add them, or take it out of losses.gsp_groups.", FEED))
    adjustments.check_stable_period(rules)
    first, last = own.select(first=DATE.min(), last=DATE.max()).row(0)
    volumes.check_days(own, group, first, last, rules)
    runs = volumes.runs_counted(own, rules)
    adjustments.warn_of_short_stable_period(runs, rules, group)
    with _warnings_prefixed(group):
        context.save(adjustments.natural_variations(runs, rules))
    context.save(runs, "runs")
    context.figures(apl_percent=adjustments.average_percentage_losses(adjustments.positions(runs), rules, group))


@step(GROUP, By(GSP_GROUP, REGULATORY_YEAR), needs=(natural_variation,), parameters=RULES)
def abnormal_adjustment(context: StepContext) -> None:
    """The year's abnormal variation from SF to each day's latest run, the error in its SF position, their total, and
    the losses before and after."""
    (group, rules), natural = _group(context), context.read(natural_variation)
    runs = context.read(natural_variation, "runs").filter(YEAR.eq(context.year))
    if context.year not in rules.years:
        raise InputError(Problem(f"{group} has no day of {year_name(context.year)}.", FEED))
    latest, successive = (adjustments.abnormal_variations(runs, natural, w, group) for w in ("latest", "successive"))
    apl = context.result(natural_variation).provenance.figures["apl_percent"]
    totals = adjustments.total_adjustments(adjustments.positions(runs), latest, apl, rules)
    if 0 < (days := totals["days"].sum()) < days_in(context.year):
        notice("part_year", f"{year_name(context.year)} has only {days} settlement days so far.")
    context.save(reporting.with_successive(totals, successive))
    context.save(reporting.by_run(totals, successive, rules), "by_run")
    sums = pl.sum("observed_mwh", "natural_mwh", "av_mwh")
    context.save(latest.group_by(month=DATE.dt.month_start()).agg(sums).sort("month"), "months")
    context.figures(**next(totals.select("av_mwh", "sfi_mwh", "taa_mwh").iter_rows(named=True), {"settlement_days": 0}))


@step(GROUP, By(GSP_GROUP), needs=(abnormal_adjustment, settlement_calendar), parameters=RULES)
def reported_adjustment(context: StepContext) -> None:
    """The group's adjustments by the year of the settlement day, of the run date and of the accounting date."""
    totals, runs = context.read(abnormal_adjustment), context.read(abnormal_adjustment, "by_run")
    group, rules = _group(context)
    with _warnings_prefixed(group):
        bases = reporting.reporting_bases(totals, runs, context.read(settlement_calendar), rules)
    context.save(bases)
    context.figures(taa_mwh=dict(bases.group_by("basis", maintain_order=True).agg(pl.sum("taa_mwh")).iter_rows()))


@step(
    GROUP,
    needs=(reported_adjustment,),
    parameters=(*RULES, "synthetic"),
    audit=True,
    checks=ROWS_CHECK,
    shows="abnormal_adjustments",
)
def losses_report(context: StepContext) -> None:
    """The electricity method's published files."""
    results = reports.Adjustments(
        **vars(audit_record_of(context, (), *account_for_rows(context))),
        totals=context.read(abnormal_adjustment),
        months=context.read(abnormal_adjustment, "months"),
        natural=context.read(natural_variation),
        bases=context.read(reported_adjustment),
    )
    (context.folder / SUMMARY).write_text(reports.write_files(results, context.folder / FILES), encoding="utf-8")
    context.figures(taa_mwh=results.totals["taa_mwh"].sum())


def _scope(pipeline: Pipeline) -> dict[str, Any]:
    """The parameters taken from the feed: all its regulatory years and, unless they are set, all its GSP groups."""
    rules = pipeline.parameters.losses
    held = pipeline.ensure(settlement_volumes, Partition()).scan().select("gsp_group", YEAR).unique().collect()
    held = held.filter(pl.col("gsp_group").is_in(rules.gsp_groups)) if rules.gsp_groups else held
    groups, years = (sorted(set(keys)) for keys in held)
    if rules.years and list(rules.years) != years:
        cause = "losses.years must be all of the feed's, because one year's runs fall in the next. Remove it."
        raise InputError(Problem(cause, "parameters.toml"))
    return {"losses.gsp_groups": list(rules.gsp_groups) or groups, "losses.years": years}


METHOD = Method(LOSSES, "The losses report", "aug losses run", losses_report, _scope)
