"""Finding a feed's tables in a file's grids."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, takewhile

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.folder import FeedFile, feed_named_by, snapshot_of
from aug_pipeline.feeds.reading.formats.containers import Contents, opened
from aug_pipeline.feeds.reading.formats.grid import CODED, DECIMAL, PASSED_OVER, WHOLE, Grid, Shape
from aug_pipeline.feeds.reading.formats.parquet import ParquetGrid
from aug_pipeline.feeds.reading.formats.workbooks import Sheet
from aug_pipeline.feeds.reading.layout import sheets, titles
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.layout.folder_columns import FolderColumns
from aug_pipeline.feeds.reading.layout.footers import (
    OPENING,
    Footers,
    filled_cells,
    refuse_error_above_header,
    row_of_units,
)
from aug_pipeline.feeds.reading.layout.header import Header, columns_named, find_header, is_header, plain
from aug_pipeline.feeds.reading.layout.stated_units import UNIT_COLUMN, units_of
from aug_pipeline.feeds.reading.part_names import column_of, is_engines_part, without_ids
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.problems import InputError, Problem, collected_notices

# A date or part number in a file or sheet name. It is removed, lest it be read as a scale or hide a unit after it.
NUMBER_IN_A_NAME = re.compile(r"(?:19|20)\d\d+|(?:^|[_.-])\d+(?=[_. -]|$)|(?<![A-Za-z\d^])\d\d?(?![\d,^])")


def blocks(feed: Feed, file: FeedFile, remarks: Remarks) -> Iterator[Block]:
    """The file's rows of data, in bounded blocks. Each sheet or member of an archive is a source of its own."""
    with opened(file) as contents:
        for each in contents:
            folders = tuple(each.name.split("/")[:-1])
            if isinstance(each.held, list):
                parts, notes = sheets.sheets_of_feed(feed, file.name, each.held)
                yield from chain.from_iterable(_blocks_of(feed, sheet, folders, notes, remarks) for sheet in parts)
                continue
            if each.members:
                _refuse_stray_member(feed, file, each)
            yield from _blocks_of(feed, each.held, folders, [], remarks)


def _refuse_stray_member(feed: Feed, file: FeedFile, member: Contents) -> None:
    inside, is_part = member.name.removeprefix(f"{file.name}/"), is_engines_part(member.name)
    if feed.snapshot and member.members > 1 and not is_part:
        cause = f"holds {member.members} files, and one is expected. Pack it again, or unpack it."
        raise InputError(Problem(cause, file.name))
    if is_part and file.month and snapshot_of(inside)[1] not in (None, file.month):
        raise InputError(
            Problem(f"is named as another month than {file.month:%Y-%m}. Unpack the archive.", member.name)
        )
    names = [name for name in inside.split("/")[0 if is_part else -1 :] if not column_of(name)]
    if next(filter(None, map(feed_named_by, reversed(names))), feed).name != feed.name:
        raise InputError(Problem(f"is named as another feed than {feed.name}. Unpack the archive.", member.name))


def _header_of(feed: Feed, grid: Grid, given: FolderColumns) -> Header:
    """Find the header, using the separator that reveals most of the feed's columns. Spaces are a last resort."""

    def names_most(separator: str) -> tuple[int, int]:
        rows = (row for row in tops[separator] if re.search("[A-Za-z]{2}", "".join(row)))
        return max(((len(columns_named(feed, row)), len(row)) for row in rows), default=(0, 0))

    def rows_that_fit(gap: str) -> int:
        header = next((row for row in tops[gap] if is_header(feed, row)), None)
        return sum(len(row) == len(header) for row in tops[gap]) if header else 0

    tops = {separator: given.with_headers(grid.top(separator)) for separator in grid.separators}
    separator = max(grid.separators, key=names_most)
    if not any(is_header(feed, row) for rows in tops.values() for row in rows):
        tops |= {gap: given.with_headers(grid.top(gap)) for gap in grid.gaps}
        separator = max(filter(rows_that_fit, grid.gaps), key=rows_that_fit, default=separator)
    refuse_error_above_header(
        grid.source, list(takewhile(lambda row: not is_header(feed, row), tops[separator])), separator
    )
    return find_header(feed, grid.source, tops[separator], separator)


def _shape_of(feed: Feed, header: Header) -> Shape:
    kinds = [CODED if not cell.strip() or UNIT_COLUMN.fullmatch(plain(cell)) else PASSED_OVER for cell in header.cells]
    forms = {"id": WHOLE, "whole": WHOLE, "number": WHOLE if header.point_may_group_thousands else DECIMAL}
    for name, place in header.places.items():
        kinds[place] = forms.get(feed.columns[name].reading.form, CODED)
    return Shape(header.separator, header.row, header.width, kinds, feed.large)


def _refuse_inexact_types(feed: Feed, grid: ParquetGrid, header: Header) -> None:
    for name, place in header.places.items():
        dtype = grid.schema.dtypes()[place]
        if dtype.is_nested() or (dtype == pl.Float32 and not feed.columns[name].reading.fractional):
            cause = f"is stored as {dtype}, which cannot hold it exactly. Export it as text or 64-bit numbers."
            raise InputError(Problem(cause, grid.source, column=feed.columns[name].header))


def _blocks_of(feed: Feed, grid: Grid, folders: tuple[str, ...], notes: list[str], remarks: Remarks) -> Iterator[Block]:
    given, source, formats = FolderColumns(feed, folders), grid.source, {}
    whole = _header_of(feed, grid, given)
    header = given.own_header(whole, grid)
    if isinstance(grid, Sheet):
        sheets.settle_cells(feed, grid, header)
        formats = sheets.formats_of(grid, header)
    elif isinstance(grid, ParquetGrid):
        _refuse_inexact_types(feed, grid, header)
    below = grid.below(_shape_of(feed, header))
    first = next(below)
    of_units = row_of_units(feed, header, first)
    units_row = of_units and (of_units[0], [*of_units[1][: header.width], *[None] * len(whole.cells)])
    units = units_of(feed, source, whole, units_row, formats, given.added_to(header, first.frame))

    above = [(row, filled_cells(cells)) for row, cells in enumerate(header.above, 1)]
    words: list[tuple[str, int | None]] = [(" ".join(its), row) for row, its in above if its and its[0] != OPENING]
    names = map(without_ids, (*(folder for folder in folders if not column_of(folder)), *grid.names))
    words += [(text, None) for text in (*(NUMBER_IN_A_NAME.sub(" ", name) for name in names), *notes)]
    for text, row in words:
        units = titles.with_titles_volumes(feed, header, units, text, row)
        titles.refuse_doubtful_words(feed, source, header, units, text, row)
    dated = [header.cells[place] for name, place in header.places.items() if feed.columns[name].reading.is_date]
    orders = [
        order
        for text, row in [*words, *zip(dated, [header.row] * len(dated), strict=True)]
        for order in titles.date_orders_in(text, row or 1)
    ]

    footers = Footers(feed, source, header, units, of_units)
    for cells in chain([first], below):
        block = given.completed(footers.block_of(cells), whole)
        yield replace(block, date_orders=orders + block.date_orders)
    footers.conclude(remarks)


def has_header(feed: Feed, file: FeedFile) -> bool:
    with suppress(InputError), collected_notices(), opened(file) as contents:
        grids = (grid for each in contents for grid in (each.held if isinstance(each.held, list) else [each.held]))
        return any(is_header(feed, row) for grid in grids for each in grid.separators for row in grid.top(each))
    return False
