"""The interface that every file format gives the layout stage: a grid of cells, read in blocks of rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

# How the fast path parses a column: skipped, as integers, as decimals, or as dictionary-coded text.
PASSED_OVER, WHOLE, DECIMAL, CODED = range(4)


class Shape(NamedTuple):
    """How to read a table from a grid. `kinds` says how to parse each column, and `width` counts the columns up to the
    last named one. A table that `may_be_long` can use the fast path in `plain_blocks`."""

    separator: str
    header_row: int
    width: int
    kinds: Sequence[int]
    may_be_long: bool


@dataclass(frozen=True)
class Cells:
    """Some rows: `row` numbers them as the user's editor would, and columns "0", "1"… hold their text.

    `misshapen` gives the cause for each row that has the wrong number of cells, and `uncut` all of that row's cells.
    `as_typed` gives rows' own text. `cut_short` means that the file ends here, in the middle of a line. `is_all` means
    that the grid has no other rows. With `as_text`, `frame` has numbers and codes in place of text.
    """

    frame: pl.DataFrame
    misshapen: dict[int, str] = field(default_factory=dict)
    uncut: dict[int, list[str]] = field(default_factory=dict)
    as_typed: Callable[[list[int]], list[str]] | None = None
    cut_short: bool = False
    is_all: bool = False
    as_text: Callable[[], pl.DataFrame] | None = None


class Grid:
    """A text file, a member of an archive, a sheet or a Parquet file. `source` is how messages refer to it, and `names`
    are those of its file and sheet. Its columns may be parted by any of `separators` or, failing those, `gaps`."""

    source: str
    names: tuple[str, ...]
    separators: Sequence[str] = (",",)
    gaps: Sequence[str] = ()

    def top(self, separator: str) -> list[list[str]]:
        """The first rows, in which to look for the header."""
        raise NotImplementedError

    def below(self, shape: Shape) -> Iterator[Cells]:
        """The rows under the header, in bounded blocks. There is always at least one block."""
        raise NotImplementedError


def frame_of(rows: Sequence[tuple[int, Sequence[str | None]]], width: int) -> pl.DataFrame:
    """Build a frame of text from (row number, cells) pairs, padded or cut to `width` columns."""
    columns = {str(n): [cells[n] or None if n < len(cells) else None for _, cells in rows] for n in range(width)}
    schema = {"row": pl.UInt32, **dict.fromkeys(columns, pl.String)}
    return pl.DataFrame({"row": [number for number, _ in rows], **columns}, schema)
