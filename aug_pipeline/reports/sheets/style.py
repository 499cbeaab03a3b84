"""Colours, number formats and column headings."""

from typing import Any, NamedTuple

import polars as pl

NAVY, RED, PALE, GREY, RULE = "#1F3A5F", "#B3261E", "#EAF0F7", "#555555", "#D5DAE1"
BAND = "#B9CBE2"  # the shading of a 95% range
SERIES_COLOURS = (NAVY, "#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#777777")  # colour-blind safe
TAB_COLOURS = (*SERIES_COLOURS[:5], "#8C510A", SERIES_COLOURS[5])

GWH, WHOLE, PLAIN, FACTOR, PERCENT = "#,##0.000", "#,##0", "0", "0.0000", "0.0%"
POUNDS, PENCE = '"£"#,##0', '"£"#,##0.00'
DATE, MONTH, TEXT = "dd/mm/yyyy", "mmm yyyy", "General"

HEADER = {"bold": True, "bg_color": NAVY, "font_color": "white", "text_wrap": True, "valign": "bottom"}
BODY = {"bottom": 1, "bottom_color": RULE}
TOTAL_ROW = {"bold": True, "bg_color": PALE}
INPUT = {"font_color": "#0000FF"}
ENTRY_BOX = {**INPUT, "bg_color": "#FFF8DC", "border": 1}

LINE_POINTS, PIXELS_PER_CHARACTER, POINTS_PER_PIXEL = 15, 7, 0.75


class Heading(NamedTuple):
    """A column's label, with its unit, and its format. `width` is in characters.

    An `is_input` column holds inputs to formulas, and is blue. Numbers are right-aligned unless `is_left`.
    """

    label: str
    number_format: str = TEXT
    width: int = 14
    is_input: bool = False
    is_left: bool = False


def alike(number_format: str = TEXT, width: int = 14, /, **labels: str) -> dict[str, Heading]:
    """Headings that differ only in their labels."""
    return {name: Heading(label, number_format, width) for name, label in labels.items()}


def headings_of(headings: dict[str, Heading], frame: pl.DataFrame) -> dict[str, Heading]:
    """The headings of a frame's columns, in its order."""
    return {name: headings[name] for name in frame.columns}


class Styles:
    """A cache of a workbook's cell formats. Call it with format properties to get one."""

    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._made: dict[tuple[Any, ...], Any] = {}

    def __call__(self, **properties: Any) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._made:
            self._made[key] = self._workbook.add_format({"valign": "top", **properties})
        return self._made[key]
