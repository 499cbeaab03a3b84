"""Publishes the monthly results without making a statement. All but the last step are shared with the statement."""

from typing import Any

import polars as pl

from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.common.accounting import ROWS_CHECK, account_for_rows, gather_quarantine
from aug_pipeline.assets.common.audit import FITNESS_CHECK, check_fit_to_publish, edition_of
from aug_pipeline.assets.common.preparation import compare_allocations_with_aqs
from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.statement.months import monthly_of, reconciled_months
from aug_pipeline.assets.statement.reconciliation import RULES, is_enabled
from aug_pipeline.assets.statement.uig import daily_uig, uig_shares
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, SUMMARY
from aug_pipeline.engine.step import Partition, step
from aug_pipeline.engine.work import Work
from aug_pipeline.feeds.models.catalogue import MONTHLY
from aug_pipeline.problems import InputError, Problem, collected_notices, notice
from aug_pipeline.reports.monthly import files
from aug_pipeline.terms import NATIONAL, counted_in, formula_year

FEWEST_MONTHS = 18


@step(
    "monthly",
    needs=(reconciled_months, daily_uig, uig_shares),
    parameters=(*RULES, "csep", "ldzs", "quarantine", "checks", "synthetic"),
    audit=True,
    when=is_enabled,
    checks=ROWS_CHECK | FITNESS_CHECK,
)
def monthly_report(work: Work) -> None:
    """The published monthly results: UG by month, its shifts, the shippers' shares of UIG, a workbook and a report.
    It needs no snapshot and no forecast year. A statement's files already hold all of these."""
    monthly = monthly_of(work.result(reconciled_months))
    national = monthly.months.filter(ldz=NATIONAL).drop_nulls("total_ug_kwh")
    if national.is_empty():
        raise InputError(
            "No month is whole in ALLOCATIONS, FACTORS and UIG in every LDZ. `aug check` gives their days."
        )
    with collected_notices() as own:
        account, reasons = account_for_rows(work)
        quarantine = gather_quarantine(work, account, files.QUARANTINE)
        compare_allocations_with_aqs(work)
        if national.height < FEWEST_MONTHS:
            words = f"Only {national.height} whole months were supplied, so much of the gas is filled and not read."
            notice("too_few_months", f"{words} Supply at least {FEWEST_MONTHS}.")
        share = pl.sum("total_ug_kwh") / pl.sum("allocation_kwh")
        means, most = monthly.months.group_by("ldz").agg(share).sort("ldz"), work.parameters.checks.maximum_ug_share
        for ldz, mean in means.filter(pl.col("ldz") != NATIONAL, pl.col("total_ug_kwh").abs() > most).iter_rows():
            notice("ug_share_of_allocation", f"{ldz}: UG is {mean:.2%} of allocation; at most {most:.0%} is expected.")
    edition = edition_of(work, (found.args for found in own), account, reasons)
    check_fit_to_publish(work, edition)
    summary = files.write_files(edition, monthly, work.read(uig_shares), quarantine, work.folder / FILES)
    (work.folder / SUMMARY).write_text(summary, encoding="utf-8")
    work.figures(**work.result(reconciled_months).provenance.figures)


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
