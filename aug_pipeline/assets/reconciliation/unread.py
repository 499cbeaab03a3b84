"""The step that lists the meter points whose reads would narrow the range most."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.judgements import judged_meters, load_judged_meters
from aug_pipeline.assets.ldzs import BY_LDZ, rows_of_zone
from aug_pipeline.assets.preparation import prepared_meters
from aug_pipeline.assets.reconciliation.reads import GROUP, fill_ratios, is_enabled, reconciled_reads
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.reconciliation import accounts, ranges
from aug_pipeline.reconciliation.runs import IS_ESTIMATE
from aug_pipeline.store.results import MAIN, Result
from aug_pipeline.terms import days_in, formula_year

NEWEST = "newest"
DAY = pl.col("meter_read_date")


def days_by_year(reads: Result) -> dict[int, tuple[date, date]]:
    """The first and last day that a result of `reconciled_reads` covers in each formula year."""
    day = pl.col("gas_day")
    days = reads.read("factor").slice(1)  # the first row is the day before FACTORS begin
    years = days.group_by(year=formula_year(day)).agg(first=day.min(), last=day.max()).sort("year")
    return {year: (first, last) for year, first, last in years.iter_rows()}


def actual_reads(reads: pl.DataFrame, set_aside: pl.DataFrame) -> pl.DataFrame:
    """Each day's actual read, in order. One that was set aside counts too, such as one from before FACTORS begin."""
    every = pl.concat(each.filter(~IS_ESTIMATE).select("mpr_id", DAY, "meter_read_val") for each in (reads, set_aside))
    return every.unique(["mpr_id", DAY], keep="first", maintain_order=True).sort("mpr_id", DAY)


def _most_in_doubt(
    context: StepContext, covered: Mapping[int, tuple[date, date]], years: Collection[int]
) -> pl.DataFrame:
    """Each meter's yearly mean fill and its 95% margin. Its errors in successive years are taken to go together."""
    own = {year: days for year, days in covered.items() if year in years}
    length = sum(((last - first).days + 1) / days_in(year) for year, (first, last) in own.items())
    fills = context.result(reconciled_reads).scan("fills").filter(pl.col("formula_year").is_in(list(own)))
    means = accounts.filled(fills, context.read(fill_ratios)).group_by("mpr_id").sum()
    return (
        means.select("mpr_id", pl.col("filled_kwh") / length, margin_kwh=ranges.Z * pl.col("fill_error_kwh") / length)
        .filter(pl.col("margin_kwh") > 0)
        .sort("margin_kwh", "mpr_id", descending=True)
        .head(context.parameters.reconciled.meters_listed)
        .collect()
    )


@step(
    GROUP,
    BY_LDZ,
    needs=(reconciled_reads, fill_ratios, prepared_meters, judged_meters, feeds.allocations),
    parameters=("reconciled", "training_years"),
    when=is_enabled,
)
def unread_meters(context: StepContext) -> None:
    """The LDZ's meter points whose estimated gas (fills) is most in doubt, each with its last actual read. The main
    table is over the training years. The monthly results list those of the formula years that hold the last twelve
    months of allocations, whole or not."""
    covered, day = days_by_year(context.result(reconciled_reads)), pl.col("gas_day")
    allocated = rows_of_zone(context, feeds.allocations).filter(day <= max(covered.values())[1])
    newest = allocated.filter(day > day.max().dt.offset_by("-1y")).select(formula_year(day).unique()).to_series()
    lists = [_most_in_doubt(context, covered, years) for years in (context.parameters.training_years, set(newest))]
    stored = context.result(prepared_meters), context.result(judged_meters)
    meters, set_aside = load_judged_meters(*stored, pl.concat(lists)["mpr_id"])
    last = actual_reads(meters.reads, set_aside).unique("mpr_id", keep="last")
    last = last.select("mpr_id", last_read_date=DAY, last_read_value="meter_read_val")
    of_training, of_newest = (each.join(last, on="mpr_id", how="left", maintain_order="left") for each in lists)
    context.save(of_training)
    context.save(of_newest, NEWEST)
    context.figures(meters_listed=of_training.height)


def ranked(context: StepContext, table: str = MAIN) -> pl.DataFrame:
    """Every LDZ's list from `unread_meters`, as one, widest margin first."""
    rows = context.read(unread_meters, table).sort("margin_kwh", "mpr_id", descending=True)
    return rows.select("mpr_id", pl.exclude("mpr_id"))
