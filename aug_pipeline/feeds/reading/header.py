"""Finding a feed's header among a file's first rows."""

import difflib
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import polars as pl

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.models.feed import Column, Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.units import kind_of, units_in, without_unit
from aug_pipeline.problems import InputError, Problem, notice

# The industry's other names for a column. Each counts only where the column's own name is absent.
USUAL_NAMES = {
    "mpr_id": ("MPRN", "MPR", "Meter Point Reference", "Meter Point Reference Number", "Meter Point Ref"),
    "prime_mpr_id": ("Prime MPRN", "Prime Meter Point Reference"),
    "gas_day": ("Gas Date", "Gas Flow Day"),
    "ldz": ("Local Distribution Zone", "LDZ Code", "LDZ ID"),
    "euc": ("End User Category", "EUC Code"),
    "aq": ("Annual Quantity",),
    "meter_read_date": ("Read Date", "Meter Reading Date"),
    "meter_read_val": ("Meter Reading", "Meter Read Value"),
    "imp_ind": ("Imperial Indicator",),
    "num_dials": ("Number of Dials",),
    "cv": ("Calorific Value",),
    "cwv": ("Composite Weather Variable",),
    "sap": ("System Average Price",),
}
TOLD, OWN, USUAL = range(3)


def plain(words: str | None) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", (words or "").upper())


def to_paste(table: str, feed: Feed, header: str, value: str) -> str:
    key = header if re.fullmatch(r"\w+", header) else json.dumps(header)
    return (
        f" in parameters.toml:\n    [reading.{table}.{feed.name}]\n    {key} = {json.dumps(value, ensure_ascii=False)}"
    )


@lru_cache(maxsize=256)
def _names(feed: Feed) -> dict[tuple[str, bool], tuple[int, str]]:
    """From a plain name, and whether a unit was taken off it, to its rank and its column."""
    found: dict[tuple[str, bool], tuple[int, str]] = {}
    for name, column in feed.columns.items():
        for rank, headers in {USUAL: USUAL_NAMES.get(name, ()), OWN: (column.header, *column.reading.headers)}.items():
            for header in headers:
                found |= {(plain(header + unit), False): (rank, name) for unit in ("", column.reading.unit)}
                if column.reading.form == "number":
                    found[plain(without_unit(header)), True] = rank, name
    return found | {(plain(header), False): (TOLD, name) for name, header in feed.told.headers.items() if header}


@lru_cache(maxsize=4096)
def _claim(feed: Feed, cell: str | None) -> tuple[int, str] | None:
    names = _names(feed)
    if not cell or (plain(cell), False) in names or len(set(units_in(cell))) != 1:
        return names.get((plain(cell), False))
    return names.get((plain(without_unit(cell)), True))


def _claims(feed: Feed, cells: Sequence[str | None]) -> list[tuple[int, str, int]]:
    """Rank, column and place, with the best ranks last."""
    return sorted(((*claim, place) for place, cell in enumerate(cells) if (claim := _claim(feed, cell))), reverse=True)


def columns_named(feed: Feed, cells: Sequence[str | None]) -> dict[str, int]:
    """The place of each of the feed's columns that the row names."""
    return {name: place for _, name, place in _claims(feed, cells)}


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

    @property
    def unused(self) -> list[int]:
        return [place for place in range(self.width) if place not in self.places.values()]


@dataclass(frozen=True)
class Block:
    """Rows of a table: `row` numbers them as the user's editor would, and columns "0", "1"… hold their text.

    `misshapen` gives the cause for each row that has the wrong number of cells. `as_typed` gives rows' own text.
    `cut_short` means that the file ends here, in the middle of a line. `is_all` means that its source has no other.
    A block with `as_text` has numbers and codes in place of text. It serves only if all of its rows are sound.
    """

    source: str
    header: Header
    cells: pl.DataFrame
    misshapen: dict[int, str]
    as_typed: Callable[[list[int]], list[str]] | None = None
    cut_short: bool = False
    is_all: bool = False
    as_text: Callable[[], pl.DataFrame] | None = None

    def in_text(self) -> "Block":
        return replace(self, cells=self.as_text(), as_text=None) if self.as_text else self


def frame_of(rows: Sequence[tuple[int, Sequence[str | None]]], width: int) -> pl.DataFrame:
    """Numbered rows, padded or cut to the width."""
    columns = {str(n): [cells[n] or None if n < len(cells) else None for _, cells in rows] for n in range(width)}
    schema = {"row": pl.UInt32, **dict.fromkeys(columns, pl.String)}
    return pl.DataFrame({"row": [number for number, _ in rows], **columns}, schema)


def find_header(feed: Feed, source: str, rows: list[list[str]], separator: str = ",") -> Header:
    """The first row that names every required column."""
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError(Problem("is empty. Export it again.", source))
    index = next((n for n, row in enumerate(rows) if is_header(feed, row)), None)
    if index is None:
        index = max(range(len(rows)), key=lambda n: len(columns_named(feed, rows[n])))
    cells, places = rows[index], columns_named(feed, rows[index])
    if len(cells) > limits.MOST_COLUMNS:
        cause = f"has more than {limits.MOST_COLUMNS:,} columns. Export only the feed's."
        raise InputError(Problem(cause, source, index + 1))
    _refuse_missing(feed, source, rows, index)
    claims = [(rank, name) for rank, name, _ in _claims(feed, cells)]
    for name, rank in {name: rank for rank, name in claims}.items():
        if claims.count((rank, name)) > 1:
            fix = to_paste("headers", feed, feed.columns[name].header, cells[places[name]])
            raise InputError(
                Problem(f"appears twice. Remove one, or choose{fix}", source, index + 1, feed.columns[name].header)
            )
    other = _best_feed(tuple(cells))
    if other and len(columns_named(other, cells)) > len(places) + 1:
        notice("looks_like_another_feed", f"{source} is read as {feed.name}, but has the columns of {other.name}.")
    return Header(index + 1, cells, places, rows[:index], separator)


@lru_cache(maxsize=64)
def _best_feed(cells: tuple[str, ...]) -> Feed | None:
    fitting = (feed for feed in FEEDS.values() if is_header(feed, cells))
    return max(fitting, key=lambda feed: len(columns_named(feed, cells)), default=None)


def _how_to_supply(feed: Feed, column: Column, cells: list[str]) -> str:
    unknown = {plain(cell): cell for cell in cells if plain(cell) and not _claim(feed, cell)}
    if not unknown:
        return "Add it."
    likeliest = unknown[difflib.get_close_matches(plain(column.header), unknown, n=1, cutoff=0)[0]]
    unit = f" If it is not in {column.reading.unit}, give its unit under [reading.units.{feed.name}]."
    others = f"These are not used: {', '.join(map(repr, unknown.values()))}.{unit * bool(kind_of(column))}"
    return f"{others} Add it or, if it is one of them, say so{to_paste('headers', feed, column.header, likeliest)}"


def _refuse_missing(feed: Feed, source: str, rows: list[list[str]], index: int) -> None:
    cells, places = rows[index], columns_named(feed, rows[index])
    missing = [column for name, column in feed.columns.items() if name not in places and not column.may_be_blank]
    if not missing:
        return
    other, headers = _best_feed(tuple(cells)), ", ".join(column.header for column in missing)
    if other and len(columns_named(other, cells)) > len(places):
        cause = f"has the columns of {other.name}, and {headers} of {feed.name} are missing."
        raise InputError(Problem(f"{cause} Check that it is the right file.", source, index + 1))
    if not places:
        cause = f"has no {feed.name} header in its first {limits.HEADER_WITHIN_ROWS} rows: {headers} are missing."
        fix = to_paste("headers", feed, missing[0].header, "your header")
        raise InputError(Problem(f"{cause} If it is the right file, add a header, or name each of yours{fix}", source))
    raise InputError(
        *(
            Problem(f"is missing. {_how_to_supply(feed, each, cells)}", source, index + 1, each.header)
            for each in missing
        )
    )
