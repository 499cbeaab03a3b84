"""A Parquet file's cells as text."""

from collections.abc import Iterator

import polars as pl

from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.formats.grid import PASSED_OVER, Cells, Grid, Shape
from aug_pipeline.problems import InputError, Problem


class ParquetGrid(Grid):
    def __init__(self, file: FeedFile) -> None:
        self.source, self.names, self._size = file.name, (file.path.name,), file.path.stat().st_size
        self._table = pl.scan_parquet(file.path, glob=False, hive_partitioning=False)
        self.schema = self._table.collect_schema()

    def top(self, separator: str) -> list[list[str]]:
        return [self.schema.names()]

    def below(self, shape: Shape) -> Iterator[Cells]:
        wanted = {place for place, kind in enumerate(shape.kinds) if kind != PASSED_OVER}
        rows = self._table.select(pl.len()).collect().item()
        if rows > limits.most_expanded(self._size) // len(wanted):
            raise InputError(Problem(limits.EXPANDS_TOO_FAR, self.source))
        text = self._table.select(
            (pl.nth(n).cast(pl.String) if n in wanted else pl.lit(None, pl.String)).alias(str(n))
            for n in range(len(self.schema))
        )
        for start in range(0, rows or 1, limits.BLOCK_ROWS):
            yield Cells(text.slice(start, limits.BLOCK_ROWS).collect().with_row_index("row", start + 1))
