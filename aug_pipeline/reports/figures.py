"""Shared Matplotlib styling for plots that are saved as images, for a file or the web UI."""

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from aug_pipeline.reports.sheets.style import GREY, RULE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH_INCHES, DOTS_PER_INCH, FONT_POINTS = 10, 110, 9
MARGIN_INCHES = {"left": 0.8, "right": 0.15, "top": 0.35, "bottom": 0.75}


def panels(count: int, inches_high: float, **grid: Any) -> tuple["Figure", list[Any]]:
    """A row of plots, with room for a legend below. Margins are fixed, because fitting them doubles the time."""
    from matplotlib.figure import Figure  # slow to import, so loaded only when drawing

    figure = Figure(figsize=(WIDTH_INCHES, inches_high))
    margins = {
        "left": MARGIN_INCHES["left"] / WIDTH_INCHES,
        "right": 1 - MARGIN_INCHES["right"] / WIDTH_INCHES,
        "top": 1 - MARGIN_INCHES["top"] / inches_high,
        "bottom": MARGIN_INCHES["bottom"] / inches_high,
    }
    row = list(figure.subplots(1, count, squeeze=False, gridspec_kw=margins | {"wspace": 0.25} | grid)[0])
    for panel in row:
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(RULE)
        panel.tick_params(labelsize=FONT_POINTS, color=RULE, labelcolor=GREY)
        panel.grid(axis="y", color=RULE, linewidth=0.5)
        panel.set_axisbelow(True)
        panel.locator_params(axis="y", nbins=5)
        panel.yaxis.set_major_formatter("{x:,.10g}")
    return figure, row


def label(panel: Any, title: str, unit: str = "") -> None:
    panel.set_title(title, fontsize=FONT_POINTS + 1, loc="left", y=1)
    panel.set_ylabel(unit, fontsize=FONT_POINTS, color=GREY)


def legend(figure: "Figure", of: Iterable[Any]) -> None:
    """Add one legend below the panels in `of`, without duplicate labels."""
    entries = {name: mark for panel in of for mark, name in zip(*panel.get_legend_handles_labels(), strict=True)}
    figure.legend(
        entries.values(), entries, loc="lower center", ncols=len(entries), frameon=False, fontsize=FONT_POINTS
    )


def as_png(figure: "Figure") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=DOTS_PER_INCH)
    return stream.getvalue()
