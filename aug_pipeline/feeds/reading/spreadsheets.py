"""An xlsx workbook's cells as text, from the one sheet that holds the feed."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from itertools import islice
from typing import Any

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import FeedFile, feed_named_by
from aug_pipeline.feeds.reading.header import Block, Header, columns_named, find_header, frame_of, is_header
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import MONTHS_PER_YEAR

ROWS_AT_ONCE = 100_000
DAYS_FROM_1900_TO_1904_SYSTEM = 1462
DATE_AS_TEXT = re.compile(r"\s*(\d\d?)/(\d\d?)/\d")
Row = list[Any]


def _text(value: Any) -> str:
    if isinstance(value, date):
        return f"{value.year:04}-{value:%m-%d}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else value.isoformat() if isinstance(value, time) else str(value)


def workbook_blocks(feed: Feed, file: FeedFile, archive: zipfile.ZipFile) -> Iterator[Block]:
    import openpyxl  # only workbooks need it, and it is slow to import

    sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    loaded_whole = [size for name, size in sizes.items() if "/worksheets/" not in name]
    if sum(sizes.values()) > limits.LARGEST_WORKBOOK_BYTES or max(loaded_whole) > limits.LARGEST_WORKBOOK_PART_BYTES:
        raise InputError(Problem("is too large a workbook. Save the sheet as CSV.", file.name))
    try:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no data
        with file.path.open("rb") as one, file.path.open("rb") as other:
            values = openpyxl.load_workbook(one, read_only=True, data_only=True, keep_links=False)
            formulas = openpyxl.load_workbook(other, read_only=True, keep_links=False)
            name, header = _choose_sheet(feed, file.name, values)
            source = file.name if len(values.worksheets) == 1 else f"{file.name}, sheet {name}"
            body = islice(_rows(source, values[name], formulas[name]), header.row, None)
            rows = _watch_dates(feed, source, header, body, in_1904=values.epoch.year == 1904)
            numbered = ((number, list(map(_text, row))) for number, row in enumerate(rows, header.row + 1) if row)
            yield Block(source, header, frame_of([], len(header.cells)), {})
            while some := list(islice(numbered, ROWS_AT_ONCE)):
                yield Block(source, header, frame_of(some, len(header.cells)), {})
    except (KeyError, IndexError, TypeError, ValueError, SyntaxError) as error:  # openpyxl has no error of its own
        raise InputError(Problem(f"is a damaged workbook ({error}). Save it again.", file.name)) from None


def _choose_sheet(feed: Feed, source: str, book: Any) -> tuple[str, Header]:
    """The one sheet with the feed's header or, of several, the one named after the feed."""
    tops = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a sheet states can be wrong
        rows = islice(sheet.iter_rows(values_only=True), limits.HEADER_WITHIN_ROWS)
        tops[sheet.title] = [_trimmed([_text(value) for value in row]) for row in rows]
    fitting = [name for name, top in tops.items() if any(is_header(feed, row) for row in top)]
    named = [name for name in fitting if feed_named_by(name) is feed]
    if len(named or fitting) > 1:
        cause = f"the sheets {', '.join(named or fitting)} all have the columns of {feed.name}. Keep one in each file."
        raise InputError(Problem(cause, source))
    closest = max(tops, key=lambda name: max((len(columns_named(feed, row)) for row in tops[name]), default=0))
    name = (named or fitting or [closest])[0]
    if others := [other for other in fitting if other != name and not feed_named_by(other)]:
        notice("sheet_ignored", f"{source}: only the sheet {name} is read, and not {', '.join(others)}.")
    return name, find_header(feed, source, tops[name])


def _trimmed(row: Row) -> Row:
    while row and row[-1] in (None, ""):
        row.pop()
    return row


def _rows(source: str, values: Any, formulas: Any) -> Iterator[Row]:
    """A formula that was never calculated gives its own text, which no column accepts, and not a blank."""
    formulas.reset_dimensions()
    for number, (cells, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        if len(cells) > limits.MOST_COLUMNS:
            cause = f"has cells beyond column {limits.MOST_COLUMNS:,}. Delete the columns to the right of the table."
            raise InputError(Problem(cause, source, number))
        row = _trimmed(
            [
                str(formula.value)
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
                else cell.value
                for cell, formula in zip(cells, written, strict=True)
            ]
        )
        if number > limits.EXCEL_ROWS or (number == limits.EXCEL_ROWS and row):
            raise InputError(Problem("fills the sheet, so Excel may have cut it. Export it as CSV.", source, number))
        yield row


def _watch_dates(feed: Feed, source: str, header: Header, rows: Iterator[Row], in_1904: bool) -> Iterator[Row]:
    """Put bare serials on the usual scale, and refuse the mark of an Excel that swapped days and months.

    It turns 01/04/2009 into a real date, 4 January, and leaves 13/04/2009 as text because it has no such month.
    """
    places = {place: name for name, place in header.places.items() if feed.columns[name].reading.form == "date"}
    real_days: dict[int, set[int]] = {place: set() for place in places}
    typed_days: dict[int, set[int]] = {place: set() for place in places}
    for row in rows:
        for place in (place for place in places if place < len(row)):
            value = row[place]
            if isinstance(value, date):
                real_days[place].add(value.day)
            elif isinstance(value, str) and (typed := DATE_AS_TEXT.match(value)):
                typed_days[place].add(max(map(int, typed.groups())))
            elif in_1904 and isinstance(value, int | float) and value < limits.EXCEL_ROWS:
                row[place] = value + DAYS_FROM_1900_TO_1904_SYSTEM
        yield row
    for place, name in places.items():
        if real_days[place] and max(real_days[place]) <= MONTHS_PER_YEAR < min(typed_days[place], default=0):
            cause = (
                "holds real dates up to the 12th and text after it, so Excel has probably swapped their days and "
                "months. Import the original again with day-first dates."
            )
            raise InputError(Problem(cause, source, column=feed.columns[name].header))
