"""The steps from an LDZ's calculated meter points to its total Unidentified Gas."""

import polars as pl

from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.common.preparation import load_profiles, profiles
from aug_pipeline.assets.statement.meters import meter_consumption
from aug_pipeline.assets.statement.uig import daily_uig
from aug_pipeline.assurance.findings import UG_SHARE
from aug_pipeline.engine.step import By, step
from aug_pipeline.engine.work import Work, in_gwh
from aug_pipeline.feeds.models.statement import CSEPS
from aug_pipeline.feeds.reading.folder import check_files
from aug_pipeline.method import allocation, scale_up
from aug_pipeline.method import csep_consumption as cseps_method
from aug_pipeline.method.settlement_uig import in_words
from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import first_day, last_day, year_name


@step("consumption", By.YEAR, needs=(meter_consumption,), historic=True)
def national_sample(work: Work) -> None:
    """Counts and sums of the year's calculated meter points in all of the run's LDZs. An LDZ borrows from it
    wherever its own sample is too small."""
    pooled = scale_up.pool_samples(work.read(meter_consumption, "sample"))
    work.save(pooled)
    work.figures(meters=pooled["meters"].sum(), consuming=pooled["consuming"].sum())


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(meter_consumption, national_sample),
    parameters=("consumption", "scale_up", "refinements", "checks"),
    historic=True,
    checks={
        "share_of_meters_calculated": "Enough meter points were calculated from their own reads.",
        "share_of_aq_calculated": "Enough of the AQ belongs to meter points that were calculated.",
    },
)
def ndm_consumption(work: Work) -> None:
    """The LDZ's non-daily metered consumption: what was calculated, plus an estimate for each meter point that
    could not be, from the mean of its band or, as a refinement, from its own AQ."""
    samples = work.read(meter_consumption, "sample"), work.read(national_sample)
    statistics = scale_up.scale_up_statistics(*samples, work.parameters)
    columns = ("sector", "band", "status", "old_aq", "cwaalp", "year_fraction", "consumption_kwh")
    results = work.result(meter_consumption).scan().select(columns).collect()
    summary = scale_up.summarise_consumption(scale_up.estimate_failures(results, statistics, work.parameters))
    work.save(summary)
    work.save(statistics, "statistics")
    calculated, limits = summary.filter(is_calculated()), work.parameters.checks
    for name, column, least in (
        ("meters", "meters", limits.minimum_meters_calculated),
        ("aq", "old_aq", limits.minimum_aq_calculated),
    ):
        share = float(calculated[column].sum()) / (float(summary[column].sum()) or 1)
        finding = f"{share:.1%} of {'AQ' if name == 'aq' else name} calculated; the least expected is {least:.0%}"
        work.check(f"share_of_{name}_calculated", share >= least, finding)
        work.figures(**{f"share_of_{name}_calculated": share})
    work.figures(**in_gwh(summary))


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(feeds.cseps, feeds.sncwv_factors, profiles),
    parameters=("csep", "refinements", "training_years"),
    historic=True,
)
def csep_consumption(work: Work) -> None:
    """Consumption inside the LDZ's CSEPs. They have no reads, so it is estimated from this and next year's AQs."""
    if not work.result(feeds.cseps).provenance.figures["files"]:  # optional in `aug monthly`, but required here
        check_files(CSEPS, [])
    rows = work.rows_in_scope(feeds.cseps), work.rows_in_scope(feeds.sncwv_factors)
    rules = cseps_method.with_sncwv_year(work.parameters.csep, *rows, work.parameters.training_years[0])
    estimate = cseps_method.csep_consumption(*rows, work.ldz, work.year, rules)
    if work.parameters.refinements.csep_weather:
        factors = cseps_method.weather_factors(estimate, load_profiles(work), work.year)
        estimate = cseps_method.adjust_to_weather(estimate, factors)
    work.save(estimate)
    work.figures(**in_gwh(estimate), supply_points=estimate["points"].sum())


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(feeds.allocations, daily_uig, feeds.known_meter_errors, feeds.found_meters),
    historic=True,
)
def corrected_allocation(work: Work) -> None:
    """The LDZ's NDM allocation plus any UIG, corrected for known LDZ, DM and unique-site meter errors, Mod 0429
    claims and daily metered sites found under Mod 0431."""
    corrections = work.rows_in_scope(feeds.known_meter_errors), work.rows_in_scope(feeds.found_meters)
    corrected = allocation.corrected_allocation(work.rows_of_zone(feeds.allocations), *corrections, work.ldz, work.year)
    uig = work.read(daily_uig)
    if len(missing := uig.filter(pl.col("added_kwh").is_null())["gas_day"]):
        cause = f"LDZ {work.ldz} lacks {in_words(missing)}. Supply every gas day of each training year."
        raise InputError(Problem(cause, "UIG"))
    corrected = corrected.with_columns(pl.col("allocation_kwh") + uig["added_kwh"].sum())
    work.save(corrected)
    work.figures(**in_gwh(corrected))


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(corrected_allocation, ndm_consumption, csep_consumption),
    parameters=("checks",),
    historic=True,
    checks={UG_SHARE: "Total UG is a believable share of the allocation."},
)
def total_ug(work: Work) -> None:
    """Total Unidentified Gas, permanent and temporary: the corrected allocation less all consumption."""
    total = allocation.total_ug(*map(work.read, work.step.needs))
    work.save(total)
    allocated, unidentified = total.select("allocation_kwh", "total_ug_kwh").row(0)
    if allocated <= 0:
        raise InputError(Problem(f"LDZ {work.ldz} was allocated no gas in {year_name(work.year)}.", "ALLOCATIONS"))
    share, most = unidentified / allocated, work.parameters.checks.maximum_ug_share
    words = f"UG is {share:.2%} of allocation; 0 to {most:.0%} is expected"
    work.check(UG_SHARE, 0 <= share <= most, words)
    if not 0 <= share <= most:
        excess = unidentified - most * allocated if share > most else unidentified
        days = {"first_day": first_day(work.year), "last_day": last_day(work.year)}
        notice(UG_SHARE, f"{work.ldz} {work.year}: {words}.", ldz=work.ldz, effect_kwh=excess, **days)
    work.figures(**in_gwh(total), ug_share_of_allocation=share)
