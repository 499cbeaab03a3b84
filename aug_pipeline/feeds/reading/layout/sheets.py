"""Which of a workbook's sheets hold the feed, and what their merged cells and date cells mean."""

import re
from collections import defaultdict
from datetime import date
from itertools import islice

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import feed_named_by
from aug_pipeline.feeds.reading.formats.number_formats import Shown
from aug_pipeline.feeds.reading.formats.workbook_survey import Cell
from aug_pipeline.feeds.reading.formats.workbooks import Rows, Sheet, text_of
from aug_pipeline.feeds.reading.layout.header import Header, columns_named, find_header, is_header
from aug_pipeline.problems import InputError, Problem, notice

DAYS_FROM_1900_TO_1904_SYSTEM = 1462
LIKE_A_DATE = re.compile(r"\d{1,4}([/. -])\w{1,9}\1\d")


def _shapes(rows: Rows) -> set[tuple[int, int, int]]:
    """The (dates, cells that start with a digit, filled cells) counts of the first rows, other than rows of words."""
    shapes = set()
    for row in islice(rows.values(), limits.HEADER_WITHIN_ROWS):
        filled = [cell for cell in row if cell != ""]
        days = sum(isinstance(c, date) or (isinstance(c, str) and bool(LIKE_A_DATE.match(c))) for c in filled)
        figures = sum(text_of(cell)[0].isdigit() for cell in filled)
        shapes |= {(days, figures, len(filled))} if figures else set()
    return shapes


def sheets_of_feed(feed: Feed, source: str, sheets: list[Sheet]) -> tuple[list[Sheet], list[str]]:
    """Return the sheets that have the feed's header, and the text of any sheets of notes, which may state units. Any
    other sheet is refused if it looks like more of the feed, and otherwise named in a notice."""
    own = [sheet for sheet in sheets if (feed_named_by(sheet.name) or feed).name == feed.name] or sheets
    named = {sheet.name: max(len(columns_named(feed, row)) for row in sheet.top()) for sheet in own}
    parts = [sheet for sheet in own if any(is_header(feed, row) for row in sheet.top())]
    if not parts:
        return [max(own, key=lambda sheet: named[sheet.name])], []  # its header will be refused
    required, names = sum(not column.may_be_blank for column in feed.columns.values()), [each.name for each in parts]
    shapes, notes = set().union(*(_shapes(sheet.rows) for sheet in parts)), []
    for sheet in (sheet for sheet in own if sheet.name not in names):
        if named[sheet.name] > max(required // 2, 1):
            find_header(feed, sheet.source, sheet.top())
        if shapes & _shapes(sheet.rows):
            cause = f"has rows like those of the sheet {names[0]}, but not its header. Add it, or remove the sheet."
            raise InputError(Problem(cause, sheet.source))
        if len(sheet.rows) <= limits.HEADER_WITHIN_ROWS and all(shape[0] == shape[1] for shape in _shapes(sheet.rows)):
            notes.append(f"Sheet {sheet.name}: " + " ".join(cell for row in sheet.top() for cell in row if cell))
    if others := ", ".join(sheet.name for sheet in sheets if sheet.name not in names):
        notice("sheet_ignored", f"{source}: not read, because they do not hold {feed.name}: sheets {others}.")
    return parts, notes


def settle_cells(feed: Feed, sheet: Sheet, header: Header) -> None:
    """Fill merged cells and correct date serials, in place. Refuse a full sheet, and warn of a hidden one."""
    if sheet.is_full:
        cause = "fills the sheet, so Excel may have cut it. Export it as CSV."
        raise InputError(Problem(cause, sheet.source, max(sheet.rows) + 1))
    if sheet.is_hidden:
        notice("hidden_sheet", f"{sheet.source} is hidden, but has the columns of {feed.name}, so it is read.")
    _fill_merged(feed, sheet.source, header, sheet.rows, sheet.merges)
    if sheet.counts_days_from_1904:
        _count_days_from_1900(feed, header, sheet.rows)


def formats_of(sheet: Sheet, header: Header) -> dict[int, dict[Shown | None, int]]:
    """For each column with a format that adds a unit or a scale: all of its numbers' formats, each with its first row.
    Total rows and zeros are skipped, because their formats say nothing of the others."""
    found: dict[int, dict[Shown | None, int]] = defaultdict(dict)
    places = {place for _, place in sheet.shown}
    for number, row in sheet.rows.items() if places else ():
        if number >= header.row and not any(isinstance(c, str) and c.lower().endswith("total") for c in row):
            for place in (place for place in places if isinstance(row[place], int | float) and row[place]):
                found[place].setdefault(sheet.shown.get((number, place)), number + 1)
    return found


def _fill_merged(feed: Feed, source: str, header: Header, rows: Rows, merges: list[tuple[Cell, Cell]]) -> None:
    """Copy a vertically merged cell into each of its rows. Refuse a merged quantity, which might be their sum."""
    columns = {place: feed.columns[name] for name, place in header.places.items()}
    for (top, left), (bottom, _) in merges:
        below = [row for row in range(top + 1, min(bottom, max(rows)) + 1) if row in rows] if top in rows else []
        if top >= header.row and below and left < len(rows[top]):
            column = columns.get(left)
            if column and column.reading.is_quantity and not column.reading.fractional and rows[top][left] != "":
                cause = "is merged over several rows, so it could be each row's or their sum. Give each its own."
                raise InputError(Problem(cause, source, top + 1, column.header))
            for row in below:
                rows[row][left] = rows[top][left]


def _count_days_from_1900(feed: Feed, header: Header, rows: Rows) -> None:
    """Convert 1904-based date serials to the 1900 system."""
    for name, place in header.places.items():
        for row in rows.values() if feed.columns[name].reading.form in ("date", "moment") else ():
            if isinstance(row[place], int | float) and row[place] < limits.EXCEL_ROWS:
                row[place] += DAYS_FROM_1900_TO_1904_SYSTEM
