"""Finding a feed's header among a file's first rows."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import polars as pl

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.problems import InputError, Problem, notice

LIKE_A_MISSPELLING = 0.8


def plain(words: str | None) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[^A-Z0-9]", "", (words or "").upper())


@cache
def _names(feed: Feed) -> dict[str, str]:
    return {
        plain(header + unit): column.name
        for column in feed.columns.values()
        for header in (column.header, *column.reading.headers)
        for unit in ("", column.reading.unit)
    }


def columns_named(feed: Feed, cells: Sequence[str | None]) -> dict[str, int]:
    """The place of each of the feed's columns that the row names."""
    names = _names(feed)
    return {names[name]: place for place, name in enumerate(map(plain, cells)) if name in names}


def is_header(feed: Feed, cells: Sequence[str | None]) -> bool:
    named = columns_named(feed, cells)
    return all(column.may_be_blank or name in named for name, column in feed.columns.items())


@dataclass(frozen=True)
class Header:
    """`above` holds the rows before it, such as titles."""

    row: int
    cells: list[str]
    places: dict[str, int]
    above: list[list[str]]
    separator: str = ","

    @property
    def width(self) -> int:
        """Up to the last column that has a name."""
        return max(place for place, cell in enumerate(self.cells) if cell.strip()) + 1


@dataclass(frozen=True)
class Block:
    """Rows of a table: `row` numbers them as the user's editor would, and columns "0", "1"… hold their text.

    `misshapen` gives the cause for each row that has the wrong number of cells. `as_typed` gives rows' own text.
    `cut_short` means that the file ends here, in the middle of a line.
    """

    source: str
    header: Header
    cells: pl.DataFrame
    misshapen: dict[int, str]
    as_typed: Callable[[list[int]], list[str]] | None = None
    cut_short: bool = False


def frame_of(rows: Sequence[tuple[int, Sequence[str | None]]], width: int) -> pl.DataFrame:
    """Numbered rows, padded or cut to the width."""
    padded = [
        (number, *(cell or None for cell in cells[:width]), *[None] * (width - len(cells))) for number, cells in rows
    ]
    return pl.DataFrame(padded, schema={"row": pl.UInt32, **{str(n): pl.String for n in range(width)}}, orient="row")


def find_header(feed: Feed, source: str, rows: list[list[str]], separator: str = ",") -> Header:
    """The first row that names every required column."""
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError(Problem("is empty. Export it again.", source))
    scores = [(is_header(feed, row), len(columns_named(feed, row))) for row in rows]
    index = next((n for n, (whole, _) in enumerate(scores) if whole), scores.index(max(scores)))
    cells, places = rows[index], columns_named(feed, rows[index])
    if len(cells) > limits.MOST_COLUMNS:
        cause = f"has more than {limits.MOST_COLUMNS:,} columns. Export only the feed's."
        raise InputError(Problem(cause, source, index + 1))
    _refuse_missing(feed, source, rows, index)
    for name in places:
        if [_names(feed).get(plain(cell)) for cell in cells].count(name) > 1:
            raise InputError(Problem("appears twice. Remove one.", source, index + 1, feed.columns[name].header))
    for name, column in feed.columns.items():
        if name not in places and (similar := _similar(feed, column.header, cells)):
            message = f"{source} has no {column.header}, which is taken as blank. Its column {similar!r} is ignored."
            notice("column_ignored", message)
    other = _best_feed(cells)
    if other and len(columns_named(other, cells)) > len(places) + 1:
        notice("looks_like_another_feed", f"{source} is read as {feed.name}, but has the columns of {other.name}.")
    return Header(index + 1, cells, places, rows[:index], separator)


def _best_feed(cells: list[str]) -> Feed | None:
    fitting = (feed for feed in FEEDS.values() if is_header(feed, cells))
    return max(fitting, key=lambda feed: len(columns_named(feed, cells)), default=None)


def _similar(feed: Feed, header: str, cells: list[str]) -> str | None:
    unknown = {plain(cell): cell for cell in cells if plain(cell) not in _names(feed)}
    close = difflib.get_close_matches(plain(header), unknown, n=1, cutoff=LIKE_A_MISSPELLING)
    return unknown[close[0]] if close else None


def _refuse_missing(feed: Feed, source: str, rows: list[list[str]], index: int) -> None:
    cells, places = rows[index], columns_named(feed, rows[index])
    missing = [column.header for name, column in feed.columns.items() if name not in places and not column.may_be_blank]
    if not missing:
        return
    other = _best_feed(cells)
    if other and len(columns_named(other, cells)) > len(places):
        cause = f"has the columns of {other.name}, and {', '.join(missing)} of {feed.name} are missing."
        raise InputError(Problem(f"{cause} Check that it is the right file.", source, index + 1))
    if not places:
        cause = f"has no {feed.name} header in its first {limits.HEADER_WITHIN_ROWS} rows: {', '.join(missing)} are"
        raise InputError(Problem(f"{cause} missing. Check that it is the right file, and has a header.", source))
    similar = {header: _similar(feed, header, cells) for header in missing}
    raise InputError(
        *(
            Problem(f"is missing. Add it{f', or rename {like!r}' if like else ''}.", source, index + 1, header)
            for header, like in similar.items()
        )
    )
