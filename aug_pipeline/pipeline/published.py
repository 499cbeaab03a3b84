"""Copying a statement to its output folder, and opening the results behind the latest one."""

import shutil
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import polars as pl

from aug_pipeline.method.scale_up import estimate_failures
from aug_pipeline.parameters import Parameters
from aug_pipeline.pipeline.audit import FILES
from aug_pipeline.pipeline.consumption import meter_consumption, ndm_consumption
from aug_pipeline.pipeline.engine import Pipeline
from aug_pipeline.pipeline.statement import LINEAGE, aug_statement
from aug_pipeline.pipeline.step import Partition, Step
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.reports.edition import MANIFEST
from aug_pipeline.store.atomic import PARTIAL, flush_to_disk, partial_beside, read_json, write_json
from aug_pipeline.store.digests import sha256
from aug_pipeline.store.results import Result, Store
from aug_pipeline.terms import year_name

CURRENT, REPRODUCED = "current.json", "reproduced.json"
METER_ROWS_AT_ONCE = 1_000_000


class Pointer(NamedTuple):
    """Which statement was last published, from where and to where."""

    partition: str
    key: str
    input: str
    out: str
    folder_state: dict[str, str]
    published_at: float


def _files(statement: Result) -> list[Path]:
    """The manifest comes last, so that it never describes files that are not there yet."""
    return sorted((statement.folder / FILES).iterdir(), key=lambda path: path.name.endswith(MANIFEST))


def is_published(statement: Result, out: Path) -> bool:
    return all((out / file.name).is_file() and sha256(out / file.name) == sha256(file) for file in _files(statement))


def copy_files(result: Result, out: Path) -> None:
    """Write every file beside its place first, and only then rename them all. The caller holds the `publish` lock."""
    out.mkdir(parents=True, exist_ok=True)
    staged = {} if is_published(result, out) else {file: partial_beside(out / file.name) for file in _files(result)}
    try:
        for file, partial in staged.items():
            shutil.copyfile(file, partial)
            flush_to_disk(partial)
        for file, partial in staged.items():
            partial.replace(out / file.name)
    finally:
        for leftover in out.glob(f".*{PARTIAL}"):
            leftover.unlink()


def publish(pipeline: Pipeline, statement: Result, out: Path, current: bool) -> None:
    """Copy a method's files to `out` and, if they are a statement's, note that it is the latest."""
    with pipeline.store.lock("publish"):
        copy_files(statement, out)
        if statement.provenance.asset != aug_statement.name:
            return
        pointer = Pointer(
            statement.provenance.partition,
            statement.provenance.key,
            str(pipeline.folder.path.resolve()),
            str(out.resolve()),
            pipeline.state.parts,
            time.time(),
        )
        write_json(pipeline.store.root / (CURRENT if current else REPRODUCED), pointer._asdict())


def read_pointer(home: Path, which: str = CURRENT) -> Pointer | None:
    found = read_json(home / "store" / which)
    return Pointer(**{name: found[name] for name in Pointer._fields}) if found else None


def _latest_pointer(home: Path) -> Pointer:
    pointer = read_pointer(home) or read_pointer(home, REPRODUCED)
    if pointer is None:
        raise InputError(Problem("holds no statement yet. Run `aug run` or `aug demo` with this --home.", str(home)))
    return pointer


class KeptStatement(NamedTuple):
    made_at: datetime
    year: str
    as_at: str | None
    total_gwh: float
    folder: Path


def kept_statements(home: Path) -> list[KeptStatement]:
    """Newest first. None is ever discarded."""
    _latest_pointer(home)
    return [
        KeptStatement(
            datetime.fromisoformat(result.provenance.made_at),
            year_name(int(result.provenance.partition)),
            read_json(result.folder / FILES / MANIFEST)["as_at"],
            result.provenance.figures["total_gwh"],
            result.folder / FILES,
        )
        for result in Store(home).versions(aug_statement.name)
    ]


class PublishedStatement:
    """The home's current statement or, failing that, the last one reproduced there."""

    def __init__(self, home: Path) -> None:
        pointer = _latest_pointer(home)
        self.store = Store(home)
        self._keys = {(aug_statement.name, pointer.partition): pointer.key}
        lineage = read_json(self.result(aug_statement, Partition(year=int(pointer.partition))).folder / LINEAGE)
        self.parameters = Parameters.model_validate(lineage["parameters"])
        self._keys |= {(asset, partition): key for asset, partition, key in lineage["results"]}

    def result(self, step: Step, partition: Partition) -> Result:
        result = self.store.find(step.name, str(partition), self._keys[step.name, str(partition)])
        if result is None:
            raise InputError(f"{step.name} {partition} is no longer in the store. Run `aug run` to make it again.")
        return result

    def partitions(self, ldz: str | None = None, year: int | None = None) -> list[Partition]:
        """The statement's LDZs and training years, or those of them that are asked for."""
        for wanted, held in ((ldz, self.parameters.ldzs), (year, self.parameters.training_years)):
            if wanted is not None and wanted not in held:
                raise InputError(
                    f"The statement has no meter results for {wanted}: choose from {', '.join(map(str, held))}."
                )
        every = meter_consumption.partitions(self.parameters)
        return [part for part in every if ldz in (None, part.zone) and year in (None, part.year)]

    def meters(self, partition: Partition) -> Iterator[pl.DataFrame]:
        """Per-meter results a slice at a time, with its estimate on each row that was not calculated."""
        result = self.result(meter_consumption, partition)
        statistics = self.result(ndm_consumption, partition).read("statistics")
        for start in range(0, result.provenance.figures["rows"], METER_ROWS_AT_ONCE):
            rows = result.scan().slice(start, METER_ROWS_AT_ONCE).collect()
            yield estimate_failures(rows, statistics, self.parameters).select(
                "mpr_id",
                pl.lit(partition.zone).alias("ldz"),
                pl.lit(partition.year).alias("formula_year"),
                pl.exclude("mpr_id", "cwaalp"),
                calc_timestamp=pl.lit(result.provenance.made_at),
            )
