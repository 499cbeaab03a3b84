"""Plotly figures as plain data, which the page's script draws."""

from collections.abc import Iterator
from typing import Any

import polars as pl

Figure = dict[str, Any]
Keyed = Iterator[tuple[str, str, str, Figure]]  # (chart, LDZ or ANY, year or ANY, figure)
MONTH_AXIS = {"type": "date", "hoverformat": "%B %Y"}
ANY = "*"


def figure_of(unit: str, *traces: Figure, **layout: Any) -> Figure:
    return {"data": traces, "layout": {"yaxis": {"title": {"text": unit}}, **layout}}


def points(name: str, rows: pl.DataFrame, colour: str, mode: str = "markers", **more: Any) -> Figure:
    """A Plotly trace from a frame of two columns, x and y. `more` adds or overrides trace properties."""
    x, y = (column.cast(pl.String) if column.dtype == pl.Date else column for column in rows)
    return {
        "name": name,
        "x": x.to_list(),
        "y": y.round(6).to_list(),
        "mode": mode,
        "marker": {"color": colour},
        **more,
    }
