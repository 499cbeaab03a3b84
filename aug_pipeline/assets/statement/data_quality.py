"""The step that accounts for every row of every feed."""

from datetime import date

import polars as pl

from aug_pipeline.assets.assurance import delivery_checks, unlisted_meters
from aug_pipeline.assets.audit.accounting import ROWS_CHECK, account_for_rows, gather_quarantine
from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.feeds.ledger import QUARANTINE
from aug_pipeline.assets.feeds.meter_feeds import METER_FEEDS
from aug_pipeline.assets.ldzs import rows_in_scope
from aug_pipeline.assets.preparation import compare_allocations_with_aqs, prepared_meters
from aug_pipeline.assurance.coverage import unready_training_years
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step, steps_in
from aug_pipeline.method.hints import warn_of_jumps
from aug_pipeline.method.primes import check_primes_are_listed
from aug_pipeline.problems import notice, report
from aug_pipeline.reports.statement import lists

FEED_STEPS = (*METER_FEEDS, *(each for each in steps_in(feeds) if each.feed))


@step(
    "statement",
    needs=(*FEED_STEPS, prepared_meters, meter_consumption, delivery_checks, unlisted_meters),
    parameters=("ldzs", "quarantine", "training_years", "delivery"),
    audit=True,
    checks={
        **ROWS_CHECK,
        "small_meters_with_large_eucs_are_explained": "MMSPS explains each small meter that has a larger site's EUC.",
    },
)
def data_quality(context: StepContext) -> None:
    """What became of every row of every feed: used, or set aside with a reason. It also lists the small meters
    whose large EUC no multi-meter supply point explains."""
    account, reasons = account_for_rows(context)
    context.save(account)
    context.save(reasons, "reasons")
    context.figures(by_feed={row.pop("feed"): row for row in account.iter_rows(named=True)})
    context.figures(**account.select("^rows_.*$").sum().row(0, named=True))

    context.save(gather_quarantine(context, account, lists.QUARANTINE), QUARANTINE)
    _report_hints(context)
    _report_training_years(context)
    compare_allocations_with_aqs(context)
    check_primes_are_listed(context.read(feeds.subs), context.read(feeds.primes))
    large_eucs = context.read(meter_consumption, "large_eucs").sort("formula_year").unique("mpr_id", keep="last")
    unexplained = large_eucs.join(context.read(feeds.mmsps), on="mpr_id", how="anti")
    context.save(unexplained.sort("mpr_id"), "unexplained_eucs")
    finding = f"{unexplained.height:,} small meters have a larger site's EUC and are not in MMSPS; no figure changes"
    context.check("small_meters_with_large_eucs_are_explained", unexplained.is_empty(), finding)


def _report_training_years(context: StepContext) -> None:
    years, share = context.parameters.training_years, context.parameters.delivery.unfit_share
    for place, checked in context.inputs[delivery_checks].items():
        last_read = date.fromisoformat(checked.provenance.figures["last_read"])
        cseps, allocation = rows_in_scope(context, feeds.cseps).filter(ldz=str(place)), checked.read("allocation")
        for finding in unready_training_years(str(place), years, last_read, cseps, allocation, share):
            report(finding)


def _report_hints(context: StepContext) -> None:
    hints = context.read(prepared_meters, "hints")
    context.save(hints, "hints")
    for hint, count, first in hints.group_by("hint").agg(pl.len(), pl.min("mpr_id")).iter_rows():
        message = f"At {count:,} meter points (first: MPR_ID {first}), {hint}."
        notice("meter_hint", message, fix=f"{lists.HINTS} lists them.")
    sites = context.read(feeds.sites)
    warn_of_jumps(sites, "The median AQ in SITES", "snapshot", pl.median("aq"), feed="SITES")
    warn_of_jumps(sites, "The number of rows in SITES", "snapshot", pl.len(), feed="SITES")
    projects, days = context.read(feeds.unknown_projects), context.read(feeds.allocations)
    warn_of_jumps(projects, "The AQ in UNKNOWN_PROJECTS", "snapshot", pl.sum("aq"), feed="UNKNOWN_PROJECTS")
    warn_of_jumps(days, "ALLOCATIONS for", "gas_day", pl.sum("allocated_energy"), by=("ldz",), feed="ALLOCATIONS")
