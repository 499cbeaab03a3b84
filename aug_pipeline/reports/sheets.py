"""The house style of a workbook: titled sheets of tables, with number formats and print set-up."""

from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import xlsxwriter

NAVY, RED, PALE = "#1F3A5F", "#B3261E", "#EAF0F7"
GWH, WHOLE, POUNDS, DATE = "#,##0.000", "#,##0", "£#,##0", "dd/mm/yyyy"
MOST_ROWS = 50_000


class Heading(NamedTuple):
    label: str
    number_format: str = "General"
    width: int = 15


class Book:
    def __init__(self, path: Path, status: str | None) -> None:
        self.workbook = xlsxwriter.Workbook(path, {"strings_to_formulas": False, "strings_to_urls": False})
        self.status = status
        self._formats: dict[tuple[Any, ...], Any] = {}

    def style(self, **properties: Any) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format({"valign": "top", **properties})
        return self._formats[key]


class Sheet:
    """Written from the top down."""

    def __init__(self, book: Book, name: str, title: str) -> None:
        self.book, self.page, self.row = book, book.workbook.add_worksheet(name), 0
        self._widths: dict[int, int] = {}
        self.page.hide_gridlines(2)
        self.page.set_landscape()
        self.page.set_paper(9)
        self.page.fit_to_pages(1, 0)
        self.line(title, bold=True, font_size=14, font_color=NAVY)
        if book.status:
            self.line(book.status, bold=True, font_color=RED)

    def line(self, text: str, **style: Any) -> None:
        self.page.write_string(self.row, 0, text, self.book.style(**style))
        self.row += 1

    def table(
        self, caption: str, frame: pl.DataFrame, headings: dict[str, Heading], bold: Collection[str] = ()
    ) -> None:
        """Rows whose first cell is in `bold` are totals."""
        self.row += 1
        self.line(caption, bold=True, font_color=NAVY)
        frame = frame.select(*headings)
        for place, (name, heading) in enumerate(headings.items()):
            align = "right" if frame[name].dtype.is_numeric() else "left"
            style = self.book.style(bold=True, bg_color=NAVY, font_color="white", text_wrap=True, align=align)
            self.page.write_string(self.row, place, heading.label, style)
            self._widths[place] = max(self._widths.get(place, 0), heading.width)
            self.page.set_column(place, place, self._widths[place])
        self.row += 1
        for values in frame.head(MOST_ROWS).iter_rows():
            emphasis = {"bold": True, "bg_color": PALE} if values[0] in bold else {}
            for place, (value, heading) in enumerate(zip(values, headings.values(), strict=True)):
                if isinstance(value, str):
                    self.page.write_string(self.row, place, value, self.book.style(text_wrap=True, **emphasis))
                else:
                    number_format = DATE if isinstance(value, date) else heading.number_format
                    self.page.write(self.row, place, value, self.book.style(num_format=number_format, **emphasis))
            self.row += 1
        if frame.height > MOST_ROWS:
            self.line(f"Only the first {MOST_ROWS:,} of {frame.height:,} rows are shown.", italic=True)
        elif frame.is_empty():
            self.line("None.", italic=True)
