"""The step that accounts for every row of every feed."""

import polars as pl

from aug_pipeline.feeds.quarantine import MOST_PROBLEMS_SHOWN, too_many
from aug_pipeline.method.duplicates import CONFLICTING
from aug_pipeline.method.hints import warn_of_jumps
from aug_pipeline.method.primes import check_primes_are_listed
from aug_pipeline.pipeline import feed_tables as feeds
from aug_pipeline.pipeline.consumption import meter_consumption, prepared_meters
from aug_pipeline.pipeline.ledger import LEDGER, QUARANTINE, SET_ASIDE, ledger_figures
from aug_pipeline.pipeline.meter_feeds import annual_quantity, meter_info, meter_reads
from aug_pipeline.pipeline.step import Step, step
from aug_pipeline.pipeline.work import Work
from aug_pipeline.problems import InputError, Problem, notice

FEED_STEPS = (
    annual_quantity,
    meter_reads,
    meter_info,
    *(s for s in vars(feeds).values() if isinstance(s, Step) and s.feed),
)
OUTSIDE_THE_RUN = "in an LDZ outside the run"


@step(
    "statement",
    needs=(*FEED_STEPS, prepared_meters, meter_consumption),
    parameters=("ldzs", "quarantine"),
    audit=True,
    checks={
        "rows_are_accounted_for": "In every feed, rows read equal rows used plus rows set aside.",
        "small_meters_with_large_eucs_are_explained": "MMSPS explains each small meter that has a larger site's EUC.",
    },
)
def data_quality(work: Work) -> None:
    """What became of every row of every feed: used, or set aside with a reason. It also lists the small meters
    whose large EUC no multi-meter supply point explains."""
    entries = _final_ledger(work)
    rows = pl.col("rows")
    read = pl.DataFrame(
        {"feed": s.feed.name, **{name: work.result(s).provenance.figures[name] for name in ("files", "rows_read")}}
        for s in FEED_STEPS
        if s.feed
    )
    outcomes = entries.group_by("feed").agg(
        rows_used=rows.filter(pl.col("reason").is_null()).sum(),
        rows_set_aside=rows.filter(pl.col("reason").is_not_null()).sum(),
    )
    account = read.join(outcomes, on="feed", how="left").fill_null(0).sort("feed")
    lost = account.filter(pl.col("rows_read") != pl.col("rows_used") + pl.col("rows_set_aside"))["feed"]
    work.check(
        "rows_are_accounted_for", lost.is_empty(), f"Feeds whose rows do not add up: {', '.join(lost) or 'none'}"
    )
    work.save(account)
    work.save(entries.drop_nulls("reason"), "reasons")
    work.figures(by_feed={row.pop("feed"): row for row in account.iter_rows(named=True)})
    work.figures(rows_read=account["rows_read"].sum(), **ledger_figures(entries))

    _gather_quarantine(work, dict(account.select("feed", "rows_read").iter_rows()))
    _report_hints(work)
    check_primes_are_listed(work.read(feeds.subs), work.read(feeds.primes))
    for message in work.pipeline.folder.ignored:
        notice("file_ignored", message)
    large_eucs = work.read(meter_consumption, "large_eucs").sort("formula_year").unique("mpr_id", keep="last")
    unexplained = large_eucs.join(work.read(feeds.mmsps), on="mpr_id", how="anti")
    work.save(unexplained.sort("mpr_id"), "unexplained_eucs")
    finding = f"{unexplained.height:,} small meters have a larger site's EUC and are not in MMSPS; no figure changes"
    work.check("small_meters_with_large_eucs_are_explained", unexplained.is_empty(), finding)


def _gather_quarantine(work: Work, rows_read: dict[str, int]) -> None:
    """Rows with a bad value, and rows that disagree on a date. Towards the limit, each such date counts once."""
    gathered, problems = [], []
    for each, holder, table, day in (
        (annual_quantity, annual_quantity, SET_ASIDE, "aq_effective_date"),
        (meter_reads, prepared_meters, "reads_set_aside", "meter_read_date"),
        (meter_info, prepared_meters, "assets_set_aside", "meter_fitted_date"),
    ):
        feed, faults = each.name.upper(), work.read(each, QUARANTINE)
        scans = [result.scan(table).filter(reason=CONFLICTING) for result in work.inputs[holder].values()]
        rivals = pl.concat(scans).drop("reason").collect()
        cells = (
            pl.format(f"{name.upper()}={{}}", pl.col(name).cast(pl.String).fill_null("")) for name in rivals.columns
        )
        shown = rivals.select(
            feed=pl.lit(feed), reason=pl.lit(CONFLICTING), as_typed=pl.concat_str(cells, separator=" ")
        )
        gathered += [faults, shown.sort("as_typed")]
        unreadable = faults.n_unique(["file", "row"])
        bad = unreadable + rivals.n_unique(["mpr_id", day])
        if excess := too_many(feed, bad, rows_read[feed], work.parameters.quarantine.maximum_share):
            examples = shown["as_typed"].sort().head(MOST_PROBLEMS_SHOWN)
            problems += [*(Problem(f"{row} {CONFLICTING}. Keep one.", feed) for row in examples), excess]
        elif bad:
            notice("quarantined", f"{unreadable + rivals.height:,} {feed} rows are quarantined: see quarantine.csv.")
    if problems:
        raise InputError(*problems)
    work.save(pl.concat(gathered, how="diagonal"), QUARANTINE)


def _report_hints(work: Work) -> None:
    hints = work.read(prepared_meters, "hints")
    work.save(hints, "hints")
    for hint, count, first in hints.group_by("hint").agg(pl.len(), pl.min("mpr_id")).iter_rows():
        notice("meter_hint", f"At {count:,} meter points (first: MPR_ID {first}), {hint}.")
    sites = work.read(feeds.sites)
    warn_of_jumps(sites, "The median AQ in SITES", "snapshot", pl.median("aq"))
    warn_of_jumps(sites, "The number of rows in SITES", "snapshot", pl.len())
    warn_of_jumps(work.read(feeds.unknown_projects), "The AQ in UNKNOWN_PROJECTS", "snapshot", pl.sum("aq"))
    warn_of_jumps(work.read(feeds.allocations), "ALLOCATIONS for", "gas_day", pl.sum("allocated_energy"), by=("ldz",))


def _final_ledger(work: Work) -> pl.DataFrame:
    """The feeds' own counts, with preparation's in place of those for the reads and assets that it took on."""
    prepared = work.read(prepared_meters, LEDGER)
    ingested = pl.concat(work.read(each, LEDGER) for each in FEED_STEPS).join(prepared, on=["feed", "ldz"], how="anti")
    outside = pl.col("reason").is_null() & ~pl.col("ldz").is_in(work.parameters.ldzs)
    return (
        pl.concat([ingested, prepared])
        .group_by("feed", pl.when(outside).then(pl.lit(OUTSIDE_THE_RUN)).otherwise("reason").alias("reason"))
        .agg(pl.sum("rows"))
        .sort("feed", "reason")
    )
