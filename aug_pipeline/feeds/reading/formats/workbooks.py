"""A workbook's sheets: xlsx, xls or ods."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.formats import workbook_survey
from aug_pipeline.feeds.reading.formats.grid import Cells, Grid, Shape, frame_of
from aug_pipeline.feeds.reading.formats.number_formats import Shown
from aug_pipeline.feeds.reading.formats.workbook_cells import sheets_of
from aug_pipeline.feeds.reading.formats.workbook_survey import Cell, Survey
from aug_pipeline.problems import InputError, Problem

ROWS_AT_ONCE = 100_000
Rows = dict[int, list[Any]]


def text_of(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime) and value.year < datetime.max.year:
        rounded = value + timedelta(seconds=0.5)
        ends_its_day = rounded.date() > (value + timedelta(microseconds=500)).date()  # as 23:59:59.997 does
        return (value if ends_its_day else rounded).isoformat(" ", "seconds")
    return str(value)


@dataclass
class Sheet(Grid):
    """One worksheet. `rows` are its non-empty rows, keyed by number from 0. `shown` has each cell whose format adds a
    unit or a scale. A sheet that `is_full` reaches the last row that its file format allows."""

    source: str
    names: tuple[str, ...]
    rows: Rows
    merges: list[tuple[Cell, Cell]]
    shown: dict[Cell, Shown]
    is_hidden: bool
    is_full: bool
    counts_days_from_1904: bool

    @property
    def name(self) -> str:
        return self.names[-1]

    def top(self, separator: str = ",") -> list[list[str]]:
        return [list(map(text_of, self.rows.get(number, ()))) for number in range(limits.HEADER_WITHIN_ROWS)]

    def below(self, shape: Shape) -> Iterator[Cells]:
        numbered = ((n + 1, list(map(text_of, row))) for n, row in self.rows.items() if n >= shape.header_row)
        yield Cells(frame_of(list(islice(numbered, ROWS_AT_ONCE)), len(shape.kinds)))
        while some := list(islice(numbered, ROWS_AT_ONCE)):
            yield Cells(frame_of(some, len(shape.kinds)))


def _surveys(file: FeedFile, archive: zipfile.ZipFile | None) -> tuple[dict[str, Survey], bool]:
    sizes = {entry.filename: entry.file_size for entry in archive.infolist()} if archive else {}
    if max(sum(sizes.values()), file.path.stat().st_size) > limits.LARGEST_WORKBOOK_BYTES:
        raise InputError(Problem("is too large a workbook. Save the sheet as CSV.", file.name))
    if archive and "content.xml" in sizes:
        return workbook_survey.of_ods(archive, limits.MOST_COLUMNS), False
    return workbook_survey.of_xlsx(archive, limits.MOST_COLUMNS) if archive else ({}, False)


def _with_texts(rows: Rows, survey: Survey) -> Rows:
    """Write error cells and uncalculated formulas into the rows as text, so that they are not read as blanks."""
    width = max([len(next(iter(rows.values()), ())), *(column + 1 for _, column in survey.texts)])
    for (row, column), text in survey.texts.items():
        cells = rows.setdefault(row, [])
        cells += [""] * (width - len(cells))
        cells[column] = text
    return {number: row + [""] * (width - len(row)) for number, row in sorted(rows.items())} if survey.texts else rows


def sheets_in(file: FeedFile, archive: zipfile.ZipFile | None = None) -> list[Sheet]:
    """Load a workbook's non-empty sheets. Refuse one that is damaged, too large or empty."""
    try:
        surveys, in_1904 = _surveys(file, archive)
        for name, survey in surveys.items():
            if survey.too_wide:
                cause = f"has cells beyond column {limits.MOST_COLUMNS:,}. Delete the columns right of the table."
                raise InputError(Problem(cause, f"{file.name}, sheet {name}", survey.too_wide))
        found = sheets_of(file.path)
        surveys = surveys if archive else workbook_survey.of_xls(file.path)  # once calamine has shown that it is safe
    except (LookupError, ValueError, SyntaxError) as error:
        raise InputError(Problem(f"is a damaged or locked workbook ({error}). Save it again.", file.name)) from None
    sheets = []
    for name, is_hidden, plain_rows, merges in found:
        survey, source = surveys.get(name, Survey()), file.name if len(found) == 1 else f"{file.name}, sheet {name}"
        if rows := _with_texts(plain_rows, survey):
            is_full = max(rows) + 1 >= limits.EXCEL_ROWS or (not archive and max(rows) + 1 == limits.OLD_EXCEL_ROWS)
            names = file.name.rpartition("/")[2], name
            sheets.append(Sheet(source, names, rows, merges + survey.merges, survey.shown, is_hidden, is_full, in_1904))
    if not sheets:
        raise InputError(Problem("is empty. Export it again.", file.name))
    return sheets
