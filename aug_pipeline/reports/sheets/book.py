"""A workbook and its sheets."""

import math
import textwrap
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Self

import polars as pl
import xlsxwriter
from xlsxwriter.utility import quote_sheetname

from aug_pipeline.assurance.findings import Verdict
from aug_pipeline.reports.sheets import style
from aug_pipeline.reports.sheets.charts import Kind, make_chart
from aug_pipeline.reports.sheets.printing import set_up_printing
from aug_pipeline.reports.sheets.style import LINE_POINTS, Heading
from aug_pipeline.reports.sheets.table import Series, Table

MOST_ROWS, MOST_LINES, MOST_REASONS = 3_000, 25, 5  # in a list, in a cell, and on a cover
LEAST_WIDTH, SPARE_COLUMN_WIDTH, CELL_PADDING = 100, 10, 2  # characters
CHART_ROWS, WIDEST_CHART = 18, 130
BODY_FONT_SIZE, TITLE_FONT_SIZE = 11, 15
NO_AXIS_TITLE = Heading("")


class Book:
    """Use it in a `with` block. Sheets appear in the order in which they are added, and may be filled in any.

    `status` heads every sheet and printed page. So does an unfit `verdict`; a fit one heads only the printed pages.
    `signed` says which edition it is, at the foot of every printed page.
    """

    def __init__(
        self, path: Path, title: str, status: str | None, verdict: Verdict | None = None, signed: str = ""
    ) -> None:
        self.verdict, self.signed = verdict, signed
        self.page_header = " ".join(filter(None, [verdict.headline if verdict else None, status]))
        status = self.page_header if verdict and not verdict.is_fit else status
        self.workbook = xlsxwriter.Workbook(path, {"strings_to_formulas": False, "strings_to_urls": False})
        self.workbook.set_properties({"title": title, "comments": status or ""})
        self.title, self.status, self.styles = title, status, style.Styles(self.workbook)
        self.sheets: list[Sheet] = []
        self.parts: dict[str, list[Sheet]] = {}

    def begin_part(self, name: str) -> None:
        """The sheets that follow share a colour of tab, and a heading in the contents."""
        self.parts[name] = []

    def sheet(self, name: str, title: str, about: str) -> "Sheet":
        self.sheets.append(Sheet(self, name, title, about))
        if self.parts:
            list(self.parts.values())[-1].append(self.sheets[-1])
            self.sheets[-1].page.set_tab_color(style.TAB_COLOURS[(len(self.parts) - 1) % len(style.TAB_COLOURS)])
        return self.sheets[-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            for sheet in self.sheets:
                sheet.finish()
            self.workbook.close()


class Sheet:
    """Written from the top down. Its title and the book's status stay in view."""

    def __init__(self, book: Book, name: str, title: str, about: str) -> None:
        self.book, self.title, self.page, self.row = book, title, book.workbook.add_worksheet(name), 0
        self._widths: dict[int, int] = {}
        self._paragraphs: dict[int, tuple[str, dict[str, Any]]] = {}
        self._headers: dict[int, list[Heading]] = {}
        self._tables: list[Table] = []
        self._charts: dict[int, Any] = {}
        self._blocks = [0]
        self.page.hide_gridlines(2)
        self.note(title, bold=True, font_size=TITLE_FONT_SIZE, font_color=style.NAVY)
        if book.status:
            self.note(book.status, bold=True, font_color=style.RED)
        self._frozen_rows = self.row
        self.note(about)

    def note(self, text: str, **look: Any) -> None:
        """A paragraph as wide as the sheet."""
        self._paragraphs[self.row] = text, {"font_color": style.GREY} | look
        self.row += 1

    def give_verdict(self, verdict: Verdict) -> None:
        """For a cover. An unfit verdict already heads the sheet, so only its reasons are added."""
        if verdict.is_fit:
            self.note(verdict.headline, bold=True, font_color=style.NAVY)
        for reason in verdict.first_reasons(MOST_REASONS):
            self.note(reason, font_color=style.RED)

    def _begin_block(self) -> None:
        self.row += 1
        if self._headers or self.row > CHART_ROWS:  # the first block stays with the title
            self._blocks.append(self.row)

    def _place(self, frame: pl.DataFrame, headings: dict[str, Heading], **options: Any) -> Table:
        self._headers[self.row] = list(headings.values())
        for place, heading in enumerate(headings.values()):
            self._widths[place] = max(self._widths.get(place, 0), heading.width)
        table = Table(self.page, self.book.styles, self.row, frame, headings, **options)
        self._tables.append(table)
        self.row = table.bottom + 1
        if frame.is_empty():
            self.note("None.", italic=True)
        return table

    def table(self, caption: str, frame: pl.DataFrame, headings: dict[str, Heading], **rows: Collection[Any]) -> Table:
        """One of several tables. `sums` names the columns of a row of totals; `bold` and `indented` number rows."""
        self._begin_block()
        self.note(caption, bold=True, font_color=style.NAVY)
        return self._place(frame, headings, **rows)

    def listing(self, frame: pl.DataFrame, headings: dict[str, Heading], whole_in: str | None = None) -> Table:
        """A sheet's only table, with a header that is frozen, filters, and is printed on each page.

        One that is published in the file `whole_in` is cut short at MOST_ROWS.
        """
        if whole_in and frame.height > MOST_ROWS:
            cut = f"Only the first {MOST_ROWS:,} of {frame.height:,} rows are shown. {whole_in} has them all."
            self.note(cut, bold=True, font_color=style.RED)
            frame = frame.head(MOST_ROWS)
        elif whole_in:
            self.note(f"This list is also in {whole_in}.")
        table = self._place(frame, headings)
        self._frozen_rows = table.top + 1
        self.page.repeat_rows(table.top)
        if frame.height:
            self.page.autofilter(table.top, 0, table.bottom, len(headings) - 1)
        return table

    def entry(self, name: str, heading: Heading, value: float | None) -> None:
        """A box for the user to type a positive number in. Formulas know it by `name`."""
        self.row += 1
        self.page.write_string(self.row, 0, heading.label, self.book.styles(bold=True))
        self.page.write(self.row, 1, value, self.book.styles(num_format=heading.number_format, **style.ENTRY_BOX))
        rule = {"validate": "decimal", "criteria": ">", "value": 0, "error_message": "Type a number above zero."}
        self.page.data_validation(self.row, 1, self.row, 1, rule)
        self.row += 1
        self.book.workbook.define_name(name, f"={quote_sheetname(self.page.name)}!$B${self.row}")

    def room_for_chart(self) -> int:
        """A place for a chart, which may be drawn from tables that are yet to come."""
        self._begin_block()
        self.row += CHART_ROWS
        return self.row - CHART_ROWS

    def chart(
        self,
        kind: Kind,
        title: str,
        series: list[Series],
        values: Heading,
        along: Heading = NO_AXIS_TITLE,
        room: int | None = None,
        dots: Sequence[Series] = (),
        lowest: float | None = None,
    ) -> None:
        chart = make_chart(self.book.workbook, kind, title, series, values, along, dots, lowest)
        self._charts[room or self.room_for_chart()] = chart, title

    def contents(self) -> None:
        """A link to each of the book's other sheets, part by part."""
        link = self.book.styles(font_color=style.NAVY, underline=1, **style.BODY)
        for part, sheets in (self.book.parts or {"Contents": self.book.sheets}).items():
            if others := [sheet for sheet in sheets if sheet is not self]:
                frame = pl.DataFrame({"sheet": [s.page.name for s in others], "title": [s.title for s in others]})
                headings = {"sheet": Heading("Sheet", width=22), "title": Heading("Shows", width=78)}
                for row, name in enumerate(frame["sheet"], self.table(part, frame, headings).top + 1):
                    self.page.write_url(row, 0, f"internal:{quote_sheetname(name)}!A1", link, name)

    def finish(self) -> None:
        """Lay out what depends on the columns' widths, now that they are known."""
        widths = list(self._widths.values())
        widths += [SPARE_COLUMN_WIDTH] * math.ceil((LEAST_WIDTH - sum(widths)) / SPARE_COLUMN_WIDTH)
        for place, width in enumerate(widths):
            self.page.set_column(place, place, width)
        heights: dict[int, float] = {}
        for row, (text, look) in self._paragraphs.items():
            cell = self.book.styles(text_wrap=True, **look)
            size = look.get("font_size", BODY_FONT_SIZE) / BODY_FONT_SIZE
            self.page.merge_range(row, 0, row, len(widths) - 1, "", cell)
            self.page.write_string(row, 0, text, cell)
            heights[row] = _lines(text, sum(widths) / size) * LINE_POINTS * size
        for row, headings in self._headers.items():
            lines = (_lines(h.label, width - 1) for h, width in zip(headings, widths, strict=False))
            heights[row] = max(lines) * LINE_POINTS
        for table in self._tables:
            for row, text, place in table.texts():
                if len(text) > widths[place] - CELL_PADDING:
                    heights[row] = max(heights.get(row, 0), _lines(text, widths[place] - CELL_PADDING) * LINE_POINTS)
        for row, height in heights.items():
            self.page.set_row(row, height + 1)
        for row, (chart, title) in self._charts.items():
            across = min(sum(widths), WIDEST_CHART) * style.PIXELS_PER_CHARACTER
            chart.set_size({"width": across, "height": (CHART_ROWS - 1) * LINE_POINTS / style.POINTS_PER_PIXEL})
            self.page.insert_chart(row, 0, chart, {"description": title})
        self.page.freeze_panes(self._frozen_rows, 0)
        footer = ". ".join(filter(None, [self.book.title, self.book.signed]))
        set_up_printing(self.page, footer, self.book.page_header, sum(widths), [*self._blocks, self.row], heights)


def _lines(text: str, width: float) -> int:
    return min(len(textwrap.wrap(text, int(width))), MOST_LINES) or 1
