"""Check both ends of a table: for data above its header, and for a truncated last line."""

import re

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.checks.model import checked
from aug_pipeline.feeds.reading.formats.grid import frame_of
from aug_pipeline.feeds.reading.layout.block import Block, Units
from aug_pipeline.feeds.reading.values.conventions import Conventions
from aug_pipeline.feeds.reading.values.rows import values_of
from aug_pipeline.problems import InputError, Problem, notice

SHORT_YEAR, LONG_YEAR = r"[/ .-]\d\d$", r"[/ .-]\d{4}$"


def refuse_data_above_header(feed: Feed, block: Block, conventions: Conventions) -> None:
    if block.header.above:
        above = frame_of(list(enumerate(block.header.above, 1)), len(block.header.cells))
        titles = Block(block.source, block.header, Units({}, {}), above)
        rows, _ = checked(feed, values_of(feed, titles, Conventions("", conventions.semicolons)))
        if rows.height:
            cause = f"is data, but stands above the header in row {block.header.row}. Move the header to the top."
            raise InputError(Problem(cause, block.source, rows["row"][0]))


def check_last_line(feed: Feed, block: Block, before: Block | None, faults: pl.DataFrame) -> None:
    """For a file with no final line break: refuse it if its last line looks truncated, and otherwise warn if that line
    ends in one of the feed's columns."""
    row = block.cells["row"][-1]
    place = max(place for place, name in enumerate(block.header.cells) if name and name.strip())
    last = next((column for name, column in feed.columns.items() if block.header.places.get(name) == place), None)
    values = pl.concat(each.cells[str(place)].tail(limits.HEADER_WITHIN_ROWS) for each in (before, block) if each)
    lost_digits_of_year = (
        last is not None
        and last.reading.form == "date"
        and re.search(SHORT_YEAR, values[-1] or "")
        and values.str.contains(LONG_YEAR).any()
    )
    if row in block.misshapen or lost_digits_of_year or (last and faults.filter(row=row, column=last.header).height):
        cause = "the last line is short or unfinished, so the file is probably truncated. Copy or export it again."
        raise InputError(Problem(cause, block.source, row, last and last.header, values[-1]))
    if last:
        cause = "ends the file with no line break. Check that it was not cut short."
        notice("no_last_line_break", str(Problem(cause, block.source, row, last.header, values[-1] or "")))
