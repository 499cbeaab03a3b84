"""The directly measured components of Unidentified Gas (6.4 to 6.7), by LDZ and formula year.

Every asset declared here comes off the balancing factor, and reaches the AUG table, the workbook and the report.
"""

import polars as pl

from aug_pipeline import terms
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import BY_LDZ_AND_YEAR, rows_in_scope
from aug_pipeline.assets.snapshots import csep_trend, load_coefficients, shipperless_decay, site_coefficients
from aug_pipeline.engine.context import StepContext, in_gwh
from aug_pipeline.engine.step import step
from aug_pipeline.method import balancing, errors_and_theft
from aug_pipeline.method import igt_cseps as igt_method
from aug_pipeline.method.site_components import site_component
from aug_pipeline.store.results import MAIN

SITE_MODELS, SITE_RULES = (shipperless_decay, site_coefficients), ("sites", "modifications", "churn", "shipperless")
ENERGIES = ("permanent_kwh", "temporary_kwh")


def _save_component(context: StepContext, rows: pl.DataFrame) -> None:
    """Save any number of rows of `sector` and ENERGIES, added up by sector."""
    source = context.step.name
    rows = rows.select(pl.col("sector").cast(pl.String), pl.col(ENERGIES).cast(pl.Float64))
    if not set(rows["sector"]) <= set(terms.SECTORS):
        raise ValueError(f"{source} gave a sector that is none of {', '.join(terms.SECTORS)}.")
    if not all(rows[name].is_finite().all(ignore_nulls=False) for name in ENERGIES):
        raise ValueError(f"{source} gave a figure that is missing or not finite. Give 0 where there is no gas.")
    rows = balancing.in_every_sector(rows.group_by("sector").sum())
    context.save(rows.select(pl.lit(source).alias("source"), pl.all()))
    context.figures(**in_gwh(rows))


def _projected(context: StepContext, source: str, table: str = MAIN) -> pl.DataFrame:
    """The LDZ's rows of a site component, from a table of `shipperless_decay`. All LDZs are calculated together."""

    def in_every_ldz() -> pl.DataFrame:
        model, weights = context.read(shipperless_decay, table), context.read(shipperless_decay, "weights")
        return site_component(source, model, load_coefficients(context), weights, context.year, context.parameters)

    return context.cached_for_all_partitions(in_every_ldz, context.year).filter(ldz=context.zone)


@step("components", BY_LDZ_AND_YEAR, needs=(csep_trend,))
def igt_cseps(context: StepContext) -> None:
    """Gas taken on independent transporters' networks by Unknown Projects and by unregistered sites. Smaller
    sites' is permanent, and larger sites' is backbilled."""
    workings = igt_method.igt_cseps(rows_in_scope(context, csep_trend), context.read(csep_trend, "known"), context.year)
    context.save(workings, "workings")
    context.figures(unregistered_sites=workings["unregistered_sites"].sum())
    _save_component(context, workings)


@step("components", BY_LDZ_AND_YEAR, needs=SITE_MODELS, parameters=SITE_RULES)
def shipper_activity(context: StepContext) -> None:
    """Sites unregistered for over a year, in which a shipper has shown an interest. Since Mod 0410A the legacy sites
    decay, and under Method B new ones take their place."""
    _save_component(context, _projected(context, terms.SHIPPER_ACTIVITY))


@step("components", BY_LDZ_AND_YEAR, needs=SITE_MODELS, parameters=SITE_RULES)
def orphaned(context: StepContext) -> None:
    """Sites unregistered for over a year, with a meter and no shipper. Since Mod 0410A the legacy sites decay, and
    under Method B new ones take their place."""
    _save_component(context, _projected(context, terms.ORPHANED))


@step("components", BY_LDZ_AND_YEAR, needs=SITE_MODELS, parameters=SITE_RULES)
def unregistered_under_12m(context: StepContext) -> None:
    """Sites created in the last year and not yet registered. Gas that cannot be backbilled is permanent."""
    _save_component(context, _projected(context, terms.UNREGISTERED_UNDER_12M))


@step("components", BY_LDZ_AND_YEAR, needs=SITE_MODELS, parameters=SITE_RULES)
def shipperless_pts(context: StepContext) -> None:
    """Isolated sites that still have their old meter (passed to shipper). Only those isolated before Mod 0424 are
    permanent, and they decay."""
    _save_component(context, _projected(context, terms.SHIPPERLESS_PTS))


@step("components", BY_LDZ_AND_YEAR, needs=SITE_MODELS, parameters=SITE_RULES)
def shipperless_ssrp(context: StepContext) -> None:
    """Isolated sites found with a new meter (shipper specific report). Only those isolated before Mod 0425 are
    permanent, and they decay."""
    _save_component(context, _projected(context, terms.SHIPPERLESS_SSRP))


@step("components", BY_LDZ_AND_YEAR, needs=SITE_MODELS, parameters=SITE_RULES)
def shipperless_under_12m(context: StepContext) -> None:
    """Sites isolated for under a year, which no snapshot lists yet, estimated from gas safety visits."""
    _save_component(context, _projected(context, terms.SHIPPERLESS_UNDER_12M, "visits"))


@step("components", BY_LDZ_AND_YEAR, needs=(feeds.meter_capacity,), parameters=("bands", "meter_errors"))
def meter_errors(context: StepContext) -> None:
    """The net under-reading of consumers' meters that run at the very bottom or top of their range. Permanent,
    and the same in every year."""
    meters = rows_in_scope(context, feeds.meter_capacity)
    _save_component(context, errors_and_theft.consumer_meter_errors(meters, context.parameters))


@step("components", BY_LDZ_AND_YEAR, needs=(feeds.theft,))
def detected_theft(context: StepContext) -> None:
    """Theft that was detected, in the year in which it happened. It is billed afterwards, so it is temporary."""
    _save_component(context, errors_and_theft.detected_theft(rows_in_scope(context, feeds.theft), context.year))
