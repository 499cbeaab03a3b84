"""Runs the simulation, an LDZ and a chunk of meters at a time, and writes its feeds and its truth."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.allocation import allocations_feed, found_meters_feed, meter_errors_feed
from aug_pipeline.synthetic.aqs import annual_quantity_feed, review_aqs
from aug_pipeline.synthetic.assets import meter_info_feed, simulate_assets
from aug_pipeline.synthetic.conversion import Conditions
from aug_pipeline.synthetic.cseps import csep_feeds, simulate_projects, unknown_projects_snapshot
from aug_pipeline.synthetic.demand_sample import cwv_feed, sample_feed
from aug_pipeline.synthetic.draws import FIRST_SAMPLE_ID, MeterPointIds, stream
from aug_pipeline.synthetic.events import book_shift, change_in_use
from aug_pipeline.synthetic.folder import Folder
from aug_pipeline.synthetic.ledger import (
    Ledger,
    true_balance,
    true_components,
    true_meters,
    true_months,
    true_normal_use,
)
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.readings import take_readings
from aug_pipeline.synthetic.reads import meter_reads_feed
from aug_pipeline.synthetic.registers import register_feeds
from aug_pipeline.synthetic.settled_feeds import book_aqs, control_totals_feed, settled_feeds, weights_feed
from aug_pipeline.synthetic.settlement import settlement_feeds
from aug_pipeline.synthetic.shippers import challenge_feeds, charging_feeds, dm_reads_feed
from aug_pipeline.synthetic.sites import simulate_sites
from aug_pipeline.synthetic.snapshots import follow_up_feeds, sites_snapshot
from aug_pipeline.synthetic.timeline import SNAPSHOT_DAYS
from aug_pipeline.synthetic.today import with_monthly_aqs
from aug_pipeline.synthetic.unregistered import simulate_unregistered
from aug_pipeline.synthetic.usage import Usage, YearlyUse
from aug_pipeline.synthetic.visits import schedule_visits
from aug_pipeline.synthetic.weather import Weather, factors_feed, simulate_weather

CHUNK_DAILY_READS = 1_000_000
CHUNK_METERS = 25_000  # bounds memory. Each chunk has its own random stream, so changing this changes the market.


def _registered_chunk(
    rng: Generator,
    market: Market,
    mpr_id: np.ndarray,
    weather: Weather,
    ledger: Ledger,
    showcase: bool,
    first: bool,
    conditions: Conditions | None,
) -> Iterator[tuple[str, pl.DataFrame]]:
    sites = simulate_sites(rng, market, mpr_id, showcase)
    energy, volume = Usage(sites, weather.true_energy), Usage(sites, weather.true_volume)
    use = YearlyUse(sites, energy)
    ledger.book_sites(sites, use)
    ledger.daily_use += energy.burnt_by_day()
    ledger.daily_metered += energy.recorded_by_day()
    if conditions:
        conditions.place(sites.size, use.recorded)

    assets = simulate_assets(rng, market, sites)
    visits = schedule_visits(rng, market, sites, assets)
    readings = take_readings(rng, market, sites, assets, volume, visits)
    aqs = review_aqs(rng, market, sites, use, weather, visits.gap, readings)
    yield "METER_INFO", meter_info_feed(rng, ledger.ldz, sites, assets)
    records = annual_quantity_feed(ledger.ldz, sites, aqs)
    if market.monthly_aqs:
        ends = pl.DataFrame({"MPR_ID": sites.mpr_id, "last_day": sites.end})
        records = with_monthly_aqs(stream(market.seed, "monthly AQs", int(mpr_id[0])), records, ends)
    book_aqs(ledger, sites, records)
    yield "ANNUAL_QUANTITY", records
    reads = meter_reads_feed(rng, market, ledger.ldz, sites, assets, volume, visits, aqs, readings, weather)
    yield "METER_READS", reads
    yield from register_feeds(rng, ledger.ldz, sites, aqs, energy)
    if market.companions:
        yield "DM_READS", dm_reads_feed(sites, energy)
        yield from challenge_feeds(ledger.ldz, sites, assets, reads, weather) if first else ()
    if market.meter_truth:
        yield "truth/meters", true_meters(sites, use)
    if market.meter_truth and weather.normal_energy is not None:
        yield "truth/normal_use", true_normal_use(sites, Usage(sites, weather.normal_energy))


def _ldz_feeds(
    market: Market, meters: int, ids: MeterPointIds, weather: Weather, ledger: Ledger, showcase: bool
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield one LDZ's feeds as (name, rows). The allocation comes last, because it needs the completed ledger."""
    seed, ldz = market.seed, ledger.ldz
    conditions = Conditions(stream(seed, "conditions", ldz), weather) if market.volume_conversion else None
    chunk = min(CHUNK_METERS, int(CHUNK_DAILY_READS / (market.daily_read_share * market.daily_read_days + 1)))
    for first in range(0, meters, chunk):
        rng, mpr_id = stream(seed, "sites", ldz, first), ids.take(min(chunk, meters - first))
        yield from _registered_chunk(
            rng, market, mpr_id, weather, ledger, showcase and first == 0, first == 0, conditions
        )
    own_shock = market.csep_price_shock
    in_cseps = weather if own_shock is None else simulate_weather(seed, ldz, market.winter_swing, own_shock)
    yield from csep_feeds(stream(seed, "cseps", ldz), market, meters, in_cseps, ledger)
    yield "FOUND_METERS", found_meters_feed(stream(seed, "found", ldz), market, meters, ids, weather, ledger, showcase)
    yield from conditions.book(ledger) if conditions else ()
    yield "METER_ERRORS", meter_errors_feed(stream(seed, "errors", ldz), ledger)
    if showcase:
        book_shift(market, ledger)
    yield "FACTORS", factors_feed(weather)
    allocations = allocations_feed(weather, ledger)
    if market.daily_uig:
        yield from settled_feeds(stream(seed, "throughput", ldz), weather, ledger)
    else:
        yield "ALLOCATIONS", allocations


def generate(market: Market, out: Path, progress: Callable[[str], None] | None = None) -> None:
    """Write a complete input folder to `out`, with the truth in `out/truth`.

    Raises FileExistsError if `out` holds anything but an earlier generated market, which is replaced.
    """
    folder, ids, seed = Folder(out, market), MeterPointIds(), market.seed
    meters_by_ldz = market.meters_by_ldz()
    largest = max(meters_by_ldz, key=meters_by_ldz.__getitem__)
    ledgers, unregistered, projects, sample_ids = [], [], [], MeterPointIds(FIRST_SAMPLE_ID)
    for number, (ldz, meters) in enumerate(meters_by_ldz.items(), start=1):
        if progress:
            progress(f"Simulating {ldz} ({number} of {len(meters_by_ldz)}): {meters:,} meters")
        weather = simulate_weather(seed, ldz, market.winter_swing, market.price_shock, change_in_use(market))
        ledger, showcase = Ledger(ldz), ldz == largest
        rng = stream(seed, "unregistered", ldz)
        unregistered.append(simulate_unregistered(rng, market, meters, ids, weather, ledger, showcase))
        projects.append(simulate_projects(stream(seed, "projects", ldz), market, meters, weather, ledger, showcase))
        folder.append_all(_ldz_feeds(market, meters, ids, weather, ledger, showcase), ldz)
        ledgers.append(ledger)
        folder.append("CONTROL_TOTALS", control_totals_feed(ledger))
        if market.companions:
            folder.append("CWV", cwv_feed(stream(seed, "history", ldz), weather))
            folder.append(
                "SAMPLE_DEMAND",
                sample_feed(stream(seed, "sample", ldz), weather, sample_ids, market.sample_scale, market.years_on),
            )

    if progress:
        progress("Writing the snapshots and the truth")
    all_unregistered, all_projects = pl.concat(unregistered, rechunk=True), pl.concat(projects, rechunk=True)
    for month, day in SNAPSHOT_DAYS.items():
        folder.append_shuffled(f"snapshots/SITES_{month}", sites_snapshot(all_unregistered, day))
        folder.append(f"snapshots/UNKNOWN_PROJECTS_{month}", unknown_projects_snapshot(all_projects, day))
    folder.append_all(follow_up_feeds(stream(seed, "follow-up"), all_unregistered))
    for feed, rows in chain(
        charging_feeds(stream(seed, "shippers"), market), settlement_feeds(seed) if market.companions else ()
    ):
        folder.append(feed, rows)
    if market.daily_uig:
        folder.append("UIG_WEIGHTS", weights_feed())
    folder.append("truth/balance", true_balance(ledgers))
    folder.append("truth/months", pl.concat(map(true_months, ledgers)))
    folder.append("truth/components", true_components(ledgers))
    folder.finish()
