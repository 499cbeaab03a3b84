"""Native charts, which follow the cells that they are drawn from."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, Literal

from aug_pipeline.reports.sheets.style import GREY, MONTH, NAVY, RULE, SERIES_COLOURS, Heading
from aug_pipeline.reports.sheets.table import Series

Kind = Literal["bar", "column", "line", "scatter"]
SUBTYPES = {"bar": "stacked", "column": "stacked", "scatter": "straight"}
FONT = {"size": 9, "color": GREY}
LINE_WIDTH, DOT_SIZE, GAP_PERCENT = 1.5, 3, 60
# As shares of the chart. Left to itself, LibreOffice wraps the bars' labels and then leaves out every other one.
BARS_BESIDE_WIDE_LABELS = {"x": 0.34, "y": 0.13, "width": 0.62, "height": 0.62}


def make_chart(
    workbook: Any,
    kind: Kind,
    title: str,
    series: list[Series],
    values: Heading,
    along: Heading,
    dots: Sequence[Series],
    lowest: float | None,
) -> Any:
    """Bars and columns are stacked. A scatter chart has `dots`, and its lines take their colours in turn.

    `values` and `along` give each axis its title and number format. `lowest` is where the upright axis starts.
    """
    chart = workbook.add_chart({"type": kind, "subtype": SUBTYPES.get(kind)})
    for each, colour in zip(dots, cycle(SERIES_COLOURS)):
        marker = {"type": "circle", "size": DOT_SIZE, "fill": {"color": colour}, "border": {"none": True}}
        chart.add_series(each | {"marker": marker, "line": {"none": True}})
    for each, colour in zip(series, cycle(SERIES_COLOURS)):
        line = {"line": {"color": colour, "width": LINE_WIDTH}}
        chart.add_series(
            each | (line if kind in ("line", "scatter") else {"fill": {"color": colour}, "gap": GAP_PERCENT})
        )

    def axis(heading: Heading, **more: Any) -> dict[str, Any]:
        text = {"name": heading.label or None, "name_font": FONT, "num_font": FONT, "num_format": heading.number_format}
        if heading.number_format == MONTH:
            more |= {"date_axis": True, "num_font": FONT | {"rotation": -45}}
        return text | {"line": {"color": RULE}} | more

    grid = {"visible": True, "line": {"color": RULE}}
    if kind == "bar":  # read from the top down, as its table is
        chart.set_y_axis(axis(along, label_position="low", reverse=True, crossing="max", interval_unit=1))
        chart.set_x_axis(axis(values, major_gridlines=grid))
        chart.set_plotarea({"layout": BARS_BESIDE_WIDE_LABELS})
    else:
        chart.set_x_axis(axis(along, label_position="low"))
        chart.set_y_axis(axis(values, major_gridlines=grid, label_position="low", min=lowest))
    chart.set_title({"name": title, "name_font": {"size": 11, "color": NAVY}})
    chart.set_legend({"position": "bottom", "font": FONT} if len(series) > 1 else {"none": True})
    chart.set_chartarea({"border": {"color": RULE}})
    return chart
