"""Calculating the AUG table from a statement's recorded inputs, or from a mixture of two statements'.

A result's key needs only its files' hashes, which a statement records. So no file is restored unless a feed must be
read again, and nothing is calculated that the home's store or an edition's already has.
"""

import ast
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from aug_pipeline.assets.feeds.tables import allocations
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.assets.statement.table import aug_table
from aug_pipeline.editions.stored import kept_input, restore_file
from aug_pipeline.engine.context import FOLDER_ORDERS, Lineage
from aug_pipeline.engine.pipeline import GIVEN, Pipeline
from aug_pipeline.engine.publishing import FILES, read_pointer
from aug_pipeline.engine.step import Partition, Step, with_ancestors
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.folder import (
    PARAMETERS_FILE,
    FeedFile,
    InputFolder,
    feed_file,
    feed_named_by,
)
from aug_pipeline.feeds.reading.guidance import orders_in
from aug_pipeline.parameters import OF_THE_STATEMENT
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.queries.statements import PublishedStatement
from aug_pipeline.reports.audit_record import MANIFEST
from aug_pipeline.store.atomic import read_json, write_text
from aug_pipeline.store.results import Result, Store


class FileUnavailable(InputError):
    """An input file is needed, and no sound copy of it is left."""


class Value(NamedTuple):
    """A parameter's value, and whether it was set rather than left to its default."""

    value: Any
    is_given: bool


@dataclass(frozen=True)
class Inputs:
    """All that a table is calculated from. `files` has each feed's file names and SHA-256 hashes. `date_orders` are
    those that the files prove together, or None if the files must be looked at."""

    files: dict[Feed, dict[str, str]]
    parameters: dict[str, Value]
    date_orders: tuple[str, ...] | None


def inputs_of(statement: PublishedStatement) -> Inputs:
    files: dict[Feed, dict[str, str]] = defaultdict(dict)
    for name, sha in read_json(statement.folder / FILES / MANIFEST)["inputs"].items():
        if feed := next(filter(None, map(feed_named_by, name.split("/"))), None):
            files[feed][name] = sha
    recorded = statement.provenance.made_from
    parameters = {
        each.key: Value(each.value, recorded.get(f"parameter {each.key}", "").endswith(GIVEN))
        for each in settings(statement.parameters)
        if each.key.partition(".")[0] in OF_THE_STATEMENT
    }
    # Fixed, so that a move of the forecast year and a move of the training years are separate causes.
    parameters["training_years"] = Value(statement.parameters.training_years, True)
    orders = None
    with suppress(InputError, KeyError):  # an early release did not record them
        orders = ast.literal_eval(statement.result(allocations, Partition()).provenance.made_from[FOLDER_ORDERS])
    return Inputs(dict(files), parameters, orders)


def statement_of_folder(
    input_folder: Path, home: Path, forecast_year: int | None, as_at: str | None
) -> PublishedStatement:
    """The statement that a folder gives, made in the store but neither published nor made current."""
    changes = {} if forecast_year is None else {"forecast_year": forecast_year}
    pipeline = Pipeline(input_folder, home, changes, date.fromisoformat(f"{as_at}-01") if as_at else None)
    pipeline.is_reproduction = True
    made = pipeline.ensure(aug_statement, *aug_statement.partitions(pipeline.parameters))
    return PublishedStatement(home, made.provenance)


class _Listing(InputFolder):
    """An input folder that is only a list of files, which may be anywhere or not yet restored."""

    def __init__(self, path: Path, files: dict[Feed, list[FeedFile]]) -> None:
        self.path, self.ignored, self.not_input, self._files = path, [], [], defaultdict(list, files)


class _Stores(Store):
    """The home's store, which also finds what editions' own stores hold, and discards nothing."""

    def __init__(self, home: Path, others: Sequence[Store]) -> None:
        super().__init__(home)
        self._others = [other for other in others if other.root != self.root.resolve()]

    def find(self, asset: str, partition: str, key: str) -> Result | None:
        elsewhere = (other.find(asset, partition, key) for other in self._others)
        return super().find(asset, partition, key) or next(filter(None, elsewhere), None)

    def discard(self, result: Result) -> None:
        """Keep it: a parsed file that this calculation does not use may be the current statement's."""


class Recalculation(Pipeline):
    """A Pipeline on recorded inputs. It restores files to `scratch`, and looks for results in `stores` as well as the
    home's. It publishes nothing."""

    def __init__(self, inputs: Inputs, home: Path, scratch: Path, stores: Sequence[Store]) -> None:
        write_text(scratch / PARAMETERS_FILE, "")
        self._inputs, self._stores = inputs, stores
        super().__init__(scratch, home, {key: each.value for key, each in inputs.parameters.items() if each.is_given})
        self.is_reproduction = True
        self._hashes = {name: sha for files in inputs.files.values() for name, sha in files.items()}
        pointer = read_pointer(home)
        self._drop_folder = Path(pointer.input) if pointer else None
        listed = {
            feed: [self._listed(feed, name) for name in sorted(files, key=Path)] for feed, files in inputs.files.items()
        }
        self.folder = _Listing(scratch, listed)

    def _listed(self, feed: Feed, name: str) -> FeedFile:
        """The file in the current statement's input folder if that is the same, or else where it would be restored."""
        path = self.folder.path / self._hashes[name] / Path(name).name
        with suppress(OSError):
            if self._drop_folder and self.store.hashes.of(self._drop_folder / name) == self._hashes[name]:
                path = self._drop_folder / name
        return feed_file(feed, path, name)

    @cached_property
    def store(self) -> Store:
        return _Stores(self.home, self._stores)

    @cached_property
    def _folder_orders(self) -> tuple[str, ...]:
        if self._inputs.date_orders is not None:
            return self._inputs.date_orders
        self._restore([file for feed in self._inputs.files for file in self.folder.files(feed)])
        return orders_in(self.folder)

    def hashes_of(self, files: list[FeedFile]) -> dict[str, str]:
        return {f"file {file.name}": self._hashes[file.name] for file in files}

    def refuse_changed(self, files: list[FeedFile], made_from: dict[str, str]) -> None:
        for file in files:
            is_restored = file.path.is_relative_to(self.folder.path)
            if not is_restored and self.store.hashes.of(file.path) != self._hashes[file.name]:
                raise FileUnavailable(Problem("changed while it was being read. Try again.", str(file.path)))

    def _restore(self, files: list[FeedFile]) -> None:
        for file in (file for file in files if not file.path.exists()):
            if not kept_input(self.home, self._hashes[file.name]).exists():
                cause = (
                    "is needed as it was when the statement was made, but neither the input folder nor an edition has "
                    "it. For the current statement, run `aug run` first. For an edition, try `aug edition verify`."
                )
                raise FileUnavailable(Problem(cause, file.name))
            try:
                restore_file(self.home, self._hashes[file.name], file.path)
            except InputError as error:
                raise FileUnavailable(*error.problems) from None

    def _make(self, step: Step, partition: Partition, inputs: Lineage, made_from: dict[str, str]) -> Result:
        self._restore(
            [file for file in self.files(step) + self.completing_files(step) if f"file {file.name}" in made_from]
        )
        return super()._make(step, partition, inputs, made_from)

    def result(self, step: Step, partition: Partition) -> Result:
        return self.ensure(step, partition)

    def table(self) -> Result:
        """The AUG table. What it lacks is made a step at a time, so that an LDZ's meters are loaded once."""
        (partition,), order = aug_table.partitions(self.parameters), with_ancestors(aug_table)
        if not self.find(aug_table, partition):
            for node in sorted(self._ancestors(aug_table, partition), key=lambda node: order.index(node[0])):
                self.ensure(*node)
        return self.ensure(aug_table, partition)
