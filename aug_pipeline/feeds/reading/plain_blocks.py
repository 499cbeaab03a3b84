"""A large feed's plain blocks, split straight into numbers and codes. This is a short cut, and changes no result."""

import numpy as np
import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import splitter
from aug_pipeline.feeds.reading.header import Header, plain
from aug_pipeline.feeds.reading.scales import UNIT_COLUMN


def _kinds(feed: Feed, header: Header) -> list[int]:
    """A point is a decimal point unless there are semicolons between the cells."""
    kinds = [
        splitter.CODED if not cell.strip() or UNIT_COLUMN.fullmatch(plain(cell)) else splitter.PASSED_OVER
        for cell in header.cells
    ]
    number = splitter.WHOLE if header.separator == ";" else splitter.DECIMAL
    forms = {"id": splitter.WHOLE, "whole": splitter.WHOLE, "number": number}
    for name, place in header.places.items():
        kinds[place] = forms.get(feed.columns[name].reading.form, splitter.CODED)
    return kinds


def plain_cells(feed: Feed, header: Header, data: bytes, lines: int, first_row: int) -> pl.DataFrame | None:
    """The feed's own columns are numbers, or an Enum of their texts. None if any cell is in doubt."""
    kinds = _kinds(feed, header)
    if (found := splitter.split(data, lines, header.separator, kinds)) is None:
        return None
    values, blanks, texts, counts = found

    def column(place: int, kind: int) -> pl.Series:
        if kind == splitter.PASSED_OVER or blanks[place].all():
            return pl.Series(dtype=pl.String).clear(lines)
        cells = pl.Series(values[place].view(np.float64) if kind == splitter.DECIMAL else values[place])
        if kind == splitter.CODED:
            distinct = pl.Series([data[start:end].decode() for start, end in texts[place, : counts[place]].tolist()])
            cells = distinct.cast(pl.Enum(distinct)).gather(cells)
        if blanks[place].any():
            cells = cells.zip_with(pl.Series(~blanks[place]), cells.clear(1))
        return cells if place in header.places.values() else cells.cast(pl.String)

    cells = {str(place): column(place, kind) for place, kind in enumerate(kinds)}
    return pl.DataFrame(cells).with_row_index("row", first_row)
