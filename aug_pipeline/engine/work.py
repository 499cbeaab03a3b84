"""What a step sees: only the results and parameters that it declared, so that none is missing from its key."""

from collections.abc import Callable
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from aug_pipeline.engine.step import By, Partition, Step
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.folder import FeedFile, InputFolder
from aug_pipeline.feeds.reading.guidance import guided, orders_in
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.reading import Reading
from aug_pipeline.store.digests import digest_of, digest_of_rows
from aug_pipeline.store.results import MAIN, Provenance, Result, Store, write_table
from aug_pipeline.terms import KWH_PER_GWH, UNKNOWN_LDZ, counted_in

T = TypeVar("T")
WHOLE = "all"
Lineage = dict[Step, dict[Partition, Result]]


def labelled(frame: pl.DataFrame, partition: Partition, by: By = By.LDZ_AND_YEAR) -> pl.DataFrame:
    """With the partition's zone and year as its first columns."""
    labels = dict(zip(by.value, partition, strict=True))
    columns = [
        pl.repeat(value, frame.height, dtype=pl.String if isinstance(value, str) else pl.Int64, eager=True).alias(name)
        for name, value in labels.items()
        if value is not None and name not in frame.columns
    ]
    return pl.DataFrame([*columns, *frame])


class Workplace:
    """What the steps of a run share: the input folder, the store, and what is worth keeping in memory."""

    def __init__(self, input_folder: Path, home: Path, as_at: date | None) -> None:
        self.folder, self.home, self.as_at = InputFolder(input_folder), home, as_at
        self.reading = Reading()
        self.report: Callable[[str], None] = lambda message: None
        self._tables: dict[tuple[Path, str], pl.DataFrame] = {}
        self._remembered: dict[tuple[str, str], Any] = {}

    @cached_property
    def store(self) -> Store:
        return Store(self.home)

    def files(self, step: Step) -> list[FeedFile]:
        return self.folder.files(step.feed, self.as_at) if step.feed else []

    @cached_property
    def _folder_orders(self) -> tuple[str, ...]:
        return orders_in(self.folder)

    def feed(self, step: Step) -> Feed:
        """The step's feed, with what is known of its files. That is part of the step's key."""
        assert step.feed, f"{step.name} reads no feed"
        return guided(step.feed, self.reading, self._folder_orders)

    def small_table(self, result: Result, table: str) -> pl.DataFrame:
        """A table that is worth keeping in memory, because many partitions read it."""
        if (result.folder, table) not in self._tables:
            self._tables[result.folder, table] = result.read(table)
        return self._tables[result.folder, table]

    def remembered(self, name: tuple[str, str], make: Callable[[], T]) -> T:
        """Keep one large object at a time."""
        if name not in self._remembered:
            self._remembered.clear()
            self._remembered[name] = make()
        return self._remembered[name]


class Work:
    def __init__(
        self,
        place: Workplace,
        given: Parameters,
        step: Step,
        partition: Partition,
        inputs: Lineage,
        folder: Path,
        record: Provenance,
    ) -> None:
        self.place, self.step, self.partition = place, step, partition
        self.inputs, self.folder, self._record = inputs, folder, record
        self.parameters = given.model_copy()
        for name in set(Parameters.model_fields) - set(step.parameters):
            del self.parameters.__dict__[name]

    @property
    def ldz(self) -> str:
        assert self.partition.zone is not None, f"{self.step.name} is not partitioned by LDZ"
        return self.partition.zone

    @property
    def year(self) -> int:
        assert self.partition.year is not None, f"{self.step.name} is not partitioned by year"
        return self.partition.year

    def result(self, step: Step) -> Result:
        """The upstream result, where there is just one."""
        (only,) = self.inputs[step].values()
        return only

    def read(self, step: Step, table: str = MAIN) -> pl.DataFrame:
        """A small upstream table, from all of its partitions that this one needs, labelled with zone and year."""
        results = self.inputs[step].items()
        return pl.concat(labelled(self.place.small_table(result, table), part, step.by) for part, result in results)

    def rows_in_scope(self, step: Step, table: str = MAIN) -> pl.DataFrame:
        """The rows of this partition's LDZ or else of the run's, with the Scottish Independents counted in SC."""
        rows = self.read(step, table).with_columns(counted_in(pl.col("ldz")))
        if self.partition.zone:
            return rows.filter(ldz=self.ldz)
        return rows.filter(pl.col("ldz").fill_null(UNKNOWN_LDZ).is_in([*self.parameters.ldzs, UNKNOWN_LDZ]))

    def shared(self, make: Callable[[], T], part: int = 0) -> T:
        """Something costly that the next partition can reuse if it has the same inputs, as an LDZ's years do."""
        return self.place.remembered((self.step.name, digest_of([self._record.made_from, part])), make)

    def save(self, frame: pl.DataFrame, table: str = MAIN) -> None:
        write_table(frame, self.folder / f"{table}.parquet")

    def save_content(self, frame: pl.DataFrame) -> None:
        """Save the rows by which a step that is judged by content is judged."""
        self.save(frame)
        self.content(WHOLE, digest_of_rows(frame))

    def content(self, part: str, digest: int) -> None:
        """Record the digest of the whole result, or of one LDZ's part of it."""
        self._record.contents[part] = digest_of(digest)

    def figures(self, **figures: Any) -> None:
        """Figures to show with the materialisation."""
        self._record.figures.update(figures)

    def check(self, name: str, passed: bool, finding: str) -> None:
        assert name in self.step.checks, f"{self.step.name} does not declare the check {name}"
        self._record.checks[name] = {"passed": bool(passed), "finding": finding}

    def progress(self, message: str) -> None:
        self.place.report(f"{self.step.name}: {message}")


def in_gwh(frame: pl.DataFrame) -> dict[str, float]:
    """The sums of a frame's kWh columns, as figures to show."""
    energies = (name for name in frame.columns if name.endswith("_kwh"))
    return {name.replace("_kwh", "_gwh"): float(frame[name].sum()) / KWH_PER_GWH for name in energies}
