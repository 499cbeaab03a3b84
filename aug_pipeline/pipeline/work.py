"""What a step sees: only the results and parameters that it declared, so that none is missing from its key."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.pipeline.step import By, Partition, Step
from aug_pipeline.store.digests import digest_of, digest_of_rows
from aug_pipeline.store.results import MAIN, Provenance, Result, write_table
from aug_pipeline.terms import UNKNOWN_LDZ, counted_in

if TYPE_CHECKING:
    from aug_pipeline.pipeline.engine import Pipeline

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


class Work:
    def __init__(
        self, pipeline: "Pipeline", step: Step, partition: Partition, inputs: Lineage, folder: Path, record: Provenance
    ) -> None:
        self.pipeline, self.step, self.partition = pipeline, step, partition
        self.inputs, self.folder, self._record = inputs, folder, record
        self.parameters: Parameters = pipeline.parameters.model_copy()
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
        return pl.concat(labelled(self.pipeline.small_table(result, table), part, step.by) for part, result in results)

    def rows_in_scope(self, step: Step, table: str = MAIN) -> pl.DataFrame:
        """The rows of this partition's LDZ or else of the run's, with the Scottish Independents counted in SC."""
        rows = self.read(step, table).with_columns(counted_in(pl.col("ldz")))
        if self.partition.zone:
            return rows.filter(ldz=self.ldz)
        return rows.filter(pl.col("ldz").fill_null(UNKNOWN_LDZ).is_in([*self.parameters.ldzs, UNKNOWN_LDZ]))

    def shared(self, make: Callable[[], T], part: int = 0) -> T:
        """Something costly that the next partition can reuse if it has the same inputs, as an LDZ's years do."""
        return self.pipeline.remembered((self.step.name, digest_of([self._record.made_from, part])), make)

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
        self.pipeline.report(f"{self.step.name}: {message}")
