"""The step that accounts for every row of every feed."""

from datetime import date

import polars as pl

from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.common.accounting import ROWS_CHECK, account_for_rows, gather_quarantine
from aug_pipeline.assets.common.ledger import QUARANTINE
from aug_pipeline.assets.common.meter_feeds import annual_quantity, meter_info, meter_reads
from aug_pipeline.assets.common.preparation import compare_allocations_with_aqs, prepared_meters
from aug_pipeline.assets.statement.assurance import delivery_checks, unlisted_meters
from aug_pipeline.assets.statement.meters import meter_consumption
from aug_pipeline.assurance.coverage import unready_training_years
from aug_pipeline.engine.step import Step, step
from aug_pipeline.engine.work import Work
from aug_pipeline.method.hints import warn_of_jumps
from aug_pipeline.method.primes import check_primes_are_listed
from aug_pipeline.problems import notice, report
from aug_pipeline.reports.statement import lists

FEED_STEPS = (
    annual_quantity,
    meter_reads,
    meter_info,
    *(s for s in vars(feeds).values() if isinstance(s, Step) and s.feed),
)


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
def data_quality(work: Work) -> None:
    """What became of every row of every feed: used, or set aside with a reason. It also lists the small meters
    whose large EUC no multi-meter supply point explains."""
    account, reasons = account_for_rows(work)
    work.save(account)
    work.save(reasons, "reasons")
    work.figures(by_feed={row.pop("feed"): row for row in account.iter_rows(named=True)})
    work.figures(**account.select("^rows_.*$").sum().row(0, named=True))

    work.save(gather_quarantine(work, account, lists.QUARANTINE), QUARANTINE)
    _report_hints(work)
    _report_training_years(work)
    compare_allocations_with_aqs(work)
    check_primes_are_listed(work.read(feeds.subs), work.read(feeds.primes))
    large_eucs = work.read(meter_consumption, "large_eucs").sort("formula_year").unique("mpr_id", keep="last")
    unexplained = large_eucs.join(work.read(feeds.mmsps), on="mpr_id", how="anti")
    work.save(unexplained.sort("mpr_id"), "unexplained_eucs")
    finding = f"{unexplained.height:,} small meters have a larger site's EUC and are not in MMSPS; no figure changes"
    work.check("small_meters_with_large_eucs_are_explained", unexplained.is_empty(), finding)


def _report_training_years(work: Work) -> None:
    years, share = work.parameters.training_years, work.parameters.delivery.unfit_share
    for place, checked in work.inputs[delivery_checks].items():
        last_read = date.fromisoformat(checked.provenance.figures["last_read"])
        cseps, allocation = work.rows_in_scope(feeds.cseps).filter(ldz=str(place)), checked.read("allocation")
        for finding in unready_training_years(str(place), years, last_read, cseps, allocation, share):
            report(finding)


def _report_hints(work: Work) -> None:
    hints = work.read(prepared_meters, "hints")
    work.save(hints, "hints")
    for hint, count, first in hints.group_by("hint").agg(pl.len(), pl.min("mpr_id")).iter_rows():
        notice(
            "meter_hint",
            f"At {count:,} meter points (first: MPR_ID {first}), {hint}.",
            fix=f"{lists.HINTS} lists them.",
        )
    sites = work.read(feeds.sites)
    warn_of_jumps(sites, "The median AQ in SITES", "snapshot", pl.median("aq"), feed="SITES")
    warn_of_jumps(sites, "The number of rows in SITES", "snapshot", pl.len(), feed="SITES")
    warn_of_jumps(
        work.read(feeds.unknown_projects),
        "The AQ in UNKNOWN_PROJECTS",
        "snapshot",
        pl.sum("aq"),
        feed="UNKNOWN_PROJECTS",
    )
    warn_of_jumps(
        work.read(feeds.allocations),
        "ALLOCATIONS for",
        "gas_day",
        pl.sum("allocated_energy"),
        by=("ldz",),
        feed="ALLOCATIONS",
    )
