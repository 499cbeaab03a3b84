"""Convert figures from the units that their file states to their columns' own."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.feeds.models import units
from aug_pipeline.feeds.models.feed import Column, Feed
from aug_pipeline.feeds.models.units import Conversion, wording_of
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.layout.stated_units import refusal, unknown_words
from aug_pipeline.feeds.reading.remarks import Remarks


class Multipliers(NamedTuple):
    """One column's unit conversion: a single factor, or one for each row (null if its unit is blank or unknown)."""

    factor: float | pl.Series
    units_named: list[str]


def _by_kind_of_meter(conversions: list[Conversion], place: pl.Series, rows: pl.DataFrame) -> pl.Series:
    metric, imperial = (pl.Series([each[n] for each in conversions], dtype=pl.Float64).gather(place) for n in (0, 1))
    if "imp_ind" not in rows.columns:
        return metric.fill_null(imperial)
    return imperial.zip_with(rows["imp_ind"].fill_null(False), metric)


def _from_unit_column(column: Column, block: Block, text: pl.Series, rows: pl.DataFrame) -> Multipliers:
    """Each row's factor, from the unit column's `text`. Null if it conflicts with a unit stated for the column."""
    stated, found = block.units.stated.get(column.name), {}
    for words in text.drop_nulls().unique().sort():
        wording = wording_of(words, is_label=True)
        is_clear = wording.says_something and not unknown_words(wording, column)
        conversion = units.conversion_of(wording, column.reading.unit) if is_clear else None
        if conversion and (not stated or stated.conversion in (conversion, Conversion())):
            found[words] = conversion.if_unchanged() if column.name in block.units.presumed else conversion
    place = text.replace_strict({words: n for n, words in enumerate(found)}, default=None, return_dtype=pl.UInt32)
    factor = _by_kind_of_meter([*found.values(), Conversion()], place, rows)
    return Multipliers(factor, [words for words, conversion in found.items() if set(conversion) - {1, None}])


def multipliers(feed: Feed, block: Block, cells: pl.DataFrame, rows: pl.DataFrame) -> dict[str, Multipliers]:
    """The conversion factors of each column that needs them. `rows` are the parsed `cells`, not yet converted."""
    found = {}
    for name, (words, conversion, row) in block.units.stated.items():
        if conversion.metric != conversion.imperial:
            factor = _by_kind_of_meter([conversion], pl.zeros(rows.height, pl.UInt32, eager=True), rows)
            if len(against := rows["row"].filter(factor.is_null() & rows[name].is_not_null())):
                cause = f"is said to be in {words}, but IMP_IND in row {against[0]} says that its meter is not."
                raise refusal(feed, feed.columns[name], cause, block.source, row, words)
            found[name] = Multipliers(factor, [words] if (factor != 1).any() else [])
        elif conversion.metric and conversion.metric != 1:
            found[name] = Multipliers(conversion.metric, [words])
    for name, place in block.units.unit_columns.items():
        found[name] = _from_unit_column(feed.columns[name], block, cells[str(place)].cast(pl.String), rows)
    return found


def remark_on_conversions(feed: Feed, source: str, found: dict[str, Multipliers], remarks: Remarks) -> None:
    for name, each in found.items():
        column = feed.columns[name]
        for unit in each.units_named:
            remarks.add("unit_converted", f"{column.header} is converted from {unit} to {column.reading.unit}", source)
