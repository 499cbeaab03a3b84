"""Fast path for large feeds: parse plain (unquoted, regular) blocks to numbers and codes. It changes no result."""

import numpy as np
import polars as pl

from aug_pipeline.feeds.reading.formats import splitter
from aug_pipeline.feeds.reading.formats.grid import CODED, DECIMAL, PASSED_OVER, Shape


def plain_cells(shape: Shape, data: bytes, lines: int, first_row: int) -> pl.DataFrame | None:
    """Parse a block into numeric columns, and Enum columns for text. None if any cell needs the general parser."""
    kinds = list(shape.kinds)
    if (found := splitter.split(data, lines, shape.separator, kinds)) is None:
        return None
    values, blanks, texts, counts = found

    def column(place: int, kind: int) -> pl.Series:
        if kind == PASSED_OVER or blanks[place].all():
            return pl.Series(dtype=pl.String).clear(lines)
        cells = pl.Series(values[place].view(np.float64) if kind == DECIMAL else values[place])
        if kind == CODED:
            distinct = pl.Series([data[start:end].decode() for start, end in texts[place, : counts[place]].tolist()])
            cells = distinct.cast(pl.Enum(distinct)).gather(cells)
        if blanks[place].any():
            cells = cells.zip_with(pl.Series(~blanks[place]), cells.clear(1))
        return cells

    cells = {str(place): column(place, kind) for place, kind in enumerate(kinds)}
    return pl.DataFrame(cells).with_row_index("row", first_row)
