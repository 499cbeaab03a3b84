"""What is left of total UG after the directly measured components."""

import polars as pl

from aug_pipeline import terms
from aug_pipeline.assets.components import direct
from aug_pipeline.assets.consumption.totals import total_ug
from aug_pipeline.assets.ldzs import BY_LDZ_AND_YEAR
from aug_pipeline.assets.reconciliation.totals import reconciled_ug
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step, steps_in
from aug_pipeline.method import balancing

DIRECT_COMPONENTS = [each for each in steps_in(direct) if each.group == "components"]


def read_components(context: StepContext) -> pl.DataFrame:
    return pl.concat(map(context.read, DIRECT_COMPONENTS)).sort("ldz", "formula_year", maintain_order=True)


@step(
    "components",
    BY_LDZ_AND_YEAR,
    needs=(total_ug, reconciled_ug, *DIRECT_COMPONENTS),
    parameters=("basis",),
    spans_years=True,
    checks={"balancing_factor_is_not_negative": "No LDZ's forecast balancing factor is below zero."},
)
def balancing_factor(context: StepContext) -> None:
    """Total UG less every directly measured component: mostly undetected theft. The forecast year's is the mean
    of the training years'."""
    totals = context.read(total_ug)
    if context.parameters.basis == "reconciled":
        adjustment = pl.col("total_ug_kwh") - pl.col("published_ug_kwh")
        adjusted = context.read(reconciled_ug).select(*balancing.PLACE, adjustment.alias(balancing.ADJUSTMENT))
        totals = totals.join(adjusted, on=balancing.PLACE)
    balance = balancing.balancing_factors(totals, read_components(context))
    is_forecast = context.year not in balance["formula_year"]
    factor = balancing.forecast_balancing_factors(balance) if is_forecast else balance
    context.save(factor.select("balancing_factor_kwh"))
    context.save(balance.clear() if is_forecast else balance, "balance")
    gwh = factor["balancing_factor_kwh"].item() / terms.KWH_PER_GWH
    if is_forecast:
        context.check("balancing_factor_is_not_negative", gwh >= 0, f"the balancing factor is {gwh:,.3f} GWh")
    context.figures(balancing_factor_gwh=gwh)
