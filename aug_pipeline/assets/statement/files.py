"""The last step: the files that are published."""

from collections.abc import Iterator

from aug_pipeline.assets.common.audit import edition_of, records_behind
from aug_pipeline.assets.statement.components import igt_cseps
from aug_pipeline.assets.statement.consumption import corrected_allocation, csep_consumption, ndm_consumption
from aug_pipeline.assets.statement.conversion import volume_conversion
from aug_pipeline.assets.statement.data_quality import data_quality
from aug_pipeline.assets.statement.meters import meter_consumption
from aug_pipeline.assets.statement.reconciled_totals import reconciled_estimate
from aug_pipeline.assets.statement.reconciliation import fill_ratios
from aug_pipeline.assets.statement.snapshots import cleaned_sites, csep_trend, shipperless_decay, site_coefficients
from aug_pipeline.assets.statement.table import aug_table, shipper_charges
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.engine.step import By, step
from aug_pipeline.engine.work import Work
from aug_pipeline.parameters import OF_THE_STATEMENT, Parameters
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.reports.statement.contents import REFINED, Reconciliation, Statement
from aug_pipeline.reports.statement.files import write_files
from aug_pipeline.store.atomic import write_json

LINEAGE = "lineage.json"


def _doubts(parameters: Parameters) -> Iterator[tuple[str, str]]:
    for setting in settings(parameters):
        if setting.origin == UNPUBLISHED and setting.default == 1 and not setting.given:
            yield "unpublished_factor", f"{setting.key} was never published and is not set, so 1 is assumed."
    if refined := parameters.warning:
        yield REFINED, refined


def _reconciled(work: Work) -> Reconciliation:
    estimate = work.result(reconciled_estimate)
    return Reconciliation(estimate.read(), estimate.read("bridge"), estimate.read("unread"), work.read(fill_ratios))


@step(
    "statement",
    By.FORECAST_YEAR,
    needs=(aug_table, shipper_charges, data_quality, reconciled_estimate, volume_conversion),
    parameters=OF_THE_STATEMENT,
    spans_years=True,
    audit=True,
)
def aug_statement(work: Work) -> None:
    """The published files: the workbook, the report, the CSV results and the manifest. Materialising it copies them
    to the output folder."""
    edition = edition_of(work, _doubts(work.parameters), work.read(data_quality), work.read(data_quality, "reasons"))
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
        conversion=work.read(volume_conversion),
        reconciled=_reconciled(work) if work.parameters.reconciled.enabled else None,
    )
    write_files(statement, work.folder / FILES)
    lineage = [[record.asset, record.partition, record.key] for record in records_behind(work)]
    write_json(work.folder / LINEAGE, {"parameters": edition.values, "results": lineage})
    work.figures(**work.result(aug_table).provenance.figures, synthetic=work.parameters.synthetic)
