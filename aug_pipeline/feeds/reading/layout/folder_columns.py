"""The columns that a file takes from the KEY=value folders above it. They follow its own last named column."""

from dataclasses import replace
from functools import partial

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.formats.grid import Grid
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.layout.header import Header, columns_named, plain
from aug_pipeline.feeds.reading.part_names import column_of
from aug_pipeline.problems import InputError, Problem


class FolderColumns:
    def __init__(self, feed: Feed, folders: tuple[str, ...]) -> None:
        self.feed, self._columns = feed, list(dict.fromkeys(filter(None, map(column_of, folders))))

    def _lacked_by(self, cells: list[str]) -> list[tuple[str, str | None]]:
        """The folders' columns that a header does not have. Some engines write them in the file as well."""
        own, headers = columns_named(self.feed, cells).keys(), set(map(plain, cells))
        return [
            (key, value)
            for key, value in self._columns
            if plain(key) not in headers and not own & columns_named(self.feed, [key]).keys()
        ]

    def with_headers(self, rows: list[list[str]]) -> list[list[str]]:
        """A file's first rows, with the folders' headers added to each row that may be its header."""
        return [self._as_header(row) if self._columns and columns_named(self.feed, row) else row for row in rows]

    def _as_header(self, cells: list[str]) -> list[str]:
        width = max(place for place, cell in enumerate(cells) if cell.strip()) + 1
        return [*cells[:width], *(key for key, _ in self._lacked_by(cells)), *cells[width:]]

    def own_header(self, header: Header, grid: Grid) -> Header:
        """The header as the file itself has it."""
        if not self._columns:
            return header
        *above, cells = grid.top(header.separator)[: header.row]
        own = replace(header, cells=cells, above=above)
        return replace(own, places={name: place for name, place in header.places.items() if place < own.width})

    def added_to(self, own: Header, cells: pl.DataFrame) -> pl.DataFrame:
        if not self._columns:
            return cells
        given = [pl.repeat(value, cells.height, dtype=pl.String, eager=True) for _, value in self._lacked_by(own.cells)]
        row, *columns = cells.get_columns()
        columns[own.width : own.width] = given
        return pl.DataFrame([row, *(column.alias(str(place)) for place, column in enumerate(columns))])

    def completed(self, block: Block, header: Header) -> Block:
        """A block of the file's own cells, as one under the whole `header`."""
        if not self._columns:
            return block
        self._refuse_other_codes(block)
        own, as_text = block.header, block.as_text
        values, add = [value or "" for _, value in self._lacked_by(own.cells)], partial(self.added_to, own)
        totals = [
            total._replace(cells=total.cells and [*total.cells[: own.width], *[None] * len(values)])
            for total in block.totals
        ]
        return replace(
            block,
            header=replace(header, above=[[*row[: own.width], *values] if row else row for row in own.above]),
            cells=add(block.cells),
            totals=totals,
            as_text=(lambda: add(as_text())) if as_text else None,
        )

    def _refuse_other_codes(self, block: Block) -> None:
        """Refuse a file whose own column, such as LDZ, has another code than its folder."""
        for key, value in self._columns:
            for name in columns_named(self.feed, [key]).keys() & block.header.places.keys():
                column = self.feed.columns[name]
                if value is None or column.reading.form != "code":
                    continue
                code = pl.col(str(block.header.places[name])).cast(pl.String).str.strip_chars().str.to_uppercase()
                is_other = ~code.is_in([value.strip().upper(), ""]) & ~pl.col("row").is_in(list(block.misshapen))
                if (others := block.cells.filter(is_other).select("row", code)).height:
                    (row, found), cause = others.row(0), f"is in a folder named {key}={value}. Make the two agree."
                    raise InputError(Problem(cause, block.source, row, column.header, found))
