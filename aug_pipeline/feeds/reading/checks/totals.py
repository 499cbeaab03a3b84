"""Check a file's Total rows against the sums of its data rows."""

import math

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.values.conventions import Conventions
from aug_pipeline.feeds.reading.values.parsing import Parser, is_blank
from aug_pipeline.feeds.reading.values.units import Multipliers
from aug_pipeline.problems import InputError, Problem


class Totals:
    """Keeps running sums across one table's blocks. A total may cover the whole table, or all rows since an earlier
    total or header, as nested subtotals do. It is taken to be in the unit of the latest row."""

    def __init__(self, feed: Feed, conventions: Conventions) -> None:
        self.feed, self.conventions, self.has_grand_total = feed, conventions, False
        self._starts = [{name: 0.0 for name, column in feed.columns.items() if column.reading.is_quantity}]
        self._so_far, self._has_bad_rows = dict(self._starts[0]), False
        self._factors = dict.fromkeys(self._so_far, 1.0)

    def see(self, block: Block, sound: pl.DataFrame, multipliers: dict[str, Multipliers]) -> None:
        """Add a block's valid rows to the sums, and check its totals. Checking stops at the first block with a bad row,
        because the sums then lack it."""
        self._has_bad_rows |= sound.height < block.cells.height
        for name, (factor, _) in multipliers.items():
            latest = factor.drop_nulls().tail(1).to_list() if isinstance(factor, pl.Series) else [factor]
            self._factors[name] = next(iter(latest), self._factors[name])
        for row, cells, is_grand in block.totals:
            sums = self._with(sound.head(sound["row"].search_sorted(row)))
            if cells and not self._has_bad_rows:
                self._check(block, row, cells, sums)
            self._starts.append(sums)
            self.has_grand_total |= is_grand
        self._so_far = self._with(sound)

    def _with(self, rows: pl.DataFrame) -> dict[str, float]:
        return {name: so_far + float(rows[name].sum()) for name, so_far in self._so_far.items()}

    def _check(self, block: Block, row: int, cells: list[str | None], sums: dict[str, float]) -> None:
        for name in (name for name in sums if name in block.header.places):
            column, text = self.feed.columns[name], pl.Series([cells[block.header.places[name]]], dtype=pl.String)
            if is_blank(text).item():
                continue
            stated = Parser(column, text, pl.Series([row]), self.conventions).values.item()
            rounding = 0.5 / 10 ** len(f"{stated or 0:.9f}".rstrip("0").partition(".")[2])
            spans = [(sums[name] - start[name]) / self._factors[name] for start in reversed(self._starts)]
            if stated is None or not any(math.isclose(stated, s, abs_tol=rounding, rel_tol=1e-13) for s in spans):
                added = spans[0] or spans[-1]
                cause = f"the Total disagrees with the rows, which add up to {added:,.12g}. Correct one or the other."
                raise InputError(Problem(cause, block.source, row, column.header, text.item()))
