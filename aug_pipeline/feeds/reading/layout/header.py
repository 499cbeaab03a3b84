"""Finding a feed's header among a file's first rows."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.models.feed import Column, Feed
from aug_pipeline.feeds.models.units import wording_of
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.remarks import to_paste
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
    "ewcf": ("WCF", "Weather Correction Factor"),
    "cwv": ("Composite Weather Variable",),
    "sap": ("System Average Price",),
}
TOLD, OWN, USUAL, QUALIFIED = 0, 2, 4, 1  # ranks: the lowest wins, and a name with a unit ranks just after its own
DATE_FORMAT = re.compile(r"(?<![A-Z])(?:D{1,2}\W?M{1,3}\W?Y+|(M{1,2})\W?D{1,2}\W?Y+|YY+\W?MM\W?DD)(?![A-Z])", re.I)
DOTTED_DATE = re.compile(r"\s*\d\d?\.\d\d?\.\d\d")


def plain(words: str | None) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", (words or "").upper())


@lru_cache(maxsize=4096)
def _bare(header: str) -> str:
    """A name without its unit, its scale and the format of its dates."""
    return plain(wording_of(DATE_FORMAT.sub("", header), is_label=True).rest.replace(" OR", ""))


@lru_cache(maxsize=256)
def _names(feed: Feed) -> dict[tuple[str, bool], tuple[int, str]]:
    """Map each accepted header, as (normalised name, whether its unit was stripped), to its rank and column."""
    found: dict[tuple[str, bool], tuple[int, str]] = {}
    for name, column in feed.columns.items():
        for rank, headers in {USUAL: USUAL_NAMES.get(name, ()), OWN: (column.header, *column.reading.headers)}.items():
            for header in headers:
                found[plain(header), False] = rank, name
                if column.reading.is_quantity or column.reading.is_date:
                    found[_bare(header), True] = rank + QUALIFIED, name
    return found | {(plain(header), False): (TOLD, name) for name, header in feed.told.headers.items() if header}


@lru_cache(maxsize=4096)
def _claim(feed: Feed, cell: str | None) -> tuple[int, str] | None:
    names = _names(feed)
    if not cell or (plain(cell), False) in names:
        return names.get((plain(cell), False))
    claim = names.get((_bare(cell), True))
    if not claim:
        return None
    if feed.columns[claim[1]].reading.is_date:
        return claim if DATE_FORMAT.search(cell) else None
    is_qualified = wording_of(cell, is_label=True).says_something
    return claim if is_qualified and (_bare(cell) or wording_of(cell).units) else None


def _claims(feed: Feed, cells: Sequence[str | None]) -> list[tuple[int, str, int]]:
    """(rank, column name, index) for each cell that names one of the feed's columns, with the best matches last."""
    return sorted(((*claim, place) for place, cell in enumerate(cells) if (claim := _claim(feed, cell))), reverse=True)


def columns_named(feed: Feed, cells: Sequence[str | None]) -> dict[str, int]:
    """The index of each of the feed's columns that the row names."""
    return {name: place for _, name, place in _claims(feed, cells)}


def is_header(feed: Feed, cells: Sequence[str | None]) -> bool:
    named = columns_named(feed, cells)
    return all(column.may_be_blank or name in named for name, column in feed.columns.items())


@dataclass(frozen=True)
class Header:
    """A table's header row. `places` maps column names to cell indexes. `above` holds earlier rows, such as titles."""

    row: int
    cells: list[str]
    places: dict[str, int]
    above: list[list[str]]
    separator: str = ","
    has_dotted_dates: bool = False

    @property
    def width(self) -> int:
        """The number of columns up to the last one that has a name."""
        return max(place for place, cell in enumerate(self.cells) if cell.strip()) + 1

    @property
    def unused(self) -> list[int]:
        return [place for place in range(self.width) if place not in self.places.values()]

    @property
    def point_may_group_thousands(self) -> bool:
        """Whether 37.135 may mean 37,135. Semicolons and dotted dates both come from countries that write it so."""
        return self.separator == ";" or (self.has_dotted_dates and self.separator != ",")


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
    dotted = any(DOTTED_DATE.match(cell) for row in rows[index + 1 :] for cell in row)
    return Header(index + 1, cells, places, rows[:index], separator, dotted)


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
    others = f"These are not used: {', '.join(map(repr, unknown.values()))}.{unit * bool(column.reading.unit)}"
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
