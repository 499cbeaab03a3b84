"""Print set-up: A4, one page wide, with the status on every page and no chart or short table cut in two."""

import textwrap
from itertools import pairwise
from typing import Any

from aug_pipeline.reports.sheets.style import LINE_POINTS, PIXELS_PER_CHARACTER, POINTS_PER_PIXEL

A4, A4_POINTS = 9, (595, 842)
POINTS_PER_INCH, SIDE_INCHES, END_INCHES = 72, 0.5, 0.75
WIDEST_PORTRAIT = 135  # characters
LONGEST_HEADER = 220  # Excel allows 255 characters, codes included
USABLE_SHARE = 0.94  # of a page's height: the heights of wrapped rows are only estimates


def _header_text(text: str) -> str:
    """Escape and shorten text for an Excel header or footer, where & starts a code."""
    return textwrap.shorten(text.replace("&", "&&"), LONGEST_HEADER, placeholder="…")


def set_up_printing(
    page: Any, title: str, status: str | None, width: int, blocks: list[int], heights: dict[int, float]
) -> None:
    """Set a sheet's orientation, margins, header, footer and page breaks. `blocks` has the first row of each chart or
    table to keep on one page, and then the row after the last."""
    across, down = A4_POINTS
    if width > WIDEST_PORTRAIT:
        page.set_landscape()
        across, down = down, across
    page.set_paper(A4)
    page.fit_to_pages(1, 0)
    page.set_margins(SIDE_INCHES, SIDE_INCHES, END_INCHES, END_INCHES)
    page.set_header(f"&C&8 {_header_text(status or '')}")
    page.set_footer(f"&L&8 {_header_text(title)}&R&8&A, page &P of &N")

    shrunk = max(1, width * PIXELS_PER_CHARACTER * POINTS_PER_PIXEL / (across - 2 * SIDE_INCHES * POINTS_PER_INCH))
    room, used, breaks = (down - 2 * END_INCHES * POINTS_PER_INCH) * shrunk * USABLE_SHARE, 0.0, []
    for start, end in pairwise(blocks):
        height = sum(heights.get(row, LINE_POINTS) for row in range(start, end))
        if used and used + height > room:
            breaks.append(start)
            used = 0
        used += height
    page.set_h_pagebreaks(breaks)
