"""One step for each component of Unidentified Gas, by LDZ and formula year."""

import inspect

import polars as pl

from aug_pipeline import terms
from aug_pipeline.assets.consumption.totals import total_ug
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.reconciliation.totals import reconciled_ug
from aug_pipeline.assets.snapshots import csep_trend, load_coefficients, shipperless_decay, site_coefficients
from aug_pipeline.engine.context import StepContext, in_gwh
from aug_pipeline.engine.step import By, Step, step
from aug_pipeline.method import balancing
from aug_pipeline.method import igt_cseps as igt_method
from aug_pipeline.method.components import COMPONENTS, Component
from aug_pipeline.method.site_components import site_component
from aug_pipeline.parameters import Parameters
from aug_pipeline.store.results import MAIN

SITE_DESCRIPTIONS = {
    terms.SHIPPER_ACTIVITY: "Sites unregistered for over a year, in which a shipper has shown an interest. Since Mod "
    "0410A the legacy sites decay, and under Method B new ones take their place.",
    terms.ORPHANED: "Sites unregistered for over a year, with a meter and no shipper. Since Mod 0410A the legacy sites "
    "decay, and under Method B new ones take their place.",
    terms.UNREGISTERED_UNDER_12M: "Sites created in the last year and not yet registered. Gas that cannot be "
    "backbilled is permanent.",
    terms.SHIPPERLESS_PTS: "Isolated sites that still have their old meter (passed to shipper). Only those isolated "
    "before Mod 0424 are permanent, and they decay.",
    terms.SHIPPERLESS_SSRP: "Isolated sites found with a new meter (shipper specific report). Only those isolated "
    "before Mod 0425 are permanent, and they decay.",
    terms.SHIPPERLESS_UNDER_12M: "Sites isolated for under a year, which no snapshot lists yet, estimated from gas "
    "safety visits.",
}


def _save_component(context: StepContext, component: pl.DataFrame) -> None:
    rows = balancing.in_every_sector(component).select(pl.lit(context.step.name).alias("source"), pl.all())
    context.save(rows)
    context.figures(**in_gwh(rows))


def _site_component(context: StepContext) -> None:
    source = context.step.name

    def in_every_ldz() -> dict[tuple[object, ...], pl.DataFrame]:
        model = context.read(shipperless_decay, "visits" if source == terms.SHIPPERLESS_UNDER_12M else MAIN)
        weights = context.read(shipperless_decay, "weights")
        rows = site_component(source, model, load_coefficients(context), weights, context.year, context.parameters)
        ordered = rows.sort("ldz", pl.col("sector").cast(terms.SECTOR))
        return ordered.select(pl.lit(source).alias("source"), pl.all()).partition_by(
            "ldz", as_dict=True, include_key=False
        )

    rows = context.cached_for_all_partitions(in_every_ldz, context.year)[context.ldz,]
    context.save(rows)
    context.figures(**in_gwh(rows))


SITE_COMPONENTS = tuple(
    Step(
        source,
        description,
        _site_component,
        "components",
        By.LDZ_AND_YEAR,
        needs=(shipperless_decay, site_coefficients),
        parameters=("sites", "modifications", "churn", "shipperless"),
    )
    for source, description in SITE_DESCRIPTIONS.items()
)


@step("components", By.LDZ_AND_YEAR, needs=(csep_trend,))
def igt_cseps(context: StepContext) -> None:
    """Gas taken on independent transporters' networks by Unknown Projects and by unregistered sites. Smaller
    sites' is permanent, and larger sites' is backbilled."""
    workings = igt_method.igt_cseps(context.rows_in_scope(csep_trend), context.read(csep_trend, "known"), context.year)
    context.save(workings, "workings")
    context.figures(unregistered_sites=workings["unregistered_sites"].sum())
    _save_component(context, workings)


def _by_sector(component: Component, rows: pl.DataFrame) -> pl.DataFrame:
    """What a component's function returned, added up. A fault here is one in that function."""
    energies = "permanent_kwh", "temporary_kwh"
    if not {"sector", *energies} <= set(rows.columns):
        raise ValueError(f"{component.name} must return the columns sector, permanent_kwh and temporary_kwh.")
    rows = rows.select(pl.col("sector").cast(pl.String), pl.col(energies).cast(pl.Float64))
    if not set(rows["sector"]) <= set(terms.SECTORS):
        raise ValueError(f"{component.name} gave a sector that is none of {', '.join(terms.SECTORS)}.")
    if not all(rows[name].is_finite().all(ignore_nulls=False) for name in energies):
        raise ValueError(f"{component.name} gave a figure that is missing or not finite. Give 0 where there is no gas.")
    if not component.is_permanent and (rows["permanent_kwh"] != 0).any():
        raise ValueError(f"{component.name} gave permanent gas, but is declared with is_permanent=False.")
    return rows.group_by("sector").sum()


def _declared_step(component: Component) -> Step:
    """Make the step of a declared component. It needs the feeds and parameters that its function's arguments name."""
    calculate = component.calculate
    assert calculate is not None, f"{component.name} has neither a function nor a step of its own"
    arguments = inspect.get_annotations(calculate, eval_str=True)
    named = [name for name in inspect.signature(calculate).parameters if name != "year"]
    needs = {name: getattr(feeds, name, None) for name in named if arguments.get(name) is pl.DataFrame}
    sections = tuple(name for name in named if name not in needs)
    tables = {name: need for name, need in needs.items() if isinstance(need, Step)}
    for name in needs.keys() - tables.keys():
        raise ValueError(f"{component.name} takes {name}, which is no feed in assets/feeds/tables.py.")
    for name in set(sections) - set(Parameters.model_fields):
        fix = "Annotate a feed as pl.DataFrame, or add the section to Parameters in parameters/__init__.py"
        raise ValueError(f"{component.name} takes {name}, which is no section of the parameters. {fix}.")

    def compute(context: StepContext) -> None:
        given: dict[str, object] = {"year": context.year} if "year" in inspect.signature(calculate).parameters else {}
        given |= {name: getattr(context.parameters, name) for name in sections}
        for name, feed in tables.items():
            given[name] = context.rows_in_scope(feed) if "ldz" in context.read(feed).columns else context.read(feed)
        _save_component(context, _by_sector(component, calculate(**given)))

    return Step(
        component.name, component.description, compute, "components", By.LDZ_AND_YEAR, tuple(tables.values()), sections
    )


_WRITTEN_STEPS = {each.name: each for each in (igt_cseps, *SITE_COMPONENTS)}
DIRECT_COMPONENTS = tuple(_WRITTEN_STEPS.get(each.name) or _declared_step(each) for each in COMPONENTS)


def read_components(context: StepContext) -> pl.DataFrame:
    return pl.concat(map(context.read, DIRECT_COMPONENTS)).sort("ldz", "formula_year", maintain_order=True)


@step(
    "components",
    By.LDZ_AND_YEAR,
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
