"""Calculating an edition again from its own inputs, in an empty store, and comparing every figure."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import polars as pl
import polars.selectors as cs
from filelock import Timeout

from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.editions.stored import Edition, damaged_files, restore_file
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.problems import InputError, Problem, counted
from aug_pipeline.queries.statements import PublishedStatement
from aug_pipeline.reports.audit_record import FINDINGS, MANIFEST
from aug_pipeline.store.atomic import read_json
from aug_pipeline.store.results import Store

ROUNDING = 1e-9  # of a column's largest figure: sums of floats vary in their last digits
OF_IGNORED_FILES = ("file_ignored", "not_input")  # the codes of findings on files that an edition does not keep
COLUMNS_THAT_NAME_A_ROW = 4


class Verification(NamedTuple):
    """`has_code_changed` is None if the edition could not be calculated again."""

    faults: list[str]
    has_code_changed: bool | None = None
    figures: int = 0


def differences(name: str, saved: pl.DataFrame, now: pl.DataFrame) -> Iterator[str]:
    """A line for each column of a saved table that now differs. Row order, and any new column, do not count."""
    if lost := [column for column in saved.columns if column not in now.columns]:
        yield f"{name} no longer has {', '.join(lost)}."
    elif saved.height != now.height:
        yield f"{name} had {counted(saved.height, 'row')}, and now has {now.height:,}."
    else:
        floats = [column for column in saved.columns if saved[column].dtype.is_float()]
        labels = [column for column in saved.columns if column not in floats]
        saved, now = (rows.sort(*labels, *floats) for rows in (saved, now))
        for old, new in ((saved[column], now[column]) for column in saved.columns):
            if old.name in floats and new.dtype.is_numeric():
                largest = max(1.0, old.filter(old.is_finite()).abs().to_numpy().max(initial=0))
                agrees = old.eq_missing(new) | ((old - new).abs() <= ROUNDING * largest).fill_null(False)
            else:
                agrees = old.cast(pl.String).eq_missing(new.cast(pl.String))
            if len(rows := (~agrees).arg_true()):
                place = ", ".join(f"{each} {saved[each][rows[0]]}" for each in labels[:COLUMNS_THAT_NAME_A_ROW])
                example = f"{place or 'the first'} was {old[rows[0]]}, and is now {new[rows[0]]}"
                yield f"{name}: {old.name} differs in {counted(len(rows), 'row')}. For example, {example}."


def _figures_in(path: Path) -> pl.DataFrame:
    rows = pl.read_csv(path, infer_schema_length=None, glob=False) if path.exists() else pl.DataFrame()
    return rows.filter(~pl.col("code").is_in(OF_IGNORED_FILES)).drop("message") if path.name == FINDINGS else rows


def _tables(edition: Edition, now: PublishedStatement) -> Iterator[tuple[str, pl.DataFrame, pl.DataFrame]]:
    """Each result file, and each LDZ's and year's meters, as saved and as they are now."""
    for path in sorted((edition.folder / FILES).glob("*.csv")):
        yield path.name, _figures_in(path), _figures_in(now.folder / FILES / path.name)
    saved = edition.published
    for partition in saved.partitions():
        old, new = (each.meters(*partition).drop("calc_timestamp").collect() for each in (saved, now))
        yield f"The meters of {partition}", old, new


@contextmanager
def _scratch(home: Path) -> Iterator[Path]:
    """An empty folder on the home's disk, since the system's own may be too small. A kill leaves it until next time."""
    parent, lock = home / "editions" / "verifying", Store(home).lock("verifying")
    with suppress(Timeout), lock.acquire(blocking=False):
        shutil.rmtree(parent, ignore_errors=True)
    with lock:
        parent.mkdir(exist_ok=True)
        with TemporaryDirectory(dir=parent) as folder:
            yield Path(folder)


def verify(home: Path, edition: Edition, report: Callable[[str], None] = lambda message: None) -> Verification:
    """Check every file's checksum and, if all are whole, every figure."""
    damage: list[Problem] = damaged_files(edition)
    with _scratch(home) as scratch:
        for name, sha in edition.inputs.items():
            try:
                restore_file(home, sha, scratch / "input" / name)
            except InputError as error:
                damage += error.problems
        if damage:
            return Verification(list(map(str, damage)))
        try:
            pipeline = Pipeline(scratch / "input", scratch / "home", edition.changes, edition.as_at)
            pipeline.on_made = lambda step, partition, result: report(f"Made {step.name} {partition}")
            again = pipeline.ensure(aug_statement, *aug_statement.partitions(pipeline.parameters))
        except InputError as error:  # the code that saved it accepted these very inputs
            return Verification([f"This release refuses its input: {problem}" for problem in error.problems], True)
        faults, figures = list[str](), 0
        for name, saved, now in _tables(edition, PublishedStatement(pipeline.home, again.provenance)):
            faults += differences(name, saved, now)
            figures += saved.height * saved.select(cs.numeric()).width
        old_code, new_code = (read_json(each / FILES / MANIFEST)["code"] for each in (edition.folder, again.folder))
        return Verification(faults, old_code != new_code, figures)
