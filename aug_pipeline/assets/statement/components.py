"""One step for each component of Unidentified Gas, by LDZ and formula year."""

import polars as pl

from aug_pipeline import terms
from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.statement.consumption import total_ug
from aug_pipeline.assets.statement.reconciled_totals import reconciled_ug
from aug_pipeline.assets.statement.snapshots import csep_trend, load_coefficients, shipperless_decay, site_coefficients
from aug_pipeline.engine.step import By, Step, step
from aug_pipeline.engine.work import Work, in_gwh
from aug_pipeline.method import balancing, errors_and_theft
from aug_pipeline.method import igt_cseps as igt_method
from aug_pipeline.method.site_components import site_component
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


def _save_component(work: Work, component: pl.DataFrame) -> None:
    rows = balancing.in_every_sector(component).select(pl.lit(work.step.name).alias("source"), pl.all())
    work.save(rows)
    work.figures(**in_gwh(rows))


def _site_component(work: Work) -> None:
    source = work.step.name

    def in_every_ldz() -> dict[tuple[object, ...], pl.DataFrame]:
        model = work.read(shipperless_decay, "visits" if source == terms.SHIPPERLESS_UNDER_12M else MAIN)
        weights = work.read(shipperless_decay, "weights")
        rows = site_component(source, model, load_coefficients(work), weights, work.year, work.parameters)
        ordered = rows.sort("ldz", pl.col("sector").cast(terms.SECTOR))
        return ordered.select(pl.lit(source).alias("source"), pl.all()).partition_by(
            "ldz", as_dict=True, include_key=False
        )

    rows = work.for_all(in_every_ldz, work.year)[work.ldz,]
    work.save(rows)
    work.figures(**in_gwh(rows))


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
def igt_cseps(work: Work) -> None:
    """Gas taken on independent transporters' networks by Unknown Projects and by unregistered sites. Smaller
    sites' is permanent, and larger sites' is backbilled."""
    workings = igt_method.igt_cseps(work.rows_in_scope(csep_trend), work.read(csep_trend, "known"), work.year)
    work.save(workings, "workings")
    work.figures(unregistered_sites=workings["unregistered_sites"].sum())
    _save_component(work, workings)


@step("components", By.LDZ_AND_YEAR, needs=(feeds.meter_capacity,), parameters=("bands", "meter_errors"))
def meter_errors(work: Work) -> None:
    """The net under-reading of consumers' meters that run at the very bottom or top of their range. Permanent,
    and the same in every year."""
    meters = work.rows_in_scope(feeds.meter_capacity)
    _save_component(work, errors_and_theft.consumer_meter_errors(meters, work.parameters))


@step("components", By.LDZ_AND_YEAR, needs=(feeds.theft,))
def detected_theft(work: Work) -> None:
    """Theft that was detected, in the year in which it happened. It is billed afterwards, so it is temporary."""
    _save_component(work, errors_and_theft.detected_theft(work.rows_in_scope(feeds.theft), work.year))


DIRECT_COMPONENTS = (igt_cseps, *SITE_COMPONENTS, meter_errors, detected_theft)


def read_components(work: Work) -> pl.DataFrame:
    return pl.concat(map(work.read, DIRECT_COMPONENTS)).sort("ldz", "formula_year", maintain_order=True)


@step(
    "components",
    By.LDZ_AND_YEAR,
    needs=(total_ug, reconciled_ug, *DIRECT_COMPONENTS),
    parameters=("basis",),
    spans_years=True,
    checks={"balancing_factor_is_not_negative": "No LDZ's forecast balancing factor is below zero."},
)
def balancing_factor(work: Work) -> None:
    """Total UG less every directly measured component: mostly undetected theft. The forecast year's is the mean
    of the training years'."""
    totals = work.read(total_ug)
    if work.parameters.basis == "reconciled":
        adjustment = pl.col("total_ug_kwh") - pl.col("published_ug_kwh")
        adjusted = work.read(reconciled_ug).select(*balancing.PLACE, adjustment.alias(balancing.ADJUSTMENT))
        totals = totals.join(adjusted, on=balancing.PLACE)
    balance = balancing.balancing_factors(totals, read_components(work))
    is_forecast = work.year not in balance["formula_year"]
    factor = balancing.forecast_balancing_factors(balance) if is_forecast else balance
    work.save(factor.select("balancing_factor_kwh"))
    work.save(balance.clear() if is_forecast else balance, "balance")
    gwh = factor["balancing_factor_kwh"].item() / terms.KWH_PER_GWH
    if is_forecast:
        work.check("balancing_factor_is_not_negative", gwh >= 0, f"the balancing factor is {gwh:,.3f} GWh")
    work.figures(balancing_factor_gwh=gwh)
