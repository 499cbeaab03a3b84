"""Account for every row of the feeds upstream of an audit step: used, set aside or quarantined."""

import polars as pl

from aug_pipeline.assets.feeds.ledger import LEDGER, QUARANTINE, SET_ASIDE
from aug_pipeline.assets.feeds.meter_feeds import annual_quantity, meter_info, meter_reads
from aug_pipeline.assets.judgements import IGNORED_READS, has_judgements, judged_meters
from aug_pipeline.assets.preparation import prepared_meters
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import Step
from aug_pipeline.feeds.reading.checks.quarantine import MOST_PROBLEMS_SHOWN, too_many
from aug_pipeline.method.duplicates import CONFLICTING
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.store.results import Result

OUTSIDE_THE_RUN = "in an LDZ outside the run"
ROWS_CHECK = {"rows_are_accounted_for": "In every feed, rows read equal rows used plus rows set aside."}


def account_for_rows(context: StepContext) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return each feed's rows read, used and set aside, and those set aside by reason. Check that they add up."""
    feed_steps = [step for step in context.inputs if step.feed]
    entries = _final_ledger(context, feed_steps)
    rows = pl.col("rows")
    read = pl.DataFrame(
        {"feed": s.feed.name, **{name: context.result(s).provenance.figures[name] for name in ("files", "rows_read")}}
        for s in feed_steps
        if s.feed
    )
    outcomes = entries.group_by("feed").agg(
        rows_used=rows.filter(pl.col("reason").is_null()).sum(),
        rows_set_aside=rows.filter(pl.col("reason").is_not_null()).sum(),
    )
    account = read.join(outcomes, on="feed", how="left").fill_null(0).sort("feed")
    lost = account.filter(pl.col("rows_read") != pl.col("rows_used") + pl.col("rows_set_aside"))["feed"]
    finding = f"Feeds whose rows do not add up: {', '.join(lost) or 'none'}"
    context.check("rows_are_accounted_for", lost.is_empty(), finding)
    return account, entries.drop_nulls("reason")


def _with_judgements(context: StepContext) -> list[Result]:
    return [each for each in context.inputs.get(judged_meters, {}).values() if has_judgements(each)]


def _final_ledger(context: StepContext, feed_steps: list[Step]) -> pl.DataFrame:
    """Row counts by feed and reason. For the reads and assets of a prepared LDZ, preparation's counts replace the
    feed's own, and judgements then move some."""
    entries = pl.concat(context.read(each, LEDGER) for each in feed_steps)
    if prepared_meters in context.inputs:
        prepared = context.read(prepared_meters, LEDGER)
        entries = pl.concat([entries.join(prepared, on=["feed", "ldz"], how="anti"), prepared])
    entries = pl.concat([entries, *(each.read(LEDGER) for each in _with_judgements(context))])
    if "ldzs" in context.step.parameters:
        outside = pl.col("reason").is_null() & ~pl.col("ldz").is_in(context.parameters.ldzs)
        entries = entries.with_columns(reason=pl.when(outside).then(pl.lit(OUTSIDE_THE_RUN)).otherwise("reason"))
    return entries.group_by("feed", "reason").agg(pl.sum("rows")).filter(pl.col("rows") != 0).sort("feed", "reason")


def gather_quarantine(context: StepContext, account: pl.DataFrame, listed_in: str) -> pl.DataFrame:
    """Return the quarantined rows: those with a bad value, and those that conflict on a meter point and date.

    Raises InputError if a feed has too many. Each conflicting date counts once towards that limit.
    """
    gathered, problems, rows_read = [], [], dict(account.select("feed", "rows_read").iter_rows())
    for each, holder, table, day in (
        (annual_quantity, annual_quantity, SET_ASIDE, "aq_effective_date"),
        (meter_reads, prepared_meters, "reads_set_aside", "meter_read_date"),
        (meter_info, prepared_meters, "assets_set_aside", "meter_fitted_date"),
    ):
        feed, faults = each.name.upper(), context.read(each, QUARANTINE)
        scans = [result.scan(table).filter(reason=CONFLICTING) for result in context.inputs[holder].values()]
        rivals = pl.concat(scans).drop("reason").collect()
        for judged in _with_judgements(context) if each is meter_reads else ():
            rivals = rivals.join(judged.read(IGNORED_READS), on=["mpr_id", day], how="anti")
        cells = (
            pl.format(f"{name.upper()}={{}}", pl.col(name).cast(pl.String).fill_null("")) for name in rivals.columns
        )
        as_typed = pl.concat_str(cells, separator=" ")
        shown = rivals.select(feed=pl.lit(feed), reason=pl.lit(CONFLICTING), as_typed=as_typed)
        gathered += [faults, shown.sort("as_typed")]
        unreadable = faults.n_unique(["file", "row"])
        bad = unreadable + rivals.n_unique(["mpr_id", day])
        if excess := too_many(feed, bad, rows_read[feed], context.parameters.quarantine.maximum_share):
            examples = shown["as_typed"].sort().head(MOST_PROBLEMS_SHOWN)
            problems += [*(Problem(f"{row} {CONFLICTING}. Keep one.", feed) for row in examples), excess]
        elif bad:
            message = f"{unreadable + rivals.height:,} {feed} rows are quarantined: see {listed_in}."
            notice("quarantined", message, feed=feed)
    if problems:
        raise InputError(*problems)
    return pl.concat(gathered, how="diagonal")
