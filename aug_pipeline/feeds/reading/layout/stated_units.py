"""Each column's unit: from its header, a row of units, its number format, a unit column, or `[reading.units]`.

Whatever one of those says is understood and applied, or the file is refused. `[reading.units]` overrules the rest.
"""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from aug_pipeline.feeds.models import units
from aug_pipeline.feeds.models.feed import Column, Feed
from aug_pipeline.feeds.models.units import Conversion, Wording, wording_of
from aug_pipeline.feeds.reading.formats.number_formats import Shown
from aug_pipeline.feeds.reading.layout.block import StatedUnit, Units
from aug_pipeline.feeds.reading.layout.header import Header, plain
from aug_pipeline.feeds.reading.remarks import to_paste
from aug_pipeline.problems import InputError, Problem

UNIT_COLUMN = re.compile(r"([A-Z]*?)(UNITS?(?:OFMEASURE(?:MENT)?)?|UOM)")
OF_THE_MAIN_FIGURE, OF_THE_INDEX = ("", "ENERGY", "AQ", "PRICE", "VALUE"), ("METER", "READ", "METERREAD")
BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]?")
# Words that may stand with a unit, or in place of one, and change no number.
HARMLESS = re.compile(
    r"OR|OF|IN|UNITS?|NUMBER|NUMERIC|NO|COUNT|INT(?:EGER)?|DECIMAL|FLOAT|SUM|TOTAL|NET|GROSS|FINAL|ACTUAL|ESTIMATED?"
    r"|CORRECTED|ASSESSED|REVISED|CURRENT|NEW|ANNUAL|ANNUM|YEAR|YR|PA|AOD|ASL|REQUIRED|OPTIONAL|\d{4}|\d"
)


def unknown_words(wording: Wording, column: Column) -> list[str]:
    own = re.split(r"[\W_]", column.header.upper())
    return [word for word in wording.rest.split() if word not in own and not HARMLESS.fullmatch(word)]


def refusal(feed: Feed, column: Column, cause: str, source: str, row: int | None, value: str) -> InputError:
    fix = to_paste("units", feed, column.header, column.reading.unit or units.AS_WRITTEN)
    return InputError(Problem(f"{cause} Correct the file, or give its unit{fix}", source, row, column.header, value))


class _Statements:
    """Interprets what one file states about one column's unit, and refuses what is unclear or contradictory."""

    def __init__(self, feed: Feed, column: Column, source: str) -> None:
        self.feed, self.column, self.source = feed, column, source

    def _refusal(self, cause: str, row: int | None, text: str) -> InputError:
        return refusal(self.feed, self.column, cause, self.source, row, text)

    def _understood(self, wording: Wording, text: str, row: int) -> Iterator[StatedUnit]:
        unit = self.column.reading.unit
        if (unknown := unknown_words(wording, self.column)) and unit != units.ANY_UNIT:
            raise self._refusal(f"says {' '.join(unknown).lower()!r}, which may change its figures.", row, text)
        if (conversion := units.conversion_of(wording, unit)) is None:
            what = f"is in {' and '.join(wording.units)}" if wording.scale == 1 else "has a scale"
            raise self._refusal(
                f"{what}, which cannot be converted. It can be in: {units.known_units(unit)}.", row, text
            )
        if wording.says_something:
            scale = f"{wording.scale:,.0f}s of " if wording.scale != 1 else ""
            yield StatedUnit(scale + (" or ".join(wording.units) or unit), conversion, row)

    def in_header(self, text: str, row: int) -> Iterator[StatedUnit]:
        """Yield any unit that a header cell states. Unknown words outside brackets are taken as the column's name."""
        is_mapped = plain(text) == plain(self.feed.told.headers.get(self.column.name))
        name = BRACKETS.sub(" ", text)
        inside = wording_of(" ".join(BRACKETS.findall(text)), is_label=True)
        outside = wording_of(name, is_label=not is_mapped or not name.isascii())
        in_own_name = wording_of(self.column.header, is_label=True).units
        named = (*inside.units, *(unit for unit in outside.units if unit not in in_own_name))
        both = Wording(tuple(dict.fromkeys(named)), inside.scale * outside.scale, inside.rest)
        return self._understood(both, text, row)

    def in_cell(self, text: str, row: int) -> Iterator[StatedUnit]:
        return self._understood(wording_of(text, is_label=True), text, row)

    def settled(self, statements: list[StatedUnit], formats: dict[Shown | None, int]) -> StatedUnit | None:
        """Reconcile the stated units and number formats into one unit, or refuse them if they disagree. A format's unit
        is that of the number shown, which is not always the number stored."""
        first, found = next(iter(statements), None), []
        for shown, row in formats.items():
            own = next(self.in_cell(shown.words, row), None) if shown else None
            if shown and own:
                stored = Conversion(*(each and float(f"{each * shown.times:.15g}") for each in own.conversion))
                statements = (
                    [*statements, own] if shown.times == 1 or (first and first.words != own.words) else statements
                )
                found.append(own._replace(conversion=stored))
            elif shown and first and first.conversion != Conversion():
                raise self._refusal(
                    "shows other numbers than it stores, so its unit may be either's.", row, first.words
                )
            else:
                found.append(first or StatedUnit(self.column.reading.unit, Conversion(), row))
        for each in (statements, found):
            if other := next((one for one in each if one.conversion != each[0].conversion), None):
                raise self._refusal(f"is in {other.words} here, but in {each[0].words} above.", other.row, other.words)
        return next(iter(found), first)


def _unit_columns(header: Header, columns: list[Column], cells: pl.DataFrame) -> Iterator[tuple[str, int]]:
    """Yield (column name, index of the column that gives its unit row by row). A column called UOM always counts. One
    that is only called UNIT counts if it holds a unit that could apply."""
    columns = [column for column in columns if column.reading.unit not in (units.INDEX, *units.COUNT)]
    for place in header.unused:
        found = UNIT_COLUMN.fullmatch(plain(header.cells[place]))
        if not found or found[1] in OF_THE_INDEX:
            continue
        owner = found[1].replace("VOLUME", "VOL")
        owners = [column for column in columns if owner and owner in plain(column.header)] or [
            column for column in columns if column.reading.moves_a_figure and owner in OF_THE_MAIN_FIGURE
        ]
        texts = cells[str(place)].drop_nulls().unique()
        said = [wording_of(text, is_label=True) for text in texts.filter(texts.str.contains("[A-Za-z%]"))]
        named = {unit for wording in said for unit in wording.units}
        fitting = [column for column in owners if any(units.could_be_of(unit, column.reading.unit) for unit in named)]
        is_sure = plain(header.cells[place]) not in ("UNIT", "UNITS") or any(each.scale != 1 for each in said)
        unclear = [column for column in owners if column.reading.unit != units.METER_VOLUME and said and is_sure]
        yield from ((column.name, place) for column in fitting or unclear)


def units_of(
    feed: Feed,
    source: str,
    header: Header,
    row_of_units: tuple[int, Sequence[str | None]] | None,
    formats: dict[int, dict[Shown | None, int]],
    first_rows: pl.DataFrame,
) -> Units:
    stated, open_to_the_file = {}, []
    for name, place in header.places.items():
        column = feed.columns[name]
        if told := feed.told.units.get(name):
            stated[name] = StatedUnit(told, units.told_conversion(told, column.reading.unit) or Conversion())
        elif column.reading.is_quantity:
            said = _Statements(feed, column, source)
            statements = list(said.in_header(header.cells[place], header.row))
            statements += said.in_cell(row_of_units[1][place] or "", row_of_units[0]) if row_of_units else ()
            if unit := said.settled(statements, formats.get(place, {})):
                stated[name] = unit
            open_to_the_file += [column] if column.reading.unit != units.ANY_UNIT else []
    unit_columns = dict(_unit_columns(header, open_to_the_file, first_rows))
    presumed = (
        name
        for name, place in unit_columns.items()
        if feed.columns[name].reading.unit == units.METER_VOLUME and "VOL" not in plain(header.cells[place])
    )
    return Units(stated, unit_columns, frozenset(presumed))
