"""The steps that make an LDZ's profiles, reads and assets ready for any year."""

import shutil
from collections.abc import Iterable

import polars as pl

from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.common.ledger import LEDGER, ledger, ledger_figures, reasons
from aug_pipeline.assets.common.meter_feeds import BY_LDZ, METER_FEEDS, MONTHLY
from aug_pipeline.engine.batches import in_batches
from aug_pipeline.engine.budget import batches_needed
from aug_pipeline.engine.step import By, step
from aug_pipeline.engine.work import Work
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


@step("preparation", By.LDZ, needs=(feeds.factors,), parameters=("metering",), judged_by_content=True)
def profiles(work: Work) -> None:
    """The LDZ's weather-adjusted load profiles by day."""
    factors = work.rows_in_scope(feeds.factors)
    if factors.is_empty() and NO_WEATHER in work.rows_in_scope(feeds.factors, LEDGER)["reason"]:
        raise InputError(no_weather_for(work.ldz))
    warn_of_mixed_dafs(factors, work.ldz)
    agreement.compare_factors(factors)
    daily = daily_profiles(factors, work.parameters.metering)
    found = Profiles(work.ldz, daily)
    work.save_content(daily)
    work.figures(profiles=daily["profile"].n_unique(), first_day=str(found.first_day), last_day=str(found.last_day))


def load_profiles(work: Work) -> Profiles:
    result = work.result(profiles)
    return work.place.cached_for_the_run((Profiles, result.provenance.key), lambda: Profiles(work.ldz, result.read()))


@step("preparation", By.LDZ, needs=(profiles,))
def month_weights(work: Work) -> None:
    """The share of a year's load that falls in each month, for smaller and for larger sites."""
    work.save(load_profiles(work).month_weights())


@step(
    "preparation",
    By.LDZ,
    needs=(*METER_FEEDS, feeds.new_lost_sites, feeds.subs, profiles),
    parameters=("metering",),
    shows="reads",
)
def prepared_meters(work: Work) -> None:
    """The LDZ's reads in date order, one to a day, with bad reads flagged; its assets with their read units; and
    the spells in which each meter point was live and non-daily metered."""
    parts = {feed: work.result(feed).files(f"{BY_LDZ}/{work.ldz}") for feed in METER_FEEDS}
    rows = {feed: work.rows_in_scope(feed, LEDGER)["rows"].sum() for feed in METER_FEEDS}
    cause = f"no rows for the meter points of LDZ {work.ldz}. Add them, or take {work.ldz} out of `ldzs`."
    if lacking := [Problem(cause, feed.name.upper()) for feed in METER_FEEDS if not rows[feed]]:
        raise InputError(*lacking)
    count, scratch = batches_needed(int(sum(rows.values()))), work.folder / "scratch"
    linked = families(work.read(feeds.subs))["mpr_id"]
    aqs, reads, assets = (in_batches(parts[f], count, linked, scratch / f.name) for f in METER_FEEDS)
    switches, weather, metering = work.read(feeds.new_lost_sites), load_profiles(work), work.parameters.metering
    counts, bad_reads, sizes = [], 0, []
    for batch in range(count):
        as_read = [next(aqs), next(reads).drop(MONTHLY), next(assets)]
        if batch == 0:
            agreement.compare_meter_feeds(*as_read)
        meters, reads_aside, assets_aside, hints = prepare_meters(  # popped, so that each is freed once it is sorted
            as_read.pop(0), as_read.pop(0), as_read.pop(0), switches, weather, metering
        )
        sizes.append(agreement.mean_aqs(meters.aq_records.set_sorted("mpr_id")).select(pl.sum("aq"), pl.len()))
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
    work.save(pl.concat(sizes).sum(), "total_aq")
    work.figures(batches=count, bad_reads=bad_reads, **ledger_figures(pl.concat(counts)))


def compare_allocations_with_aqs(work: Work) -> None:
    """Warn if an LDZ's allocations are far from the sum of its AQs. Both must be among the step's inputs."""
    allocations = work.read(feeds.allocations)
    for place, prepared in work.inputs[prepared_meters].items():
        own = allocations.filter(counted_in(pl.col("ldz")) == str(place))
        total_aq, meters = prepared.read("total_aq").row(0)
        agreement.compare_allocations(own, total_aq, meters, str(place))


def load_batch(prepared: Result, batch: int, without: Iterable[str] = ()) -> PreparedMeters:
    """Load one batch of an LDZ's prepared meters, leaving out the reads' columns named in `without`."""
    tables = {name: prepared.scan(f"{name}/{batch}") for name in PreparedMeters._fields}
    tables["reads"] = tables["reads"].drop(without)
    return PreparedMeters(*(table.collect(engine="in-memory") for table in tables.values()))
