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
    places, numbers, codes, blanks, texts, counts = found

    def column(position: int, kind: int) -> pl.Series:
        place, is_blank = places[position], blanks[position]
        if kind == PASSED_OVER or is_blank.all():
            return pl.Series(dtype=pl.String).clear(lines)
        if kind == CODED:
            distinct = pl.Series([data[start:end].decode() for start, end in texts[place, : counts[place]].tolist()])
            cells = distinct.cast(pl.Enum(distinct))[pl.Series(codes[place])]
        else:
            cells = pl.Series(numbers[place].view(np.float64) if kind == DECIMAL else numbers[place])
        return cells.set(pl.Series(is_blank), None) if is_blank.any() else cells

    cells = {str(position): column(position, kind) for position, kind in enumerate(kinds)}
    return pl.DataFrame(cells).with_row_index("row", first_row)
