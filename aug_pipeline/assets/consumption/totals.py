"""The steps from an LDZ's calculated meter points to its total Unidentified Gas."""

import polars as pl

from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.uig import daily_uig
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import BY_LDZ_AND_YEAR, BY_YEAR, rows_in_scope, rows_of_zone
from aug_pipeline.assets.preparation import load_profiles, profiles
from aug_pipeline.assurance.findings import UG_SHARE
from aug_pipeline.engine.context import StepContext, in_gwh
from aug_pipeline.engine.step import step
from aug_pipeline.feeds.models.statement import CSEPS
from aug_pipeline.feeds.reading.folder import check_files
from aug_pipeline.method import allocation, scale_up
from aug_pipeline.method import csep_consumption as cseps_method
from aug_pipeline.method.settlement_uig import in_words
from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import first_day, last_day, year_name


@step("consumption", BY_YEAR, needs=(meter_consumption,), historic=True)
def national_sample(context: StepContext) -> None:
    """Counts and sums of the year's calculated meter points in all of the run's LDZs. An LDZ borrows from it
    wherever its own sample is too small."""
    pooled = scale_up.pool_samples(context.read(meter_consumption, "sample"))
    context.save(pooled)
    context.figures(meters=pooled["meters"].sum(), consuming=pooled["consuming"].sum())


@step(
    "consumption",
    BY_LDZ_AND_YEAR,
    needs=(meter_consumption, national_sample),
    parameters=("consumption", "scale_up", "refinements", "checks"),
    historic=True,
    checks={
        "share_of_meters_calculated": "Enough meter points were calculated from their own reads.",
        "share_of_aq_calculated": "Enough of the AQ belongs to meter points that were calculated.",
    },
)
def ndm_consumption(context: StepContext) -> None:
    """The LDZ's non-daily metered consumption: what was calculated, plus an estimate for each meter point that
    could not be, from the mean of its band or, as a refinement, from its own AQ."""
    samples = context.read(meter_consumption, "sample"), context.read(national_sample)
    statistics = scale_up.scale_up_statistics(*samples, context.parameters)
    columns = ("sector", "band", "status", "old_aq", "cwaalp", "year_fraction", "consumption_kwh")
    results = context.result(meter_consumption).scan().select(columns).collect()
    summary = scale_up.summarise_consumption(scale_up.estimate_failures(results, statistics, context.parameters))
    context.save(summary)
    context.save(statistics, "statistics")
    calculated, limits = summary.filter(is_calculated()), context.parameters.checks
    for name, column, least in (
        ("meters", "meters", limits.minimum_meters_calculated),
        ("aq", "old_aq", limits.minimum_aq_calculated),
    ):
        share = float(calculated[column].sum()) / (float(summary[column].sum()) or 1)
        finding = f"{share:.1%} of {'AQ' if name == 'aq' else name} calculated; the least expected is {least:.0%}"
        context.check(f"share_of_{name}_calculated", share >= least, finding)
        context.figures(**{f"share_of_{name}_calculated": share})
    context.figures(**in_gwh(summary))


@step(
    "consumption",
    BY_LDZ_AND_YEAR,
    needs=(feeds.cseps, feeds.sncwv_factors, profiles),
    parameters=("csep", "refinements", "training_years"),
    historic=True,
)
def csep_consumption(context: StepContext) -> None:
    """Consumption inside the LDZ's CSEPs. They have no reads, so it is estimated from this and next year's AQs."""
    if not context.result(feeds.cseps).provenance.figures["files"]:  # optional in `aug monthly`, but required here
        check_files(CSEPS, [])
    rows = rows_in_scope(context, feeds.cseps), rows_in_scope(context, feeds.sncwv_factors)
    rules = cseps_method.with_sncwv_year(context.parameters.csep, *rows, context.parameters.training_years[0])
    estimate = cseps_method.csep_consumption(*rows, context.zone, context.year, rules)
    if context.parameters.refinements.csep_weather:
        factors = cseps_method.weather_factors(estimate, load_profiles(context), context.year)
        estimate = cseps_method.adjust_to_weather(estimate, factors)
    context.save(estimate)
    context.figures(**in_gwh(estimate), supply_points=estimate["points"].sum())


@step(
    "consumption",
    BY_LDZ_AND_YEAR,
    needs=(feeds.allocations, daily_uig, feeds.known_meter_errors, feeds.found_meters),
    historic=True,
)
def corrected_allocation(context: StepContext) -> None:
    """The LDZ's NDM allocation plus any UIG, corrected for known LDZ, DM and unique-site meter errors, Mod 0429
    claims and daily metered sites found under Mod 0431."""
    corrections = rows_in_scope(context, feeds.known_meter_errors), rows_in_scope(context, feeds.found_meters)
    allocated = rows_of_zone(context, feeds.allocations)
    corrected = allocation.corrected_allocation(allocated, *corrections, context.zone, context.year)
    uig = context.read(daily_uig)
    if len(missing := uig.filter(pl.col("added_kwh").is_null())["gas_day"]):
        cause = f"LDZ {context.zone} lacks {in_words(missing)}. Supply every gas day of each training year."
        raise InputError(Problem(cause, "UIG"))
    corrected = corrected.with_columns(pl.col("allocation_kwh") + uig["added_kwh"].sum())
    context.save(corrected)
    context.figures(**in_gwh(corrected))


@step(
    "consumption",
    BY_LDZ_AND_YEAR,
    needs=(corrected_allocation, ndm_consumption, csep_consumption),
    parameters=("checks",),
    historic=True,
    checks={UG_SHARE: "Total UG is a believable share of the allocation."},
)
def total_ug(context: StepContext) -> None:
    """Total Unidentified Gas, permanent and temporary: the corrected allocation less all consumption."""
    total = allocation.total_ug(*map(context.read, context.step.needs))
    context.save(total)
    allocated, unidentified = total.select("allocation_kwh", "total_ug_kwh").row(0)
    if allocated <= 0:
        cause = f"LDZ {context.zone} was allocated no gas in {year_name(context.year)}."
        raise InputError(Problem(cause, "ALLOCATIONS"))
    share, most = unidentified / allocated, context.parameters.checks.maximum_ug_share
    words = f"UG is {share:.2%} of allocation; 0 to {most:.0%} is expected"
    context.check(UG_SHARE, 0 <= share <= most, words)
    if not 0 <= share <= most:
        excess = unidentified - most * allocated if share > most else unidentified
        days = {"first_day": first_day(context.year), "last_day": last_day(context.year)}
        notice(UG_SHARE, f"{context.zone} {context.year}: {words}.", ldz=context.zone, effect_kwh=excess, **days)
    context.figures(**in_gwh(total), ug_share_of_allocation=share)
