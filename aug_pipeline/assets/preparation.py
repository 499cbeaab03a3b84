"""The steps that make an LDZ's profiles, reads and assets ready for any year."""

import shutil
from collections.abc import Iterable

import polars as pl

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.feeds.ledger import LEDGER, ledger, ledger_figures, reasons
from aug_pipeline.assets.feeds.meter_feeds import LDZ_ROWS, METER_FEEDS, MONTHLY
from aug_pipeline.assets.ldzs import BY_LDZ, rows_in_scope
from aug_pipeline.engine.batches import in_batches
from aug_pipeline.engine.budget import batches_needed
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.feeds import agreement
from aug_pipeline.feeds.factor_weather import NO_WEATHER, no_weather_for
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.method.hints import warn_of_mixed_dafs
from aug_pipeline.method.preparation import PreparedMeters, prepare_meters
from aug_pipeline.method.primes import families
from aug_pipeline.method.profiles import Profiles, daily_profiles
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.store.results import Result
from aug_pipeline.terms import counted_in


@step("preparation", BY_LDZ, needs=(feeds.factors,), parameters=("metering",), judged_by_content=True)
def profiles(context: StepContext) -> None:
    """The LDZ's weather-adjusted load profiles by day."""
    factors = rows_in_scope(context, feeds.factors)
    if factors.is_empty() and NO_WEATHER in rows_in_scope(context, feeds.factors, LEDGER)["reason"]:
        raise InputError(no_weather_for(context.zone))
    warn_of_mixed_dafs(factors, context.zone)
    agreement.compare_factors(factors)
    daily = daily_profiles(factors, context.parameters.metering)
    found = Profiles(context.zone, daily)
    context.save_content(daily)
    context.figures(profiles=daily["profile"].n_unique(), first_day=str(found.first_day), last_day=str(found.last_day))


def load_profiles(context: StepContext) -> Profiles:
    daily, ldz = context.result(profiles), context.zone
    return context.run.cached_for_the_run((Profiles, daily.provenance.key), lambda: Profiles(ldz, daily.read()))


@step("preparation", BY_LDZ, needs=(profiles,))
def month_weights(context: StepContext) -> None:
    """The share of a year's load that falls in each month, for smaller and for larger sites."""
    context.save(load_profiles(context).month_weights())


@step(
    "preparation",
    BY_LDZ,
    needs=(*METER_FEEDS, feeds.new_lost_sites, feeds.subs, profiles),
    parameters=("metering",),
    shows="reads",
)
def prepared_meters(context: StepContext) -> None:
    """The LDZ's reads in date order, one to a day, with bad reads flagged; its assets with their read units; and
    the spells in which each meter point was live and non-daily metered."""
    files = {feed: context.result(feed).files(f"{LDZ_ROWS}/{context.zone}") for feed in METER_FEEDS}
    rows = {feed: rows_in_scope(context, feed, LEDGER)["rows"].sum() for feed in METER_FEEDS}
    cause = f"no rows for the meter points of LDZ {context.zone}. Add them, or take {context.zone} out of `ldzs`."
    if lacking := [Problem(cause, feed.name.upper()) for feed in METER_FEEDS if not rows[feed]]:
        raise InputError(*lacking)
    count, scratch = batches_needed(int(sum(rows.values()))), context.folder / "scratch"
    linked = families(context.read(feeds.subs))["mpr_id"]
    aqs, reads, assets = (in_batches(files[f], count, linked, scratch / f.name) for f in METER_FEEDS)
    switches, weather = context.read(feeds.new_lost_sites), load_profiles(context)
    ldz, metering = context.zone, context.parameters.metering
    counts, bad_reads, sizes = [], 0, []
    for batch in range(count):
        as_read = [next(aqs), next(reads).drop(MONTHLY), next(assets)]
        if batch == 0:
            agreement.compare_meter_feeds(*as_read)
        meters, reads_aside, assets_aside, hints = prepare_meters(  # popped, so that each is freed once it is sorted
            as_read.pop(0), as_read.pop(0), as_read.pop(0), switches, weather, metering
        )
        sizes.append(agreement.mean_aqs(meters.aq_records.set_sorted("mpr_id")).select(pl.sum("aq"), pl.len()))
        others = {"reads_set_aside": reads_aside, "assets_set_aside": assets_aside, "hints": hints}
        for name, frame in (meters._asdict() | others).items():
            context.save(frame, f"{name}/{batch}")
        recorded_assets = meters.assets.height - int(meters.assets["stand_in"].sum())
        counts.append(ledger(models.METER_READS.name, [(ldz, None, meters.reads.height), *reasons(reads_aside, ldz)]))
        counts.append(ledger(models.METER_INFO.name, [(ldz, None, recorded_assets), *reasons(assets_aside, ldz)]))
        bad_reads += int(meters.reads["bad_read"].sum())
        del meters, frame  # before the next batch is loaded
        if count > 1:
            context.progress(f"{context.zone}: batch {batch + 1} of {count}")
    shutil.rmtree(scratch, ignore_errors=True)
    context.save(pl.concat(counts), LEDGER)
    context.save(pl.concat(sizes).sum(), "total_aq")
    context.figures(batches=count, bad_reads=bad_reads, **ledger_figures(pl.concat(counts)))


def compare_allocations_with_aqs(context: StepContext) -> None:
    """Warn if an LDZ's allocations are far from the sum of its AQs. Both must be among the step's inputs."""
    allocations = context.read(feeds.allocations)
    for place, prepared in context.inputs[prepared_meters].items():
        own = allocations.filter(counted_in(pl.col("ldz")) == str(place))
        total_aq, meters = prepared.read("total_aq").row(0)
        agreement.compare_allocations(own, total_aq, meters, str(place))


def load_batch(prepared: Result, batch: int, without: Iterable[str] = ()) -> PreparedMeters:
    """Load one batch of an LDZ's prepared meters, leaving out the reads' columns named in `without`."""
    tables = {name: prepared.scan(f"{name}/{batch}") for name in PreparedMeters._fields}
    tables["reads"] = tables["reads"].drop(without)
    return PreparedMeters(*(table.collect(engine="in-memory") for table in tables.values()))
