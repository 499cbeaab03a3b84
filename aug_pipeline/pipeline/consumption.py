"""The steps from an LDZ's reads to its total Unidentified Gas."""

import shutil
from functools import partial

import polars as pl

from aug_pipeline.feeds import models
from aug_pipeline.method import allocation, scale_up
from aug_pipeline.method import csep_consumption as cseps_method
from aug_pipeline.method.consumption import ConsumptionCalculator, found_meter_results
from aug_pipeline.method.hints import small_meters_with_large_eucs, warn_of_mixed_dafs
from aug_pipeline.method.preparation import PreparedMeters, prepare_meters
from aug_pipeline.method.profiles import Profiles, daily_profiles
from aug_pipeline.method.statuses import AQ_CHECK, CALCULATED, is_calculated
from aug_pipeline.pipeline import feed_tables as feeds
from aug_pipeline.pipeline.batches import batches_needed, in_batches
from aug_pipeline.pipeline.ledger import LEDGER, ledger, ledger_figures, reasons
from aug_pipeline.pipeline.meter_feeds import BY_LDZ, METER_FEEDS, MONTHLY, meter_reads
from aug_pipeline.pipeline.step import By, step
from aug_pipeline.pipeline.work import Work
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import KWH_PER_GWH, year_name


def in_gwh(frame: pl.DataFrame) -> dict[str, float]:
    """The sums of a frame's kWh columns, as figures to show."""
    energies = (name for name in frame.columns if name.endswith("_kwh"))
    return {name.replace("_kwh", "_gwh"): float(frame[name].sum()) / KWH_PER_GWH for name in energies}


@step("preparation", By.LDZ, needs=(feeds.factors,), parameters=("metering",), judged_by_content=True)
def profiles(work: Work) -> None:
    """The LDZ's weather-adjusted load profiles by day."""
    factors = work.rows_in_scope(feeds.factors)
    warn_of_mixed_dafs(factors, work.ldz)
    daily = daily_profiles(factors, work.parameters.metering)
    found = Profiles(work.ldz, daily)
    work.save_content(daily)
    work.figures(profiles=daily["profile"].n_unique(), first_day=str(found.first_day), last_day=str(found.last_day))


def load_profiles(work: Work) -> Profiles:
    return Profiles(work.ldz, work.result(profiles).read())


@step("preparation", By.LDZ, needs=(profiles,))
def month_weights(work: Work) -> None:
    """The share of a year's load that falls in each month, for smaller and for larger sites."""
    work.save(load_profiles(work).month_weights())


@step(
    "preparation",
    By.LDZ,
    needs=(*METER_FEEDS, feeds.new_lost_sites, feeds.subs, profiles),
    parameters=("metering",),
)
def prepared_meters(work: Work) -> None:
    """The LDZ's reads in date order, one to a day, with bad reads flagged; its assets with their read units; and
    the spells in which each meter point was live and non-daily metered."""
    parts = {feed: work.result(feed).files(f"{BY_LDZ}/{work.ldz}") for feed in METER_FEEDS}
    rows = {feed: work.rows_in_scope(feed, LEDGER)["rows"].sum() for feed in METER_FEEDS}
    cause = f"no rows for the meter points of LDZ {work.ldz}. Add them, or take {work.ldz} out of `ldzs`."
    if lacking := [Problem(cause, feed.name.upper()) for feed in METER_FEEDS if not rows[feed]]:
        raise InputError(*lacking)
    count, scratch = batches_needed(int(rows[meter_reads])), work.folder / "scratch"
    aqs, reads, assets = (in_batches(parts[f], count, work.read(feeds.subs), scratch / f.name) for f in METER_FEEDS)
    switches, weather, metering = work.read(feeds.new_lost_sites), load_profiles(work), work.parameters.metering
    counts, bad_reads = [], 0
    for batch in range(count):
        meters, reads_aside, assets_aside, hints = prepare_meters(
            next(aqs), next(reads).drop(MONTHLY), next(assets), switches, weather, metering
        )
        for name, frame in meters._asdict().items():
            work.save(frame, f"{name}/{batch}")
        for name, frame in {"reads_set_aside": reads_aside, "assets_set_aside": assets_aside, "hints": hints}.items():
            work.save(frame, f"{name}/{batch}")
        recorded_assets = meters.assets.height - int(meters.assets["stand_in"].sum())
        counts += [
            ledger(models.METER_READS.name, [(work.ldz, None, meters.reads.height), *reasons(reads_aside, work.ldz)]),
            ledger(models.METER_INFO.name, [(work.ldz, None, recorded_assets), *reasons(assets_aside, work.ldz)]),
        ]
        bad_reads += int(meters.reads["bad_read"].sum())
        del meters, frame  # before the next batch is loaded
        if count > 1:
            work.progress(f"{work.ldz}: batch {batch + 1} of {count}")
    shutil.rmtree(scratch, ignore_errors=True)
    work.save(pl.concat(counts), LEDGER)
    work.figures(batches=count, bad_reads=bad_reads, **ledger_figures(pl.concat(counts)))


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(prepared_meters, profiles, feeds.subs, feeds.found_meters),
    parameters=("bands", "metering", "consumption"),
    historic=True,
)
def meter_consumption(work: Work) -> None:
    """Each meter point's consumption in the year, calculated from the two reads that best bound it, or the reason
    why it could not be. A prime's is net of its subs."""
    prepared, weather = work.result(prepared_meters), load_profiles(work)

    def index_meters(batch: int) -> ConsumptionCalculator:
        meters = PreparedMeters(*(prepared.read(f"{name}/{batch}") for name in PreparedMeters._fields))
        return ConsumptionCalculator(meters, work.read(feeds.subs), weather, work.parameters)

    batches = range(prepared.provenance.figures["batches"])
    calculated = [work.shared(partial(index_meters, batch), batch).results(work.year) for batch in batches]
    found = found_meter_results(work.rows_in_scope(feeds.found_meters), weather, work.year, work.parameters)
    results = pl.concat(
        [pl.concat(calculated).sort("mpr_id") if len(batches) > 1 else calculated[0], found], how="diagonal"
    )
    if results.is_empty():
        cause = f"LDZ {work.ldz} has no meter point that was live and NDM in {year_name(work.year)}."
        raise InputError(Problem(cause, models.ANNUAL_QUANTITY.name))
    work.save(results)
    work.save(scale_up.summarise_sample(results, work.parameters), "sample")
    work.save(results.filter(status=AQ_CHECK), "review")
    work.save(small_meters_with_large_eucs(results, work.parameters.bands), "large_eucs")
    statuses = dict(results["status"].value_counts().sort("status").iter_rows())
    work.figures(
        rows=results.height,
        share_calculated=statuses.get(CALCULATED, 0) / results.height,
        calculated_gwh=float(results["consumption_kwh"].sum()) / KWH_PER_GWH,
        reasons=statuses,
    )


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
    parameters=("csep", "refinements"),
    historic=True,
)
def csep_consumption(work: Work) -> None:
    """Consumption inside the LDZ's CSEPs. They have no reads, so it is estimated from this and next year's AQs."""
    rows = work.rows_in_scope(feeds.cseps), work.rows_in_scope(feeds.sncwv_factors)
    estimate = cseps_method.csep_consumption(*rows, work.ldz, work.year, work.parameters.csep)
    if work.parameters.refinements.csep_weather:
        factors = cseps_method.weather_factors(estimate, load_profiles(work), work.year)
        estimate = cseps_method.adjust_to_weather(estimate, factors)
    work.save(estimate)
    work.figures(**in_gwh(estimate), supply_points=estimate["points"].sum())


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(feeds.allocations, feeds.known_meter_errors, feeds.found_meters),
    historic=True,
)
def corrected_allocation(work: Work) -> None:
    """The LDZ's NDM allocation, corrected for known LDZ, DM and unique-site meter errors, Mod 0429 claims and
    daily metered sites found under Mod 0431."""
    corrections = work.rows_in_scope(feeds.known_meter_errors), work.rows_in_scope(feeds.found_meters)
    corrected = allocation.corrected_allocation(work.read(feeds.allocations), *corrections, work.ldz, work.year)
    work.save(corrected)
    work.figures(**in_gwh(corrected))


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(corrected_allocation, ndm_consumption, csep_consumption),
    parameters=("checks",),
    historic=True,
    checks={"ug_share_of_allocation": "Total UG is a believable share of the allocation."},
)
def total_ug(work: Work) -> None:
    """Total Unidentified Gas, permanent and temporary: the corrected allocation less all consumption."""
    total = allocation.total_ug(*map(work.read, work.step.needs))
    work.save(total)
    allocated, unidentified = total.select("allocation_kwh", "total_ug_kwh").row(0)
    if allocated <= 0:
        raise InputError(Problem(f"LDZ {work.ldz} was allocated no gas in {year_name(work.year)}.", "ALLOCATIONS"))
    share, most = unidentified / allocated, work.parameters.checks.maximum_ug_share
    work.check(
        "ug_share_of_allocation", 0 <= share <= most, f"UG is {share:.2%} of allocation; 0 to {most:.0%} is expected"
    )
    work.figures(**in_gwh(total), ug_share_of_allocation=share)
