"""A workbook's cells as text: xlsx, xls or ods. Every sheet that has the feed's header is a part of the feed."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import islice
from typing import Any

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import dates, limits, workbook_survey
from aug_pipeline.feeds.reading.folder import FeedFile, feed_named_by
from aug_pipeline.feeds.reading.header import Block, Header, columns_named, find_header, frame_of, is_header
from aug_pipeline.feeds.reading.workbook_cells import sheets_of
from aug_pipeline.feeds.reading.workbook_survey import Cell, Survey
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import MONTHS_PER_YEAR

ROWS_AT_ONCE = 100_000
DAYS_FROM_1900_TO_1904_SYSTEM = 1462
DATE_AS_TEXT = re.compile(r"\s*(\d\d?)/(\d\d?)/\d")
Rows = dict[int, list[Any]]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime) and value.year < datetime.max.year:
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return str(value)


def _surveys(file: FeedFile, archive: zipfile.ZipFile | None) -> tuple[dict[str, Survey], bool]:
    sizes = {entry.filename: entry.file_size for entry in archive.infolist()} if archive else {}
    if max(sum(sizes.values()), file.path.stat().st_size) > limits.LARGEST_WORKBOOK_BYTES:
        raise InputError(Problem("is too large a workbook. Save the sheet as CSV.", file.name))
    if archive and "content.xml" in sizes:
        return workbook_survey.of_ods(archive, limits.MOST_COLUMNS), False
    return workbook_survey.of_xlsx(archive, limits.MOST_COLUMNS) if archive else ({}, False)


def workbook_blocks(feed: Feed, file: FeedFile, archive: zipfile.ZipFile | None = None) -> Iterator[Block]:
    try:
        surveys, in_1904 = _surveys(file, archive)
        for name, survey in surveys.items():
            if survey.too_wide:
                cause = f"has cells beyond column {limits.MOST_COLUMNS:,}. Delete the columns right of the table."
                raise InputError(Problem(cause, f"{file.name}, sheet {name}", survey.too_wide))
        found = sheets_of(file.path)
    except (LookupError, ValueError, SyntaxError) as error:
        raise InputError(Problem(f"is a damaged or locked workbook ({error}). Save it again.", file.name)) from None
    sheets = {name: _with_texts(rows, surveys.get(name, Survey())) for name, _, rows, _ in found}
    parts = _parts(feed, file.name, {name: rows for name, rows in sheets.items() if rows})
    for name, is_hidden, _, merges in (sheet for sheet in found if sheet[0] in parts):
        source, rows = file.name if len(found) == 1 else f"{file.name}, sheet {name}", sheets[name]
        header = find_header(feed, source, _top(rows))
        if (last := max(rows) + 1) >= limits.EXCEL_ROWS or (not archive and last == limits.OLD_EXCEL_ROWS):
            raise InputError(Problem("fills the sheet, so Excel may have cut it. Export it as CSV.", source, last))
        if is_hidden:
            notice("hidden_sheet", f"{source} is hidden, but has the columns of {feed.name}, so it is read.")
        _fill_merged(feed, source, header, rows, merges + surveys.get(name, Survey()).merges)
        _mend_dates(feed, source, header, rows, in_1904)
        numbered = ((number + 1, list(map(_text, row))) for number, row in rows.items() if number >= header.row)
        yield Block(source, header, frame_of(list(islice(numbered, ROWS_AT_ONCE)), len(header.cells)), {})
        while some := list(islice(numbered, ROWS_AT_ONCE)):
            yield Block(source, header, frame_of(some, len(header.cells)), {})


def _with_texts(rows: Rows, survey: Survey) -> Rows:
    """An error or an uncalculated formula gives text that no column accepts, and not a blank."""
    width = max([len(next(iter(rows.values()), ())), *(column + 1 for _, column in survey.texts)])
    for (row, column), text in survey.texts.items():
        cells = rows.setdefault(row, [])
        cells += [""] * (width - len(cells))
        cells[column] = text
    return {number: row + [""] * (width - len(row)) for number, row in sorted(rows.items())} if survey.texts else rows


def _top(rows: Rows) -> list[list[str]]:
    return [list(map(_text, rows.get(number, ()))) for number in range(limits.HEADER_WITHIN_ROWS)]


def _shapes(rows: Rows) -> set[tuple[int, int, int]]:
    """For each of the first rows that is not all words: how many dates, numbers and words it has."""
    shapes = set()
    for row in islice(rows.values(), limits.HEADER_WITHIN_ROWS):
        filled = [cell for cell in row if cell != ""]
        days = sum(isinstance(c, date) or (isinstance(c, str) and any(dates.readings(c[:10]))) for c in filled)
        figures = sum(_text(cell)[0].isdigit() for cell in filled)
        shapes |= {(days, figures, len(filled))} if figures else set()
    return shapes


def _parts(feed: Feed, source: str, sheets: dict[str, Rows]) -> list[str]:
    """Any other sheet is refused if it looks like more of the feed, and otherwise named."""
    if not sheets:
        raise InputError(Problem("is empty. Export it again.", source))
    own = {name: rows for name, rows in sheets.items() if (feed_named_by(name) or feed).name == feed.name} or sheets
    named = {name: max(len(columns_named(feed, row)) for row in _top(rows)) for name, rows in own.items()}
    parts = [name for name, rows in own.items() if any(is_header(feed, row) for row in _top(rows))]
    if not parts:
        return [max(named, key=lambda name: named[name])]  # its header will be refused
    required = sum(not column.may_be_blank for column in feed.columns.values())
    shapes = set().union(*(_shapes(own[name]) for name in parts))
    for name in (name for name in own if name not in parts):
        if named[name] > max(required // 2, 1):
            find_header(feed, f"{source}, sheet {name}", _top(own[name]))
        if shapes & _shapes(own[name]):
            cause = f"has rows like those of the sheet {parts[0]}, but not its header. Add it, or remove the sheet."
            raise InputError(Problem(cause, f"{source}, sheet {name}"))
    if others := [name for name in sheets if name not in parts]:
        notice(
            "sheet_ignored", f"{source}: not read, because they do not hold {feed.name}: sheets {', '.join(others)}."
        )
    return parts


def _fill_merged(feed: Feed, source: str, header: Header, rows: Rows, merges: list[tuple[Cell, Cell]]) -> None:
    """A label that is merged down holds for each of its rows. A quantity might be theirs together."""
    columns = {place: feed.columns[name] for name, place in header.places.items()}
    for (top, left), (bottom, _) in merges:
        below = [row for row in range(top + 1, min(bottom, max(rows)) + 1) if row in rows] if top in rows else []
        if top >= header.row and below and left < len(rows[top]):
            column = columns.get(left)
            if (
                column
                and column.reading.form in ("whole", "number")
                and not column.reading.fractional
                and rows[top][left] != ""
            ):
                cause = "is merged over several rows, so it could be each row's or their sum. Give each its own."
                raise InputError(Problem(cause, source, top + 1, column.header))
            for row in below:
                rows[row][left] = rows[top][left]


def _mend_dates(feed: Feed, source: str, header: Header, rows: Rows, in_1904: bool) -> None:
    """Put bare serials on the usual scale, and refuse the mark of an Excel that swapped days and months.

    It turns 01/04/2009 into a real date, 4 January, and leaves 13/04/2009 as text because it has no such month.
    """
    for name, place in header.places.items():
        if feed.columns[name].reading.form not in ("date", "moment"):
            continue
        values = {row[place] for row in rows.values()}
        real = [value.day for value in values if isinstance(value, date)]
        typed = [max(map(int, f.groups())) for v in values if isinstance(v, str) and (f := DATE_AS_TEXT.match(v))]
        if real and max(real) <= MONTHS_PER_YEAR < min(typed, default=0):
            cause = (
                "holds real dates up to the 12th and text after it, so Excel has probably swapped their days and "
                "months. Import the original again with day-first dates."
            )
            raise InputError(Problem(cause, source, column=feed.columns[name].header))
        for row in rows.values() if in_1904 else ():
            if isinstance(row[place], int | float) and row[place] < limits.EXCEL_ROWS:
                row[place] += DAYS_FROM_1900_TO_1904_SYSTEM
