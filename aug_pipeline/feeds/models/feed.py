"""What the reader needs to know about a feed beyond its columns."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandera.polars as pa
import polars as pl

from aug_pipeline.feeds.models.columns import Reading
from aug_pipeline.problems import Problem

DAY_FIRST, MONTH_FIRST = "day first", "month first"


class Column(NamedTuple):
    name: str
    dtype: pl.DataType
    reading: Reading
    may_be_blank: bool
    meaning: str

    @property
    def header(self) -> str:
        return self.reading.headers[0] if self.reading.headers else self.name.upper()

    @property
    def is_vital(self) -> bool:
        """Whether the column is required, or a whole feed or component would be empty or zero without it."""
        return self.reading.vital or not self.may_be_blank


@dataclass(frozen=True)
class Guidance:
    """One feed's `[reading]` settings, by column name, and the date orders that the folder's files prove."""

    headers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    date_order: str | None = None
    folder_orders: tuple[str, ...] = ()
    whole_snapshots: tuple[str, ...] = ()
    read_types: dict[str, str] = field(default_factory=dict)


class PortalItems(NamedTuple):
    """The data items that match `pattern` give the feed's `column`. The pattern may have a group `ldz`, and a group
    `days` for how long after the gas day the figure was published: a later one replaces an earlier."""

    column: str
    pattern: str
    example: str


@dataclass(frozen=True, eq=False)
class Feed:
    """One input table: its model, and the rules for reading it.

    `key`: rows that share it must agree. A `large` feed is never held whole, and the method resolves its duplicates.
    Nothing is assumed without an `extra` feed, so its absence is not worth a warning.
    `identity`: parts of a large feed that share it overlap. `size`: a column, what to divide it by, and the least
    that its median can be in kWh. `left_out`: a column, a value whose rows no method uses, and why. `portal`: how the
    feed is read from an export of National Gas's data portal. `conflicts` finds the rows that contradict others."""

    name: str
    model: type[pa.DataFrameModel]
    key: tuple[str, ...] = ()
    optional: bool = False
    extra: bool = False
    may_be_empty: bool = False
    large: bool = False
    snapshot: bool = False
    identity: tuple[str, ...] = ()
    size: tuple[str, str | None, int] | None = None
    left_out: tuple[str, str, str] | None = None
    portal: PortalItems | None = None
    told: Guidance = field(default_factory=Guidance)
    conflicts: Callable[[pl.DataFrame], Iterable[Problem]] | None = None

    @cached_property
    def schema(self) -> pa.DataFrameSchema:
        return self.model.to_schema()

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {
            name: Column(name, column.dtype.type, column.metadata["reading"], column.nullable, column.description)
            for name, column in self.schema.columns.items()
        }

    @property
    def description(self) -> str:
        return " ".join((inspect.getdoc(self.model) or "").split())

    @property
    def has_profile(self) -> bool:
        """Whether the reader splits the feed's EUC into `ldz` and `profile`."""
        return "euc" in self.columns and not self.columns["euc"].may_be_blank

    def empty(self) -> pl.DataFrame:
        """No rows, with the columns that the reader gives."""
        schema = {column.name: column.dtype for column in self.columns.values()}
        return pl.DataFrame(schema=schema | ({"profile": pl.String()} if self.has_profile else {}))
