"""The last step: the files that are published."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime

import polars as pl

from aug_pipeline.assets.assurance import delivery_checks
from aug_pipeline.assets.audit.audit_record import FITNESS_CHECK, audit_record_of, check_fit_to_publish, write_lineage
from aug_pipeline.assets.audit.shifts import explained_months
from aug_pipeline.assets.components.conversion import volume_conversion
from aug_pipeline.assets.components.direct import igt_cseps
from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.totals import corrected_allocation, csep_consumption, ndm_consumption
from aug_pipeline.assets.feeds.meter_feeds import annual_quantity
from aug_pipeline.assets.feeds.tables import meter_capacity
from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR, rows_in_scope
from aug_pipeline.assets.reconciliation.months import reconciled_months
from aug_pipeline.assets.reconciliation.reads import fill_ratios
from aug_pipeline.assets.reconciliation.totals import reconciled_estimate
from aug_pipeline.assets.reconciliation.unread import ranked, unread_meters
from aug_pipeline.assets.snapshots import cleaned_sites, csep_trend, shipperless_decay, site_coefficients
from aug_pipeline.assets.statement.data_quality import data_quality
from aug_pipeline.assets.statement.shares import uig_shares
from aug_pipeline.assets.statement.table import aug_table, shipper_charges
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.publishing import FILES, read_pointer
from aug_pipeline.engine.step import step
from aug_pipeline.method.errors_and_theft import error_share
from aug_pipeline.parameters import OF_THE_STATEMENT, YEARS_FROM_TRAINING_TO_FORECAST, Parameters
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.problems import Finding, InputError
from aug_pipeline.reports.audit_record import AuditRecord, making_of
from aug_pipeline.reports.delivery import Delivery
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.shifts import Headline
from aug_pipeline.reports.statement.contents import REFINED, Change, Reconciliation, Statement
from aug_pipeline.reports.statement.differences import Published, change_since, open_published
from aug_pipeline.reports.statement.files import write_files
from aug_pipeline.terms import (
    BALANCING_FACTOR,
    KWH_PER_GWH,
    NATIONAL,
    TOTAL,
    counted_in,
    first_day,
    formula_year,
    last_day,
    year_name,
)

BESIDE_THE_TABLE = reconciled_estimate, reconciled_months, unread_meters, volume_conversion, uig_shares


def parameter_findings(parameters: Parameters) -> Iterator[Finding]:
    """Unpublished factors left at 1, any departure from the published method, and training years left behind."""
    for setting in settings(parameters):
        if setting.origin == UNPUBLISHED and setting.default == 1 and not setting.given:
            yield Finding("unpublished_factor", f"{setting.key} was never published and is not set, so 1 is assumed.")
    if refined := parameters.warning:
        yield Finding(REFINED, refined)
    last, usual = parameters.training_years[-1], parameters.forecast_year - YEARS_FROM_TRAINING_TO_FORECAST
    if last < usual:
        yield Finding(
            "old_training_years",
            f"training_years end with {year_name(last)}, but for a forecast_year of "
            f"{year_name(parameters.forecast_year)} they would usually end with {year_name(usual)}. So the balancing "
            "factor comes from older years than usual.",
            "Move training_years on in parameters.toml, or delete that line to take the default.",
            first_day=first_day(last + 1),
            last_day=last_day(usual),
        )


def _movements(context: StepContext, table: str) -> pl.DataFrame:
    """One of appendix B's two lists, for the run's LDZs, largest AQ first."""
    rows = context.read(annual_quantity, table)
    ldzs = context.parameters.ldzs
    in_the_run = (counted_in(pl.col(name)).is_in(ldzs) for name in rows.columns if name.endswith("ldz"))
    return rows.filter(pl.any_horizontal(in_the_run)).sort(-pl.col("aq"), *rows.columns)


def _reconciled(context: StepContext) -> Reconciliation:
    estimate, by_ldz = context.result(reconciled_estimate), ranked(context)
    unread = by_ldz.head(context.parameters.reconciled.meters_listed)
    return Reconciliation(estimate.read(), estimate.read("bridge"), unread, context.read(fill_ratios), by_ldz)


def _change(context: StepContext, audit: AuditRecord) -> Change | None:
    """Compare this statement with the last published one of the same forecast year, or return None. That one is not
    part of this step's cache key, so the report says which statement it was compared with."""
    pointer = read_pointer(context.run.home)
    before = pointer and context.run.store.find(context.step.name, pointer.partition, pointer.key)
    if not before or pointer.partition != str(context.partition):  # type: ignore[union-attr]
        return None
    table = context.result(aug_table)
    now = Published(context.folder, making_of(audit), table.read(), table.read("balance"))
    with suppress(InputError):  # skip the comparison if the stored statement was edited
        when = f"{datetime.fromisoformat(before.provenance.made_at):%d/%m/%Y %H:%M} UTC"
        return Change(when, *change_since(open_published(before.folder / FILES), now))
    return None


def _headline(context: StepContext, monthly: Monthly) -> Headline:
    """The answer holds the mean balancing factor of the training years, so an equal part of each one's UG."""
    years, table = context.parameters.training_years, context.result(aug_table).read()
    table = table.select("ldz", "source", kwh=pl.col("total_gwh") * KWH_PER_GWH)
    months = monthly.months.filter(formula_year(pl.col("month")).is_in(years))["month"]
    return Headline(
        f"the answer, permanent UG in {year_name(context.year)}",
        table.filter(ldz=NATIONAL, source=TOTAL)["kwh"].item(),
        dict.fromkeys(months, 1 / len(years)),
        context.parameters.sap_pence_per_kwh,
        dict(table.filter(source=BALANCING_FACTOR).select("ldz", "kwh").iter_rows()),
    )


def contents_of(context: StepContext) -> Statement:
    """All that the files show, from the stored results, but for the change since the last statement."""
    monthly = explained_months(context, _headline) if context.parameters.reconciled.enabled else None
    rows = context.read(data_quality), context.read(data_quality, "reasons")
    audit = audit_record_of(context, parameter_findings(context.parameters), *rows, monthly)
    return Statement(
        **vars(audit),
        table=context.result(aug_table).read(),
        components=context.result(aug_table).read("components"),
        balance=context.result(aug_table).read("balance"),
        throughput=context.result(aug_table).read("throughput"),
        consumption=context.read(ndm_consumption),
        statistics=context.read(ndm_consumption, "statistics"),
        cseps=context.read(csep_consumption),
        corrections=context.read(corrected_allocation),
        coefficients=context.read(site_coefficients),
        decay=context.read(shipperless_decay),
        visits=context.read(shipperless_decay, "visits"),
        churn=context.read(shipperless_decay, "churn"),
        churn_lines=context.read(shipperless_decay, "lines"),
        projects=context.read(csep_trend, "observed"),
        project_trends=context.read(csep_trend),
        igt_workings=context.read(igt_cseps, "workings"),
        choices=context.read(shipperless_decay, "choices"),
        new_cohort=context.read(shipperless_decay, "new_cohort"),
        rates=context.read(shipperless_decay, "rates"),
        site_counts=context.read(shipperless_decay, "counts"),
        charges=context.result(shipper_charges).read(),
        charged_months=context.result(shipper_charges).read("months"),
        queries=context.read(cleaned_sites, "queries"),
        reviews=context.read(meter_consumption, "review"),
        quarantine=context.read(data_quality, "quarantine"),
        hints=context.read(data_quality, "hints"),
        unexplained_eucs=context.read(data_quality, "unexplained_eucs"),
        ldz_movers=_movements(context, "ldz_movers"),
        ndm_dm_changes=_movements(context, "ndm_dm_changes"),
        conversion=context.read(volume_conversion),
        weights=context.read(shipperless_decay, "weights"),
        sites=context.read(cleaned_sites).filter(pl.col("snapshot") >= pl.max("snapshot").dt.offset_by("-1y")),
        capacities=rows_in_scope(context, meter_capacity).filter(error_share(context.parameters) != 0),
        largest_estimated=context.read(meter_consumption, "largest_estimated")
        .sort("old_aq", "mpr_id", "formula_year", descending=True)
        .unique("mpr_id", keep="first", maintain_order=True),
        made_on=date.today(),
        uig_shares=context.read(uig_shares),
        change=None,
        reconciled=_reconciled(context) if context.parameters.reconciled.enabled else None,
        monthly=monthly,
        delivery=Delivery(context.read(delivery_checks, "allocation"), context.read(delivery_checks, "coverage")),
    )


@step(
    "statement",
    BY_FORECAST_YEAR,
    needs=(aug_table, shipper_charges, data_quality, delivery_checks, *BESIDE_THE_TABLE),
    parameters=OF_THE_STATEMENT,
    spans_years=True,
    audit=True,
    shows="aug_table",
    checks=FITNESS_CHECK,
)
def aug_statement(context: StepContext) -> None:
    """The published files: the workbook, the report, the CSV results and the manifest. Materialising it copies them
    to the output folder."""
    statement = contents_of(context)
    statement = replace(statement, change=_change(context, statement))
    check_fit_to_publish(context, statement)
    write_files(statement, context.folder / FILES)
    write_lineage(context, statement)
    context.figures(**context.result(aug_table).provenance.figures, synthetic=context.parameters.synthetic)
