"""A block's cells as rows of values."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.units import known_units
from aug_pipeline.feeds.reading.formats.workbook_survey import UNCALCULATED
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.values.conventions import Conventions
from aug_pipeline.feeds.reading.values.numbers import stops_short_of_units
from aug_pipeline.feeds.reading.values.parsing import TEXT, Parser, evaluate, is_blank, is_placeholder_date, split_euc
from aug_pipeline.feeds.reading.values.units import Multipliers, multipliers

ROUNDED = "has been rounded by a spreadsheet, and digits are lost. Export the column again as text."


class Fault(NamedTuple):
    rows: pl.Series
    column: str
    cause: str


class Values(NamedTuple):
    """`rows` are those that could be read, in their columns' own units. The others have `faults`, or the cause for
    which they are `misshapen`. `cells` has the text of both, by column name."""

    rows: pl.DataFrame
    faults: list[Fault]
    misshapen: dict[int, str]
    cells: pl.DataFrame
    multipliers: dict[str, Multipliers]


def values_of(feed: Feed, block: Block, conventions: Conventions) -> Values:
    conventions.note_stated_orders(block)
    misshapen, places = block.misshapen | _overflowing(block), block.header.places
    shaped = block.cells.filter(~pl.col("row").is_in(list(misshapen))) if misshapen else block.cells
    absent = pl.Series(dtype=pl.String).clear(shaped.height)
    cells = pl.DataFrame(
        {"row": shaped["row"]}
        | {name: shaped[str(places[name])] if name in places else absent for name in feed.columns}
    )
    parsed = (Parser(column, cells[name], cells["row"], conventions).values for name, column in feed.columns.items())
    rows = pl.DataFrame(
        [cells["row"], *(values.alias(name) for name, values in zip(feed.columns, parsed, strict=True))]
    )
    faults, found = list(_unreadable(feed, cells, rows)), multipliers(feed, block, shaped, rows)
    for name, (factor, _) in found.items():
        if isinstance(factor, pl.Series) and (unknown := factor.is_null() & rows[name].is_not_null()).any():
            column, example = feed.columns[name], shaped[str(block.units.unit_columns[name])].filter(unknown)[0] or ""
            fix = f"Give {known_units(column.reading.unit)}, or set its unit under [reading.units.{feed.name}]"
            faults.append(Fault(rows["row"].filter(unknown), name, f"has a unit such as {example!r}. {fix}."))
        rows = rows.with_columns((rows[name] * factor).cast(feed.columns[name].dtype))
    if feed.has_profile:
        rows, misplaced = _with_profile(rows)
        faults += misplaced
    return Values(without(rows, faults), faults, misshapen, cells, found)


def _overflowing(block: Block) -> dict[int, str]:
    """Rows with a value under the header's trailing blanks: an unquoted separator has pushed their cells along."""
    unnamed = block.cells.columns[block.header.width + 1 :]
    if not unnamed:
        return {}
    rows = block.cells.filter(pl.any_horizontal(pl.col(unnamed).cast(pl.String).str.strip_chars() != ""))["row"]
    return dict.fromkeys(rows, "has a value beyond the last named column. Name the column, or mend the row.")


def without(rows: pl.DataFrame, faults: list[Fault]) -> pl.DataFrame:
    return rows.filter(~pl.col("row").is_in(pl.concat(f.rows for f in faults).implode())) if faults else rows


def _unreadable(feed: Feed, cells: pl.DataFrame, rows: pl.DataFrame) -> Iterator[Fault]:
    for name, column in feed.columns.items():
        if rows[name].null_count() == (cells[name].null_count() if column.may_be_blank else 0):
            continue
        nulls = cells.select("row", name).filter(rows[name].is_null()).cast({name: pl.String})
        blank = is_blank(nulls[name])
        if column.reading.is_date and (unknown := is_placeholder_date(nulls[name], column)).any():
            nulls, blank, placeholders = nulls.filter(~unknown), blank.filter(~unknown), nulls["row"].filter(unknown)
            if not column.may_be_blank:
                yield Fault(placeholders, name, "stands for a date that is not known. Give the real one.")
        rounded = evaluate(nulls[name], stops_short_of_units(TEXT)).to_series()
        if rounded.any():
            yield Fault(nulls["row"].filter(rounded), name, ROUNDED)
        if (uncalculated := (nulls[name] == UNCALCULATED).fill_null(False)).any():
            yield Fault(
                nulls["row"].filter(uncalculated), name, "has no result. Open the workbook in Excel, and save it."
            )
        if (others := ~(blank | rounded | uncalculated)).any():
            yield Fault(nulls["row"].filter(others), name, f"cannot be read. Give {column.reading.expects}.")
        if blank.any() and not column.may_be_blank:
            yield Fault(nulls["row"].filter(blank), name, f"is blank. Give {column.reading.expects}.")


def _with_profile(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Fault]]:
    """Take the profile out of the EUC, and the LDZ too where the row has none."""
    coded, profile = split_euc(rows["euc"])
    stated = rows["ldz"].cast(coded.dtype)
    tests = {
        "has no LDZ. Give a full code such as WM:E0708W02, or add an LDZ column.": (
            profile.is_not_null() & coded.is_null() & stated.is_null()
        ),
        "is for another LDZ than the row's LDZ column. Make the two agree.": coded != stated,
    }
    faults = [Fault(rows["row"].filter(failed), "euc", cause) for cause, failed in tests.items() if failed.any()]
    return rows.with_columns(ldz=stated.fill_null(coded), profile=profile), faults
