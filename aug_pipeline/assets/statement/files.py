"""The last step: the files that are published."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime

import polars as pl

from aug_pipeline.assets.common.audit import FITNESS_CHECK, check_fit_to_publish, edition_of, records_behind
from aug_pipeline.assets.common.feed_tables import meter_capacity
from aug_pipeline.assets.common.meter_feeds import annual_quantity
from aug_pipeline.assets.statement.assurance import delivery_checks
from aug_pipeline.assets.statement.components import igt_cseps
from aug_pipeline.assets.statement.consumption import corrected_allocation, csep_consumption, ndm_consumption
from aug_pipeline.assets.statement.conversion import volume_conversion
from aug_pipeline.assets.statement.data_quality import data_quality
from aug_pipeline.assets.statement.meters import meter_consumption
from aug_pipeline.assets.statement.months import reconciled_months
from aug_pipeline.assets.statement.reconciled_totals import reconciled_estimate
from aug_pipeline.assets.statement.reconciliation import fill_ratios
from aug_pipeline.assets.statement.shifts import explained_months
from aug_pipeline.assets.statement.snapshots import cleaned_sites, csep_trend, shipperless_decay, site_coefficients
from aug_pipeline.assets.statement.table import aug_table, shipper_charges
from aug_pipeline.assets.statement.uig import uig_shares
from aug_pipeline.engine.publishing import FILES, read_pointer
from aug_pipeline.engine.step import By, step
from aug_pipeline.engine.work import Work
from aug_pipeline.method.errors_and_theft import error_share
from aug_pipeline.parameters import OF_THE_STATEMENT, YEARS_FROM_TRAINING_TO_FORECAST, Parameters
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.problems import Finding, InputError
from aug_pipeline.reports.delivery import Delivery
from aug_pipeline.reports.edition import Edition, making_of
from aug_pipeline.reports.statement.contents import REFINED, Change, Reconciliation, Statement
from aug_pipeline.reports.statement.differences import Published, change_since, open_published
from aug_pipeline.reports.statement.files import write_files
from aug_pipeline.store.atomic import write_json
from aug_pipeline.terms import counted_in, first_day, last_day, year_name

LINEAGE = "lineage.json"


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


def _movements(work: Work, table: str) -> pl.DataFrame:
    """One of appendix B's two lists, for the run's LDZs, largest AQ first."""
    rows = work.read(annual_quantity, table)
    in_the_run = (counted_in(pl.col(name)).is_in(work.parameters.ldzs) for name in rows.columns if name.endswith("ldz"))
    return rows.filter(pl.any_horizontal(in_the_run)).sort(-pl.col("aq"), *rows.columns)


def _reconciled(work: Work) -> Reconciliation:
    estimate = work.result(reconciled_estimate)
    return Reconciliation(estimate.read(), estimate.read("bridge"), estimate.read("unread"), work.read(fill_ratios))


def _change(work: Work, edition: Edition) -> Change | None:
    """Compare this statement with the last published one of the same forecast year, or return None. That one is not
    part of this step's cache key, so the report says which statement it was compared with."""
    pointer = read_pointer(work.place.home)
    before = pointer and work.place.store.find(work.step.name, pointer.partition, pointer.key)
    if not before or pointer.partition != str(work.partition):  # type: ignore[union-attr]
        return None
    table = work.result(aug_table)
    now = Published(work.folder, making_of(edition), table.read(), table.read("balance"))
    with suppress(InputError):  # skip the comparison if the stored statement was edited
        when = f"{datetime.fromisoformat(before.provenance.made_at):%d/%m/%Y %H:%M} UTC"
        return Change(when, *change_since(open_published(before.folder / FILES), now))
    return None


@step(
    "statement",
    By.FORECAST_YEAR,
    needs=(
        aug_table,
        shipper_charges,
        data_quality,
        delivery_checks,
        reconciled_estimate,
        reconciled_months,
        volume_conversion,
        uig_shares,
    ),
    parameters=OF_THE_STATEMENT,
    spans_years=True,
    audit=True,
    checks=FITNESS_CHECK,
)
def aug_statement(work: Work) -> None:
    """The published files: the workbook, the report, the CSV results and the manifest. Materialising it copies them
    to the output folder."""
    monthly = explained_months(work) if work.parameters.reconciled.enabled else None
    own = [*parameter_findings(work.parameters), *(monthly.findings() if monthly else ())]
    edition = edition_of(work, own, work.read(data_quality), work.read(data_quality, "reasons"))
    statement = Statement(
        **vars(edition),
        table=work.result(aug_table).read(),
        components=work.result(aug_table).read("components"),
        balance=work.result(aug_table).read("balance"),
        throughput=work.result(aug_table).read("throughput"),
        consumption=work.read(ndm_consumption),
        statistics=work.read(ndm_consumption, "statistics"),
        cseps=work.read(csep_consumption),
        corrections=work.read(corrected_allocation),
        coefficients=work.read(site_coefficients),
        decay=work.read(shipperless_decay),
        visits=work.read(shipperless_decay, "visits"),
        churn=work.read(shipperless_decay, "churn"),
        churn_lines=work.read(shipperless_decay, "lines"),
        projects=work.read(csep_trend, "observed"),
        project_trends=work.read(csep_trend),
        igt_workings=work.read(igt_cseps, "workings"),
        choices=work.read(shipperless_decay, "choices"),
        new_cohort=work.read(shipperless_decay, "new_cohort"),
        rates=work.read(shipperless_decay, "rates"),
        charges=work.result(shipper_charges).read(),
        charged_months=work.result(shipper_charges).read("months"),
        queries=work.read(cleaned_sites, "queries"),
        reviews=work.read(meter_consumption, "review"),
        quarantine=work.read(data_quality, "quarantine"),
        hints=work.read(data_quality, "hints"),
        unexplained_eucs=work.read(data_quality, "unexplained_eucs"),
        ldz_movers=_movements(work, "ldz_movers"),
        ndm_dm_changes=_movements(work, "ndm_dm_changes"),
        conversion=work.read(volume_conversion),
        weights=work.read(shipperless_decay, "weights"),
        sites=work.read(cleaned_sites).filter(pl.col("snapshot") >= pl.max("snapshot").dt.offset_by("-1y")),
        capacities=work.rows_in_scope(meter_capacity).filter(error_share(work.parameters) != 0),
        largest_estimated=work.read(meter_consumption, "largest_estimated")
        .sort("old_aq", "mpr_id", "formula_year", descending=True)
        .unique("mpr_id", keep="first", maintain_order=True),
        made_on=date.today(),
        uig_shares=work.read(uig_shares),
        change=_change(work, edition),
        reconciled=_reconciled(work) if work.parameters.reconciled.enabled else None,
        monthly=monthly,
        delivery=Delivery(work.read(delivery_checks, "allocation"), work.read(delivery_checks, "coverage")),
    )
    check_fit_to_publish(work, edition)
    write_files(statement, work.folder / FILES)
    lineage = [[record.asset, record.partition, record.key] for record in records_behind(work)]
    write_json(work.folder / LINEAGE, {"parameters": edition.values, "results": lineage})
    work.figures(**work.result(aug_table).provenance.figures, synthetic=work.parameters.synthetic)
