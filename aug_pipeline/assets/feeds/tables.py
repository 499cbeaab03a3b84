"""The steps that read the feeds which fit in memory."""

from typing import Any

import polars as pl

from aug_pipeline.assets.feeds.ledger import LEDGER, Entry, ledger, ledger_figures
from aug_pipeline.assets.feeds.meter_feeds import meter_register
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import Step
from aug_pipeline.feeds.factor_weather import complete_factors, lacks_weather
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.judgements import JUDGEMENTS
from aug_pipeline.feeds.reading.checks.portal_items import NOT_THE_LATEST
from aug_pipeline.feeds.reading.folder import check_files
from aug_pipeline.feeds.reading.reader import read_table
from aug_pipeline.method.duplicates import IDENTICAL
from aug_pipeline.problems import notice
from aug_pipeline.terms import SCOTTISH_INDEPENDENTS, UNKNOWN_LDZ, counted_in

HAS_AQ_RECORD = "the meter point has an AQ record"
USES_SCOTLANDS = "the Scottish Independents use SC's profiles"
WITHOUT_REFERENCES = models.METER_ERRORS, models.UNKNOWN_PROJECTS  # so equal rows may be different events
WITHOUT_CSEPS = "Unless the meter-level feeds hold the sites behind CSEPs, their gas counts as UG: supply it."


def _ingest(context: StepContext) -> None:
    feed, files = context.step.feed, context.run.files(context.step)
    assert feed is not None
    check_files(feed, files, context.run.method)
    if not files and not feed.extra:
        fix = WITHOUT_CSEPS if feed is models.CSEPS else ""
        notice("feed_not_supplied", f"{feed.name} was not supplied.", fix=fix, feed=feed.name)
    rows, rows_read, left_out = read_table(context.run.feed(context.step), files)
    for file in files if feed.snapshot else ():
        context.run.store.keep_snapshot(file.path, f"{feed.name}_{file.month:%Y-%m}")
    entries: list[Entry] = [(None, IDENTICAL, rows_read - left_out - rows.height)]
    entries.append((None, feed.left_out[2] if feed.left_out else NOT_THE_LATEST, left_out))
    if rows_read > rows.height and feed in WITHOUT_REFERENCES:
        notice("identical_rows", f"{rows_read - rows.height:,} {feed.name} rows repeat another, and count only once.")
    if feed is models.FOUND_METERS:
        unknown = rows.join(context.result(meter_register).read(), on="mpr_id", how="anti", maintain_order="left")
        entries.append((None, HAS_AQ_RECORD, rows.height - unknown.height))
        rows = unknown
    if feed in (models.FACTORS, models.SNCWV_FACTORS):
        mainland = rows.filter(~pl.col("ldz").is_in(SCOTTISH_INDEPENDENTS))
        entries.append((None, USES_SCOTLANDS, rows.height - mainland.height))
        rows = mainland
    if feed is models.FACTORS and lacks_weather(rows):
        weather = read_table(context.run.completing_feed(context.step), context.completing_files()).rows
        rows, aside = complete_factors(rows, weather)
        entries += aside.group_by("ldz", "reason").len().sort("ldz", "reason").rows()
    zone = counted_in(pl.col("ldz")).replace(UNKNOWN_LDZ, None) if "ldz" in rows.columns else pl.lit(None, pl.String)
    entries += [(ldz, None, count) for ldz, count in rows.with_columns(ldz=zone).group_by("ldz").len().iter_rows()]
    counts = ledger(feed.name, entries)
    context.save_content(rows)
    if feed.snapshot:
        arrived = rows.group_by(pl.col("snapshot").dt.strftime("%Y-%m")).len().sort("snapshot", descending=True)
        context.figures(rows_in_each_snapshot=dict(arrived.iter_rows()))
    context.save(counts, LEDGER)
    context.figures(files=len(files), rows_read=rows_read, **ledger_figures(counts))


def feed_table(feed: Feed, name: str | None = None, **declared: Any) -> Step:
    name = name or feed.name.lower()
    return Step(name, feed.description, _ingest, "feeds", feed=feed, judged_by_content=True, **declared)


allocations = feed_table(models.ALLOCATIONS)
cseps = feed_table(models.CSEPS)
factors = feed_table(models.FACTORS)
new_lost_sites = feed_table(models.NEW_LOST_SITES)
primes = feed_table(models.PRIMES)
subs = feed_table(models.SUBS)
mmsps = feed_table(models.MMSPS)
sites = feed_table(models.SITES)
unknown_projects = feed_table(models.UNKNOWN_PROJECTS)
known_meter_errors = feed_table(models.METER_ERRORS, "known_meter_errors")  # `meter_errors` is the component
theft = feed_table(models.THEFT)
meter_capacity = feed_table(models.METER_CAPACITY)
known_cseps = feed_table(models.KNOWN_CSEPS)
sncwv_factors = feed_table(models.SNCWV_FACTORS)
orphan_connections = feed_table(models.ORPHAN_CONNECTIONS)
confirmed_sites = feed_table(models.CONFIRMED_SITES)
gsr_visits = feed_table(models.GSR_VISITS)
aq_corrections = feed_table(models.AQ_CORRECTIONS)
reconciled_sites = feed_table(models.RECONCILED_SITES)
found_meters = feed_table(models.FOUND_METERS, needs=(meter_register,))
shipper_aq = feed_table(models.SHIPPER_AQ)
gas_temperatures = feed_table(models.GAS_TEMPERATURES)
altitudes = feed_table(models.ALTITUDES)
daily_sap = feed_table(models.DAILY_SAP)
uig = feed_table(models.UIG)
control_totals = feed_table(models.CONTROL_TOTALS)
uig_weights = feed_table(models.UIG_WEIGHTS)
shipper_throughput = feed_table(models.SHIPPER_THROUGHPUT)
judgements = feed_table(JUDGEMENTS)
