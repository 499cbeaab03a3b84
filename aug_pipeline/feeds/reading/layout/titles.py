"""Check the text around a table: titles, footnotes, and the names of files and sheets.

Such text does not say which column it means, so the file is refused if it names another unit or a scale. It is also
refused if the text says that rows are missing.
"""

import re
from collections.abc import Iterator

from aug_pipeline.feeds.models import units
from aug_pipeline.feeds.models.feed import DAY_FIRST, MONTH_FIRST, Column, Feed
from aug_pipeline.feeds.models.units import Conversion, wording_of
from aug_pipeline.feeds.reading.layout.block import DateOrder, StatedUnit, Units
from aug_pipeline.feeds.reading.layout.header import DATE_FORMAT, Header
from aug_pipeline.feeds.reading.remarks import to_paste
from aug_pipeline.problems import InputError, Problem

_ROWS = r"(?:rows?|records?|results?|lines|entries|items|data|export|output|list|report)"
ROWS_ARE_MISSING = re.compile(
    "|".join(
        (
            r"(?<!not )\btruncated\b",
            rf"\b{_ROWS} (?:\w+ ){{0,2}}exceed\w* (?:[\w,]+ ){{0,3}}(?:limit|volume|maximum|size)",
            rf"\b{_ROWS} limit|\b(?:limit|maximum) (?:[\w,]+ ){{0,3}}{_ROWS} (?:\w+ ){{0,2}}(?:reached|exceeded)",
            r"\b(?:limited to|first|top|last|too many|not all) (?:the )?(?:[\d,]+ )?(?:rows|records|results|entries)",
            rf"(?<!no )\b{_ROWS} (?:(?!not )\w+ ){{0,3}}(?:omitted|cut\b|incomplete|not (?:shown|exported))",
            rf"\b(?:only|showing)(?: the)? (?:first|top) \d|\b(?:partial|incomplete) (?:{_ROWS}|extract)",
            rf"\d more {_ROWS}|(?<!no )\bmore {_ROWS} (?:are |is )?(?:available|exist)",
        )
    ),
    re.IGNORECASE,
)
SOME_OF_THE_ROWS = re.compile(
    rf"(?:showing|displaying|{_ROWS}) (?:[\d,]+ ?(?:-|to) ?)?([\d,]+)(?: {_ROWS})? of ([\d,]+)"
    rf"|([\d,]+) of ([\d,]+) {_ROWS}",
    re.IGNORECASE,
)


def date_orders_in(text: str, row: int) -> Iterator[DateOrder]:
    for found in DATE_FORMAT.finditer(text):
        if found[0][0] not in "Yy":
            yield DateOrder(MONTH_FIRST if found[1] else DAY_FIRST, found[0], row)


def _says_rows_are_missing(text: str) -> bool:
    counts = [each.replace(",", "") for found in SOME_OF_THE_ROWS.findall(text) for each in found if each]
    return bool(ROWS_ARE_MISSING.search(text)) or counts[::2] != counts[1::2]


def _in_doubt(feed: Feed, header: Header, known: Units) -> list[Column]:
    columns = (feed.columns[name] for name in header.places if name not in {*feed.told.units, *known.unit_columns})
    return [column for column in columns if column.reading.is_quantity and column.reading.moves_a_figure]


def _named_for(column: Column, named: tuple[str, ...], feed: Feed, header: Header, known: Units) -> list[str]:
    """Those of a title's `named` units that could be meant for this column. A percentage, or an energy beside a meter's
    volumes, is taken to be about another column if one has that unit."""
    unit, own = column.reading.unit, [each for each in named if units.could_be_of(each, column.reading.unit)]
    in_use = {known.stated[n].words if n in known.stated else feed.columns[n].reading.unit for n in header.places}
    if unit == units.METER_VOLUME and set(own) & set(units.VOLUMES):
        return [each for each in own if each in units.VOLUMES]
    return [each for each in own if each not in in_use] if unit in (units.METER_VOLUME, *units.RATIO) else own


def with_titles_volumes(feed: Feed, header: Header, known: Units, text: str, row: int | None) -> Units:
    """Add a title's volume unit to `known`, for rows that need no conversion. "m³" may mean that the meters are metric
    or that their volumes were converted, so it is accepted only where IMP_IND agrees."""
    named, stated = tuple(unit for unit in wording_of(text).units if unit in units.VOLUMES), dict(known.stated)
    for column in _in_doubt(feed, header, known) if named else ():
        conversion = units.conversion_of(units.Wording(named), column.reading.unit)
        if column.reading.unit == units.METER_VOLUME and conversion and 1 in conversion:
            stated.setdefault(column.name, StatedUnit(" or ".join(named), conversion.if_unchanged(), row))
    return known._replace(stated=stated)


def refuse_doubtful_words(feed: Feed, source: str, header: Header, known: Units, text: str, row: int | None) -> None:
    if _says_rows_are_missing(text):
        cause = "says that rows are missing. Export all of them or, if none is missing, delete these words."
        raise InputError(Problem(cause, source, row, value=text))
    wording, columns = wording_of(text), _in_doubt(feed, header, known)
    words = {c.name: known.stated.get(c.name, StatedUnit(c.reading.unit, Conversion())).words for c in columns}
    scalable = [c for c in columns if not c.reading.fractional and (c.reading.unit or c.is_vital)] or columns
    unscaled = [c.header for c in scalable if not words[c.name].startswith(f"{wording.scale:,.0f}s")]
    if wording.scale != 1 and unscaled:
        fix = to_paste("units", feed, unscaled, units.AS_WRITTEN)
        cause = f'speaks of a scale, but not of which columns. Give each one\'s unit, such as "thousand kWh",{fix}'
        raise InputError(Problem(cause, source, row, value=text))
    for column in columns:
        named, own = _named_for(column, wording.units, feed, header, known), words[column.name]
        agrees = any(unit in own.rpartition("s of ")[2].split(" or ") for unit in named)
        is_same = column.name not in known.stated and Conversion() in (
            units.conversion_of(units.Wording(each), column.reading.unit) for each in (tuple(named), *zip(named))
        )
        if named and not (is_same or (agrees and column.name in known.stated)):
            cause = f"says {named[0]}, but {column.header} would be read in {own}."
            fix = to_paste("units", feed, column.header, named[0])
            raise InputError(Problem(f"{cause} Say which is right{fix}", source, row, value=text))
