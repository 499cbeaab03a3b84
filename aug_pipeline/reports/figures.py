"""Shared Matplotlib styling for plots that are saved as images, for a file or the web UI."""

import io
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from aug_pipeline.reports.sheets.style import GREY, RULE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH_INCHES, DOTS_PER_INCH, FONT_POINTS = 10, 110, 9
STAMP_WIDTH = 140  # characters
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
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 0), "bbox_transform": figure.transFigure}
    figure.legend(entries.values(), entries, ncols=len(entries), frameon=False, fontsize=FONT_POINTS, **place)


def stamp(figure: "Figure", title: str, remarks: Iterable[str | None]) -> None:
    """Put a title above a figure and remarks below it. Save it with `bbox_inches="tight"`, which makes room."""
    words = "\n".join(textwrap.fill(remark, STAMP_WIDTH) for remark in remarks if remark)
    figure.text(0.02, 1, title, va="bottom", size=FONT_POINTS + 2, weight="bold", parse_math=False)
    figure.text(0.02, 0, words, va="top", size=FONT_POINTS, color=GREY, parse_math=False)


def as_svg(figure: "Figure", **options: Any) -> bytes:
    """The same bytes every time, with text kept as text."""
    from matplotlib import rc_context

    stream = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "aug"}):
        figure.savefig(stream, format="svg", metadata={"Date": None}, **options)
    return stream.getvalue()


def as_png(figure: "Figure", **options: Any) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=DOTS_PER_INCH, **options)
    return stream.getvalue()
