"""Gives the monthly results what only a method's last step knows of their shifts: what could explain each one, and how
much of the answer it is."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from aug_pipeline.assets.audit.audit_record import findings_behind
from aug_pipeline.assets.audit.judgements import acceptances_of
from aug_pipeline.assets.feeds.tables import known_meter_errors
from aug_pipeline.assets.judgements import judged_meters, load_judged_meters
from aug_pipeline.assets.ldzs import rows_in_scope
from aug_pipeline.assets.preparation import prepared_meters
from aug_pipeline.assets.reconciliation.months import monthly_of, reconciled_months
from aug_pipeline.assets.reconciliation.unread import actual_reads
from aug_pipeline.assurance.findings import settled
from aug_pipeline.assurance.shifts import site_changes
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import Partition
from aug_pipeline.problems import Finding
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.shifts import METER_ERRORS, Headline
from aug_pipeline.terms import DAYS_PER_YEAR, KWH_PER_GWH

LEAST_SHARE_FOR_A_SITE = 0.01  # it is large if its AQ, over a shift's days, is this share of the shift


def _known_errors(context: StepContext) -> Iterator[Finding]:
    for row in rows_in_scope(context, known_meter_errors).iter_rows(named=True):
        ldz, first, last, kwh = (row[name] for name in ("ldz", "start_date", "end_date", "energy_kwh"))
        words = (
            f"A row corrects {ldz} by {kwh / KWH_PER_GWH:,.3f} GWh from {first:%d/%m/%Y} to {last:%d/%m/%Y} "
            f"({row['meter_type']}, {row['direction']}): check its direction, size and dates."
        )
        yield Finding("known_meter_error", words, "", METER_ERRORS, ldz, first, last, kwh)


def _large_sites(context: StepContext, monthly: Monthly) -> Iterator[tuple[tuple[str, date], pl.DataFrame]]:
    month = pl.col("month")
    shifts = monthly.shifts.select("ldz", "first_month", pl.col("last_month").dt.month_end(), "energy_kwh")
    for ldz, first, last, kwh in shifts.iter_rows():
        start, end = monthly.months.filter(ldz=ldz).select(first=month.min(), last=month.max().dt.month_end()).row(0)
        last = last or end
        least_aq = LEAST_SHARE_FOR_A_SITE * abs(kwh) * DAYS_PER_YEAR / ((last - first).days + 1)
        prepared, judged = (context.inputs[each][Partition(ldz)] for each in (prepared_meters, judged_meters))
        large = prepared.scan("aq_records").filter(pl.col("aq") >= least_aq).select("mpr_id").unique().collect()
        meters, set_aside = load_judged_meters(prepared, judged, large["mpr_id"])
        reads = actual_reads(meters.reads, set_aside)
        yield (ldz, first), site_changes(meters, reads, (first, last), (min(start, first), end))


def explained_months(context: StepContext, headline_of: Callable[[StepContext, Monthly], Headline]) -> Monthly:
    monthly = monthly_of(context.result(reconciled_months))
    if monthly.shifts.is_empty():
        return monthly
    suspects, sites = (*findings_behind(context), *_known_errors(context)), dict(_large_sites(context, monthly))
    monthly = replace(monthly, suspects=suspects, sites=sites, headline=headline_of(context, monthly))
    shifts = settled(monthly.findings(), acceptances_of(context))
    return replace(monthly, accepted=frozenset((each.ldz, each.first_day) for each in shifts if each.accepted))
