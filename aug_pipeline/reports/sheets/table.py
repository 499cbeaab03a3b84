"""A data frame written to a worksheet, with helpers for cell references, formulas and chart series."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import polars as pl
from xlsxwriter.utility import quote_sheetname, xl_col_to_name

from aug_pipeline.reports.sheets.style import BODY, HEADER, INPUT, TOTAL_ROW, Heading, Styles

Series = dict[str, Any]


class Table:
    """A table on a worksheet. Rows are counted from 0, below the header. Strings are always written as text, even if
    they look like formulas or numbers."""

    def __init__(
        self,
        page: Any,
        styles: Styles,
        top: int,
        frame: pl.DataFrame,
        headings: dict[str, Heading],
        sums: Collection[str] = (),
        bold: Collection[int] = (),
        indented: Collection[int] = (),
    ) -> None:
        self.page, self.top, self.frame, self.headings = page, top, frame, headings
        self.sheet_prefix = f"{quote_sheetname(page.name)}!"
        self._styles, self._bold, self._indented = styles, {*bold, frame.height}, set(indented)
        self._places = {name: place for place, name in enumerate(headings)}
        self._letters = {name: xl_col_to_name(place) for name, place in self._places.items()}
        self._is_number = {name: frame[name].dtype.is_numeric() for name in headings}
        self._values = {name: _booleans_as_words(frame[name]).to_list() for name in headings}
        self._formats: dict[tuple[str, bool, bool, bool], Any] = {}
        for name, values in self._values.items():
            if sums:
                values.append(frame[name].sum() if name in sums else None if self._places[name] else "Total")
            self._write_column(name)
        for name in sums if frame.height else ():
            self.formula(frame.height, name, f"SUM({self.column(name)})")
        self.bottom = top + frame.height + bool(sums)

    def _alignment(self, name: str) -> dict[str, Any]:
        if self._is_number[name] and self._places[name] and not self.headings[name].is_left:
            return {"align": "right"}
        return {"align": "left", "indent": int(self._places[name] > 0)}

    def _format(self, row: int, name: str, is_typed: bool = True) -> Any:
        is_bold, is_indented = row in self._bold, row in self._indented and not self._places[name]
        key = name, is_bold, is_indented, is_typed
        if key not in self._formats:
            heading, style = self.headings[name], BODY | self._alignment(name)
            style |= TOTAL_ROW if is_bold else INPUT if heading.is_input and is_typed else {}
            style |= {"indent": 2} if is_indented else {}
            wraps = self.frame[name].dtype == pl.String
            self._formats[key] = self._styles(num_format=heading.number_format, text_wrap=wraps, **style)
        return self._formats[key]

    def _write_column(self, name: str) -> None:
        place = self._places[name]
        header = self._styles(**HEADER, **self._alignment(name))
        self.page.write_string(self.top, place, self.headings[name].label, header)
        for row, value in enumerate(self._values[name]):
            write = self.page.write_string if isinstance(value, str) else self.page.write
            write(self.top + 1 + row, place, value, self._format(row, name))

    def texts(self) -> Iterator[tuple[int, str, int]]:
        """Yield (sheet row, text, sheet column) for each text cell."""
        for name, values in self._values.items():
            for row, value in enumerate(values, self.top + 1):
                if isinstance(value, str):
                    yield row, value, self._places[name]

    @property
    def rows(self) -> range:
        """The data rows' numbers. The totals row is left out: its number is `len(rows)`."""
        return range(self.frame.height)

    def index(self, *columns: str) -> dict[Any, int]:
        """Map each value of a column, or each tuple of values of several, to its row number."""
        keys = self.frame.select(columns).rows() if len(columns) > 1 else self.frame[columns[0]]
        return {key: row for row, key in enumerate(keys)}

    def _address(self, row: int, name: str, fixed: str = "") -> str:
        return f"{fixed}{self._letters[name]}{fixed}{self.top + row + 2}"

    def cell(self, row: int, name: str) -> str:
        return self.sheet_prefix + self._address(row, name)

    def span(self, first: tuple[int, str], last: tuple[int, str]) -> str:
        return f"{self.sheet_prefix}{self._address(*first, '$')}:{self._address(*last, '$')}"

    def column(self, name: str, rows: range | None = None) -> str:
        rows = rows or self.rows
        return self.span((rows[0], name), (rows[-1], name))

    def scattered(self, name: str, rows: Iterable[int]) -> str:
        """A reference to non-adjacent cells of a column, for a chart series."""
        return f"=({','.join(self.sheet_prefix + self._address(row, name, '$') for row in rows)})"

    def where(self, function: str, name: str, **criteria: str) -> str:
        """SUMIFS or AVERAGEIFS of a column. Each criterion is the address of a cell, or a constant in a formula."""
        tests = (f"{self.column(column)},{criterion}" for column, criterion in criteria.items())
        return f"{function}({self.column(name)},{','.join(tests)})"

    def formula(self, row: int, name: str, formula: str) -> None:
        """Replace a cell's value with a formula, in which `{column}` stands for a cell of the same row.

        The frame's own value is stored as the result, so a viewer that does not calculate shows the same figure.
        """
        text = formula.format_map({each: self._address(row, each) for each in self.headings})
        value = self._values[name][row]
        place = self.top + 1 + row, self._places[name]
        own = re.sub(rf"(?<![\w']){re.escape(self.sheet_prefix)}", "", text)
        self.page.write_formula(*place, f"={own}", self._format(row, name, False), "" if value is None else value)

    def formulas(self, **by_column: str) -> None:
        """Fill every data row of each named column with that column's formula."""
        for name, formula in by_column.items():
            for row in self.rows:
                self.formula(row, name, formula)

    def down(self, categories: str, names: Iterable[str], rows: range | None = None) -> list[Series]:
        """A chart series for each of these columns."""
        return [
            {
                "name": self.headings[name].label,
                "categories": f"={self.column(categories, rows)}",
                "values": f"={self.column(name, rows)}",
            }
            for name in names
        ]

    def across(self, label: str, rows: Iterable[int], names: Sequence[str]) -> list[Series]:
        """A chart series for each of these rows, over neighbouring columns."""

        def along(row: int) -> str:
            return f"={self.span((row, names[0]), (row, names[-1]))}"

        return [{"name": self._values[label][row], "categories": along(-1), "values": along(row)} for row in rows]


def _booleans_as_words(values: pl.Series) -> pl.Series:
    if values.dtype == pl.Boolean:
        return values.replace_strict({True: "Yes", False: "No"}, default=None, return_dtype=pl.String)
    return values
