"""What a step sees: only the results and parameters that it declared, so that none is missing from its key."""

from collections.abc import Callable, Hashable
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from aug_pipeline.engine.step import By, Partition, Step
from aug_pipeline.feeds.models.catalogue import COMPLETED_BY, FEEDS
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.folder import FeedFile, InputFolder
from aug_pipeline.feeds.reading.guidance import guided, orders_in
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.reading import Reading
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.store.digests import digest_of, digest_of_rows
from aug_pipeline.store.results import MAIN, Provenance, Result, Store, leave_to_formulas, preview_of, write_table
from aug_pipeline.terms import KWH_PER_GWH

T = TypeVar("T")
WHOLE, SMALL_ROWS = "all", 100
FOLDER_ORDERS = "date orders in the folder"
Lineage = dict[Step, dict[Partition, Result]]


class NeedsCompleting(Exception):
    """A step that was tried with its own feed's files alone needs those of the feed that completes it."""


def labelled(frame: pl.DataFrame, partition: Partition, by: By) -> pl.DataFrame:
    """The frame with the partition's zone and year added as its first columns, unless it has them already."""
    labels = dict(zip(by.names, partition, strict=True))
    columns = [
        pl.Series(name, [value], pl.String if isinstance(value, str) else pl.Int64).new_from_index(0, frame.height)
        for name, value in labels.items()
        if value is not None and name not in frame.columns
    ]
    return pl.DataFrame([*columns, *frame])


def guidance_of(feed: Feed) -> dict[str, str]:
    """Key entries: the feed's `[reading]` settings, its folder's date orders, and the names that choose a sheet."""
    told = {
        f"parameter reading.{name}": str(value) for name, value in vars(feed.told).items() if name != "folder_orders"
    }
    return told | {FOLDER_ORDERS: str(feed.told.folder_orders), "feed names": digest_of(sorted(FEEDS))}


class RunContext:
    """What the steps of a run share: the input folder, the store, and what is worth keeping in memory."""

    def __init__(self, input_folder: Path, home: Path, as_at: date | None, method: str) -> None:
        self.folder, self.home, self.as_at, self.method = InputFolder(input_folder), home, as_at, method
        self.reading = Reading()
        self.report: Callable[[str], None] = lambda message: None
        self.years_asked: dict[Step, set[int | None]] = {}  # where a run wants only some of a step's years
        self._run_cache: dict[Hashable, Any] = {}
        self._step_cache: dict[tuple[str, str], Any] = {}

    @cached_property
    def store(self) -> Store:
        return Store(self.home)

    def files(self, step: Step) -> list[FeedFile]:
        return self.folder.files(step.feed, self.as_at) if step.feed else []

    def completing_files(self, step: Step) -> list[FeedFile]:
        """The files of the feed that gives what the step's own may leave out."""
        return self.folder.files(COMPLETED_BY[step.feed]) if step.feed in COMPLETED_BY else []

    def completing_feed(self, step: Step) -> Feed:
        assert step.feed, f"{step.name} reads no feed"
        return guided(COMPLETED_BY[step.feed], self.reading, self._folder_orders)

    def hashes_of(self, files: list[FeedFile]) -> dict[str, str]:
        """The files' SHA-256 hashes, as entries of a result's key."""
        try:
            hashes = self.store.hashes.of_all([file.path for file in files])
            return {f"file {file.name}": digest for file, digest in zip(files, hashes, strict=True)}
        except OSError as error:
            if any(error.filename == str(file.path) for file in files):
                raise InputError(Problem(f"cannot be opened: {error.strerror}.", error.filename)) from None
            raise

    def refuse_changed(self, files: list[FeedFile], made_from: dict[str, str]) -> None:
        for name, digest in self.hashes_of(files).items():
            if made_from[name] != digest:
                cause = "changed while it was being read. Run again when the copy has finished."
                raise InputError(Problem(cause, name.removeprefix("file ")))

    @cached_property
    def _folder_orders(self) -> tuple[str, ...]:
        return orders_in(self.folder)

    def feed(self, step: Step) -> Feed:
        """The step's feed, with its `[reading]` settings and the folder's date orders attached. Both enter the key."""
        assert step.feed, f"{step.name} reads no feed"
        return guided(step.feed, self.reading, self._folder_orders)

    def cached_for_the_run(self, name: Hashable, make: Callable[[], T]) -> T:
        """Return `make()`, cached in memory for the whole run. For values that many partitions use."""
        if name not in self._run_cache:
            self._run_cache[name] = make()
        return self._run_cache[name]

    def drop_other_steps_cache(self, step: Step) -> None:
        if any(name != step.name for name, _ in self._step_cache):
            self._step_cache.clear()

    def cached_for_the_step(self, name: tuple[str, str], make: Callable[[], T]) -> T:
        """Return `make()`, in a cache that holds one large object at a time."""
        if name not in self._step_cache:
            self._step_cache.clear()
            self._step_cache[name] = make()
        return self._step_cache[name]


class StepContext:
    """The argument of a step's `compute`: reads its declared inputs, and saves one partition's tables and figures."""

    def __init__(
        self,
        run: RunContext,
        given: Parameters,
        step: Step,
        partition: Partition,
        inputs: Lineage,
        folder: Path,
        record: Provenance,
    ) -> None:
        self.run, self.step, self.partition = run, step, partition
        self.inputs, self.folder, self._record = inputs, folder, record
        self._given = given
        self.parameters = given.model_copy()
        for name in set(Parameters.model_fields) - set(step.parameters):
            del self.parameters.__dict__[name]

    @property
    def zone(self) -> str:
        assert self.partition.zone is not None, f"{self.step.name} is not partitioned by zone"
        return self.partition.zone

    @property
    def year(self) -> int:
        assert self.partition.year is not None, f"{self.step.name} is not partitioned by year"
        return self.partition.year

    @property
    def years_of_the_run(self) -> list[int]:
        """The years that the run will ask of this step, so that it can compute ahead. No result may depend on it."""
        years = dict.fromkeys(partition.year for partition in self.step.partitions(self._given))
        return [year for year in years if year and year in self.run.years_asked.get(self.step, years)]

    def completing_files(self) -> list[FeedFile]:
        """The files that complete the step's feed. Ask only if they are needed: the result then depends on them."""
        files = self.run.completing_files(self.step)
        if not self.run.hashes_of(files).keys() <= self._record.made_from.keys():
            raise NeedsCompleting
        return files

    def result(self, step: Step) -> Result:
        """The upstream result, where there is just one."""
        (only,) = self.inputs[step].values()
        return only

    def read(self, step: Step, table: str = MAIN) -> pl.DataFrame:
        """A small upstream table, from all of its partitions that this one needs, labelled with zone and year."""

        def of(partition: Partition, result: Result) -> pl.DataFrame:
            name = step, result.provenance.key, table
            return self.run.cached_for_the_run(name, lambda: labelled(result.read(table), partition, step.by)).clone()

        frames = [of(*each) for each in self.inputs[step].items()]
        return frames[0] if len(frames) == 1 else pl.concat(frames)

    def cached_for_next_partition(self, make: Callable[[], T], label: object = 0) -> T:
        """Return `make()`, cached for the next partition if that has the same inputs, as a zone's years do."""
        return self.run.cached_for_the_step((self.step.name, digest_of([self._record.made_from, label])), make)

    def cached_for_all_partitions(self, make: Callable[[], T], label: Hashable = None) -> T:
        """Return `make()`, cached for all partitions that have the same inputs and `label`. For small values."""
        return self.run.cached_for_the_run((self.step, label, *self._record.made_from.values()), make)

    def save(
        self, frame: pl.DataFrame, table: str = MAIN, for_look_ups: bool = True, formulas: dict[str, str] | None = None
    ) -> None:
        """See `write_table` and `leave_to_formulas` for the last two, which only a large table gains by."""
        path = self.folder / f"{table}.parquet"
        write_table(leave_to_formulas(frame, formulas, path) if formulas else frame, path, for_look_ups)
        if table == self.step.shows:
            self._record.preview = preview_of(frame)
        if frame.height <= SMALL_ROWS:  # cached, so that downstream steps need not read it back
            name = self.step, self._record.key, table
            self.run.cached_for_the_run(name, lambda: labelled(frame, self.partition, self.step.by))

    def save_content(self, frame: pl.DataFrame) -> None:
        """Save the main table and record its digest, so that downstream steps are redone only if its rows change."""
        self.save(frame)
        self.content(WHOLE, digest_of_rows(frame))

    def content(self, zone: str, digest: int) -> None:
        """Record the digest of the whole result, or of one zone's rows."""
        self._record.contents[zone] = digest_of(digest)

    def figures(self, **figures: Any) -> None:
        """Record summary figures, which Dagster shows with the materialisation."""
        self._record.figures.update(figures)

    def check(self, name: str, passed: bool, finding: str) -> None:
        assert name in self.step.checks, f"{self.step.name} does not declare the check {name}"
        self._record.checks[name] = {"passed": bool(passed), "finding": finding}

    def progress(self, message: str) -> None:
        self.run.report(f"{self.step.name}: {message}")


def in_gwh(frame: pl.DataFrame) -> dict[str, float]:
    """The sums of a frame's kWh columns, as figures to show."""
    energies = (name for name in frame.columns if name.endswith("_kwh"))
    return {name.replace("_kwh", "_gwh"): float(frame[name].sum()) / KWH_PER_GWH for name in energies}
