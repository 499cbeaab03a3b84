"""A Parquet file's cells as text."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.formats.grid import PASSED_OVER, Cells, Grid, Shape
from aug_pipeline.problems import InputError, Problem


class ParquetGrid(Grid):
    """A Parquet file, which may expand to `most_cells`."""

    def __init__(self, source: str, path: Path, most_cells: int) -> None:
        self.source, self.names, self._most_cells = source, (source.rpartition("/")[2],), most_cells
        self._table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        self.height: int = self._table.select(pl.len()).collect().item()
        self.schema = self._table.collect_schema()

    def top(self, separator: str) -> list[list[str]]:
        return [self.schema.names()]

    def below(self, shape: Shape) -> Iterator[Cells]:
        wanted = {place for place, kind in enumerate(shape.kinds) if kind != PASSED_OVER}
        if self.height > self._most_cells // len(wanted):
            raise InputError(Problem(limits.EXPANDS_TOO_FAR, self.source))
        text = self._table.select(
            (pl.nth(n).cast(pl.String) if n in wanted else pl.lit(None, pl.String)).alias(str(n))
            for n in range(len(self.schema))
        )
        for start in range(0, self.height or 1, limits.BLOCK_ROWS):
            yield Cells(text.slice(start, limits.BLOCK_ROWS).collect().with_row_index("row", start + 1))
