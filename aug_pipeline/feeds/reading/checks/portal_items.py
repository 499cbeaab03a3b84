"""A feed's rows from the data items of a National Gas portal export."""

from dataclasses import replace
from functools import lru_cache

import polars as pl

from aug_pipeline.feeds.models import columns
from aug_pipeline.feeds.models.columns import ZONES
from aug_pipeline.feeds.models.demand import PortalExport
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.checks.model import checked
from aug_pipeline.feeds.reading.values.rows import Values
from aug_pipeline.portal import settle_revisions
from aug_pipeline.problems import InputError, Problem, notice, some

NOT_THE_LATEST = "a portal figure that is blank, was revised, or is of another data item"
MOST_ITEMS_NAMED = 5


@lru_cache(maxsize=16)
def export_for(feed: Feed) -> Feed:
    """A variant of the feed with the portal export's columns. Its VALUE has the unit of the feed's own column."""
    assert feed.portal
    own = feed.columns[feed.portal.column]

    class Export(PortalExport):
        value: pl.Float64 = columns.without_it(
            columns.signed(own.meaning, own.reading.unit, True, own.reading.fractional), "there are no figures", True
        )

    units = {"value": feed.told.units[own.name]} if own.name in feed.told.units else {}
    return Feed(feed.name, Export, optional=True, told=replace(feed.told, headers={}, units=units))


def rows_from_items(feed: Feed, export: pl.DataFrame, source: str) -> pl.DataFrame:
    """Convert a portal export to the feed's rows, keeping the latest revision of each figure. `export` must hold all of
    the feed's portal files, since one may revise another."""
    assert feed.portal
    column, pattern, example = feed.portal
    item, keyed = pl.col("data_item"), list(feed.key)
    others = export.filter(~item.str.contains(pattern))["data_item"].unique().sort()
    named = some(others.to_list(), MOST_ITEMS_NAMED, "; ")
    values = settle_revisions(export.filter(item.str.contains(pattern)).drop("row"), source)
    if values.is_empty() and export.height:
        cause = f"is a portal export with no figure for an item such as {example!r}. Export that item."
        raise InputError(Problem(f"{cause} It has: {named}." if named else cause, source))
    if named:
        notice("items_ignored", f"{source}: these data items are not used: {named}.")
    if "?<" in pattern:
        values = values.with_columns(parts=item.str.extract_groups(pattern)).unnest("parts")
    if "ldz" in keyed and len(unknown := values.filter(~pl.col("ldz").is_in(ZONES))["data_item"]):
        raise InputError(Problem("names no LDZ that is known. Remove its rows.", source, None, "DATA_ITEM", unknown[0]))
    if "days" in values.columns:
        days = pl.col("days").cast(pl.Int64)
        values = values.filter(days == days.max().over(keyed))
    rows = pl.concat([feed.empty(), values.select(*keyed, pl.col("value").alias(column))], how="diagonal")
    rows = rows.with_row_index("row", 1)
    sound, faults = checked(feed, Values(rows, [], {}, rows, {}))
    if faults.height:
        row, _, value, cause = faults.row(0)
        raise InputError(
            Problem(f"{cause} It is for {rows['gas_day'][row - 1]:%d/%m/%Y}.", source, None, "VALUE", value)
        )
    return sound
