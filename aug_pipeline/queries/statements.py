"""Lists the statements in a store, and reads the results that one was made from."""

from abc import ABC, abstractmethod
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from aug_pipeline.assets.audit.audit_record import LINEAGE
from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.totals import ndm_consumption
from aug_pipeline.assets.reconciliation.months import ldz_months
from aug_pipeline.assets.reconciliation.reads import fill_ratios, reconciled_reads
from aug_pipeline.assets.reconciliation.totals import reconciled_meters
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.engine.pipeline import REPRODUCED_MARK
from aug_pipeline.engine.publishing import CURRENT, FILES, REPRODUCED, Pointer, read_pointer
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.method.scale_up import estimate_failures
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.reconciliation.ranges import Ledger
from aug_pipeline.reports.audit_record import MANIFEST
from aug_pipeline.store.atomic import read_json
from aug_pipeline.store.results import MAIN, Provenance, Result, Store
from aug_pipeline.terms import year_name


def _latest_pointer(home: Path) -> Pointer:
    """The current statement's or, if the home has only ever reproduced statements, the last of those."""
    if pointer := read_pointer(home):
        return pointer
    pointer, current = read_pointer(home, REPRODUCED), home / "store" / CURRENT
    reproduced = (pointer.key, *(pointer.previous or ())) if pointer else ()
    stored = (home / "store" / "results" / aug_statement.name).glob("*/*")
    if current.exists() or any(
        each.name not in reproduced and not (each / REPRODUCED_MARK).exists() for each in stored
    ):
        cause = "is missing or damaged, so the current statement is not known. Run `aug run` with this --home."
        raise InputError(Problem(cause, str(current)))
    if pointer is None:
        raise InputError(Problem("holds no statement yet. Run `aug run` or `aug demo` with this --home.", str(home)))
    return pointer


class KeptStatement(NamedTuple):
    made_at: datetime
    year: str
    as_at: str | None
    total_gwh: float
    folder: Path
    key: str = ""
    is_current: bool = False
    is_what_if: bool = False


def _permanent_ug_gwh(figures: dict[str, float]) -> float:
    """A statement that an earlier release stored has it under another name."""
    return figures["permanent_ug_gwh" if "permanent_ug_gwh" in figures else "total_gwh"]


def kept_statements(home: Path) -> list[KeptStatement]:
    """Every statement in the store, newest first. Statements are never discarded."""
    _latest_pointer(home)
    current = read_pointer(home)
    return [
        KeptStatement(
            datetime.fromisoformat(result.provenance.made_at),
            year_name(int(result.provenance.partition)),
            read_json(result.folder / FILES / MANIFEST)["as_at"],
            _permanent_ug_gwh(result.provenance.figures),
            result.folder / FILES,
            result.provenance.key,
            current is not None and current.key == result.provenance.key,
            (result.folder / REPRODUCED_MARK).exists(),
        )
        for result in Store(home).versions(aug_statement.name)
    ]


class PublishedRun(ABC):
    """A method's stored files, and the results that they were made from."""

    COMMAND: str
    TITLE: str

    def __init__(self, home: Path, last: Step, which: Provenance | Pointer) -> None:
        self.store = Store(home.resolve())
        files = self._open(last, which.partition, which.key)
        self.folder, self.provenance = files.folder, files.provenance

    def _lineage(self) -> dict[str, Any]:
        lineage: dict[str, Any] = read_json(self.folder / LINEAGE)
        # A statement from before this parameter existed judged its reads without it.
        lineage["parameters"].get("reconciled", {}).setdefault("allow_unusual_use", False)
        return lineage

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters.model_validate(self._lineage()["parameters"])

    @cached_property
    def _keys(self) -> dict[tuple[str, str], str]:
        own = self.provenance.asset, self.provenance.partition, self.provenance.key
        return {(asset, partition): key for asset, partition, key in (own, *self._lineage()["results"])}

    @property
    def is_reconciled(self) -> bool:
        return self.has(fill_ratios, Partition())

    def has(self, step: Step, partition: Partition) -> bool:
        return (step.name, str(partition)) in self._keys

    def result(self, step: Step, partition: Partition) -> Result:
        return self._open(step, str(partition), self._keys[step.name, str(partition)])

    def _open(self, step: Step, partition: str, key: str) -> Result:
        if result := self.store.open(step.name, partition, key):
            return result
        raise InputError(f"{step.name} {partition} is no longer in the store. Run `{self.COMMAND}` to make it again.")

    def ledger(self) -> Ledger:
        """Every LDZ's gas by month, and the errors in its UG."""
        zones = [zone for zone in map(Partition, self.parameters.ldzs) if self.has(ldz_months, zone)]
        results = {zone.zone: self.result(ldz_months, zone) for zone in zones}
        if not results or not all(each.files("errors") for each in results.values()):
            cause = "was made without the reconciled estimate, or by an earlier release"
            raise InputError(f"This {self.TITLE} {cause}, so it has no range for a period. Run `{self.COMMAND}` again.")
        tables = (
            [each.read(table).with_columns(ldz=pl.lit(ldz)) for ldz, each in results.items()]
            for table in (MAIN, "errors")
        )
        return Ledger(*(pl.concat(frames) for frames in tables))

    @abstractmethod
    def every_partition(self) -> list[Partition]:
        """The LDZs and formula years that have meter results."""

    def partitions(self, ldz: str | None = None, year: int | None = None) -> list[Partition]:
        """Those of `every_partition` that are asked for."""
        found = self.every_partition()
        for axis, wanted in enumerate((ldz, year)):
            held = ", ".join(sorted({str(part[axis]) for part in found}))
            if not (found := [part for part in found if wanted in (None, part[axis])]):
                raise InputError(f"The {self.TITLE} has no meter results for {wanted}: choose from {held}.")
        return found

    def meters(self, ldz: str | None = None, year: int | None = None) -> pl.LazyFrame:
        """Per-meter results."""
        return pl.concat(map(self._meters, self.partitions(ldz, year)), parallel=False)

    @abstractmethod
    def _meters(self, partition: Partition) -> pl.LazyFrame: ...

    def _reconciled(self, partition: Partition) -> pl.LazyFrame:
        reads, ratios = self.result(reconciled_reads, Partition(partition.zone)), self.result(fill_ratios, Partition())
        between, total = pl.col("between_reads_kwh"), pl.col("between_reads_kwh") + pl.col("filled_kwh")
        return reconciled_meters(reads, ratios.read(), partition.year or 0).select(
            "mpr_id",
            reconciled_kwh=total,
            share_between_reads=pl.when(filled_kwh=0).then(1.0).otherwise(between / total),
        )


class PublishedStatement(PublishedRun):
    """The statement that `made` identifies, or else the home's current one, or else the last one reproduced there. A
    meter that could not be calculated from reads has its scale-up estimate."""

    COMMAND, TITLE = "aug run", "statement"

    def __init__(self, home: Path, made: Provenance | None = None) -> None:
        super().__init__(home, aug_statement, made or _latest_pointer(home))

    def every_partition(self) -> list[Partition]:
        return meter_consumption.partitions(self.parameters)

    def _meters(self, partition: Partition) -> pl.LazyFrame:
        result, statistics = self.result(meter_consumption, partition), self.result(ndm_consumption, partition)
        rows = estimate_failures(result.scan(), statistics.scan("statistics"), self.parameters).select(
            "mpr_id",
            pl.lit(partition.zone).alias("ldz"),
            pl.lit(partition.year).alias("formula_year"),
            pl.exclude("mpr_id", "cwaalp"),
            calc_timestamp=pl.lit(result.provenance.made_at),
        )
        if not self.is_reconciled:
            blank = pl.lit(None, pl.Float64)
            return rows.with_columns(reconciled_kwh=blank, share_between_reads=blank)
        return rows.join(self._reconciled(partition), on="mpr_id", how="left", maintain_order="left")
