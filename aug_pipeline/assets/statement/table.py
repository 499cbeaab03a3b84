"""The steps that make the AUG table, and charge it to shippers."""

import math

import polars as pl

from aug_pipeline.assets.components.balancing import DIRECT_COMPONENTS, balancing_factor, read_components
from aug_pipeline.assets.consumption.totals import csep_consumption, ndm_consumption
from aug_pipeline.assets.feeds.tables import daily_sap, shipper_aq
from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.method import balancing, charges
from aug_pipeline.method.table_rows import faults_in_sums
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, TOTAL

CLOSING_TOLERANCE = 1e-9


@step(
    "statement",
    BY_FORECAST_YEAR,
    needs=(balancing_factor, *DIRECT_COMPONENTS, ndm_consumption, csep_consumption),
    spans_years=True,
    checks={
        "account_closes": "Consumption, the components and the table's balancing factor add up to the allocation.",
        "table_adds_up": "The table's rows add up to its totals, and hold all of the components' permanent gas.",
    },
)
def aug_table(context: StepContext) -> None:
    """The AUG table: the forecast year's permanent components and the balancing factor, by market sector, for each
    LDZ and nationally."""
    components, balance = read_components(context), context.read(balancing_factor, "balance")
    forecast = pl.col("formula_year") == context.year
    consumption, cseps = context.read(ndm_consumption), context.read(csep_consumption)
    past = components.filter(~forecast)
    throughput = balancing.throughput(consumption, cseps, past)
    share = balancing.lsp_share(throughput)
    table = balancing.aug_table(components.filter(forecast), context.read(balancing_factor).filter(forecast), share)
    context.save(table)
    for name, frame in {"components": components, "balance": balance, "throughput": throughput}.items():
        context.save(frame, name)

    # Cross-check: rebuild the allocation from the finished table, by a different route from the one that made it.
    national = table.filter(ldz=NATIONAL)
    sectors = national.filter(source=balancing_factor.name).select(pl.exclude("ldz", "source", "total_gwh")).row(0)
    energies = (consumption["consumption_kwh"], cseps["csep_kwh"], past["permanent_kwh"], past["temporary_kwh"])
    accounted = sum(sectors) * KWH_PER_GWH * balance["formula_year"].n_unique() + sum(float(e.sum()) for e in energies)
    allocated = float((balance["allocation_kwh"] + balance["correction_kwh"]).sum())
    allocated += float(balance.get_column(balancing.ADJUSTMENT, default=pl.Series([0.0])).sum())
    closes = math.isclose(accounted, allocated, rel_tol=CLOSING_TOLERANCE)
    context.check("account_closes", closes, f"{accounted:,.0f} kWh accounted for, of {allocated:,.0f} kWh allocated")
    faults = faults_in_sums(table, components.filter(forecast))
    context.check("table_adds_up", not faults, faults[0] if faults else "Every total is the sum of its rows")
    total = national.filter(source=TOTAL).drop("ldz", "source").rename({"total_gwh": "permanent_ug_gwh"})
    context.figures(**total.row(0, named=True), lsp_share=share)


@step("statement", BY_FORECAST_YEAR, needs=(aug_table, shipper_aq, daily_sap))
def shipper_charges(context: StepContext) -> None:
    """Each shipper's monthly charge or credit, on our reading of UNC E10.5. They sum to zero in each month. There are
    none unless SHIPPER_AQ and DAILY_SAP are supplied."""
    table, aqs, prices = map(context.read, context.step.needs)
    months = charges.monthly_amounts(balancing.unc_form(table), aqs, prices, context.year)
    shared = charges.shipper_charges(months, aqs)
    context.save(shared)
    context.save(months, "months")
    context.figures(months=months.height, shippers=shared["shipper"].n_unique())
