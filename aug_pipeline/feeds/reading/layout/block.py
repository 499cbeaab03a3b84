"""The layout stage's output: blocks (bounded runs of one table's data rows), with their header, units and totals."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from aug_pipeline.feeds.models.units import Conversion
from aug_pipeline.feeds.reading.layout.header import Header


class StatedUnit(NamedTuple):
    """What a file says of a column's unit, in its own `words` and at its `row`."""

    words: str
    conversion: Conversion
    row: int | None = None


class Units(NamedTuple):
    """A table's units, by column name. `stated` has a unit for the whole column, and `unit_columns` the index of a
    column that gives each row's. `presumed` marks volumes whose unit column does not name them."""

    stated: dict[str, StatedUnit]
    unit_columns: dict[str, int]
    presumed: frozenset[str] = frozenset()


class Total(NamedTuple):
    """A row of totals or, with no `cells`, a repeated header: either may start a new section."""

    row: int
    cells: list[str | None] | None = None
    is_grand: bool = False


class DateOrder(NamedTuple):
    order: str
    words: str
    row: int


@dataclass(frozen=True)
class Block:
    """Data rows, as in `formats.grid.Cells`, with the file's header, units, totals and date formats. A fast-path block
    (one with `as_text`) must be re-read with `in_text` if any of its rows is bad."""

    source: str
    header: Header
    units: Units
    cells: pl.DataFrame
    misshapen: dict[int, str] = field(default_factory=dict)
    totals: list[Total] = field(default_factory=list)
    date_orders: list[DateOrder] = field(default_factory=list)
    as_typed: Callable[[list[int]], list[str]] | None = None
    cut_short: bool = False
    is_all: bool = False
    as_text: Callable[[], pl.DataFrame] | None = None

    def in_text(self) -> "Block":
        return replace(self, cells=self.as_text(), as_text=None) if self.as_text else self
