"""The last steps: the AUG table, and the files that are published."""

import math
from collections.abc import Iterator

import polars as pl

from aug_pipeline.feeds.catalogue import STATEMENT
from aug_pipeline.method import balancing, charges
from aug_pipeline.parameters import OF_THE_STATEMENT, Parameters
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.pipeline.audit import FILES, edition_of, records_behind
from aug_pipeline.pipeline.components import DIRECT_COMPONENTS, balancing_factor, igt_cseps, read_components
from aug_pipeline.pipeline.consumption import corrected_allocation, csep_consumption, meter_consumption, ndm_consumption
from aug_pipeline.pipeline.data_quality import data_quality
from aug_pipeline.pipeline.feed_tables import daily_sap, shipper_aq
from aug_pipeline.pipeline.methods import Method
from aug_pipeline.pipeline.pooled import cleaned_sites, csep_trend, shipperless_decay, site_coefficients
from aug_pipeline.pipeline.step import By, step
from aug_pipeline.pipeline.work import Work
from aug_pipeline.reports.files import write_files
from aug_pipeline.reports.statement import REFINED, Statement
from aug_pipeline.store.atomic import write_json
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, TOTAL

LINEAGE = "lineage.json"
CLOSING_TOLERANCE = 1e-9


@step(
    "statement",
    By.FORECAST_YEAR,
    needs=(balancing_factor, *DIRECT_COMPONENTS, ndm_consumption, csep_consumption),
    spans_years=True,
    checks={"account_closes": "Consumption, the components and the table's balancing factor add up to the allocation."},
)
def aug_table(work: Work) -> None:
    """The AUG table: the forecast year's permanent components and the balancing factor, by market sector, for each
    LDZ and nationally."""
    components, balance = read_components(work), work.read(balancing_factor, "balance")
    forecast = pl.col("formula_year") == work.year
    consumption, cseps, past = work.read(ndm_consumption), work.read(csep_consumption), components.filter(~forecast)
    throughput = balancing.throughput(consumption, cseps, past)
    share = balancing.lsp_share(throughput)
    table = balancing.aug_table(components.filter(forecast), work.read(balancing_factor).filter(forecast), share)
    work.save(table)
    for name, frame in {"components": components, "balance": balance, "throughput": throughput}.items():
        work.save(frame, name)

    # Back up from the finished table to the allocation, by another route than the one that came down.
    national = table.filter(ldz=NATIONAL)
    sectors = national.filter(source=balancing_factor.name).select(pl.exclude("ldz", "source", "total_gwh")).row(0)
    energies = (consumption["consumption_kwh"], cseps["csep_kwh"], past["permanent_kwh"], past["temporary_kwh"])
    accounted = sum(sectors) * KWH_PER_GWH * balance["formula_year"].n_unique() + sum(float(e.sum()) for e in energies)
    allocated = float((balance["allocation_kwh"] + balance["correction_kwh"]).sum())
    closes = math.isclose(accounted, allocated, rel_tol=CLOSING_TOLERANCE)
    work.check("account_closes", closes, f"{accounted:,.0f} kWh accounted for, of {allocated:,.0f} kWh allocated")
    work.figures(**national.filter(source=TOTAL).drop("ldz", "source").row(0, named=True), lsp_share=share)


@step("statement", By.FORECAST_YEAR, needs=(aug_table, shipper_aq, daily_sap))
def shipper_charges(work: Work) -> None:
    """Each shipper's monthly charge or credit, on our reading of UNC E10.5. Each month's sum to zero. There are none
    unless SHIPPER_AQ and DAILY_SAP are supplied."""
    table, aqs, prices = map(work.read, work.step.needs)
    months = charges.monthly_amounts(balancing.unc_form(table), aqs, prices, work.year)
    shared = charges.shipper_charges(months, aqs)
    work.save(shared)
    work.save(months, "months")
    work.figures(months=months.height, shippers=shared["shipper"].n_unique())


def _doubts(parameters: Parameters) -> Iterator[tuple[str, str]]:
    for setting in settings(parameters):
        if setting.origin == UNPUBLISHED and setting.default == 1 and not setting.given:
            yield "unpublished_factor", f"{setting.key} was never published and is not set, so 1 is assumed."
    if refined := parameters.refinements.warning:
        yield REFINED, refined


@step(
    "statement",
    By.FORECAST_YEAR,
    needs=(aug_table, shipper_charges, data_quality),
    parameters=OF_THE_STATEMENT,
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
    )
    write_files(statement, work.folder / FILES)
    lineage = [[record.asset, record.partition, record.key] for record in records_behind(work)]
    write_json(work.folder / LINEAGE, {"parameters": edition.values, "results": lineage})
    work.figures(**work.result(aug_table).provenance.figures, synthetic=work.parameters.synthetic)


METHOD = Method(STATEMENT, aug_statement)
STEPS = METHOD.steps
