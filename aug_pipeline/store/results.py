"""The store: `results/<asset>/<partition>/<key>/` holds a result's tables and its `provenance.json`, and the
`checksums.json` of them all."""

import json
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from aug_pipeline.problems import Finding, InputError, Problem
from aug_pipeline.store.atomic import (
    flush_to_disk,
    link_or_copy,
    make_folder,
    read_json,
    replacing,
    write_json,
    write_text,
)
from aug_pipeline.store.checksums import (
    CHECKSUMS,
    Damaged,
    check_files,
    check_on_opening,
    checksum,
    damage,
    is_intact,
    names_in,
    record_checksums,
    recorded_checksums,
)
from aug_pipeline.store.digests import FileHashes, read_note, warn_of_damage

FORMAT_VERSION = 1
PROVENANCE = "provenance.json"
TURN = "refresh"  # the lock that one run of a home holds while it calculates
REMADE = "remade"  # a folder of empty files, named for the damaged results that have been replaced
FORMULAS = ".formulas.json"  # ends the name of a file that says what a table's blanks stand for
MAIN, PREVIEW_ROWS = "result", 5
NARROWED = "narrowed"  # in a Parquet file's metadata: the Float64 columns that it holds in four bytes
FEWEST_ROWS_TO_NARROW, ROWS_TRIED_FIRST, MOST_DISTINCT_SHARE = 10_000, 1_000, 0.9
ROWS_IN_A_LARGE_GROUP = 1_000_000


@dataclass
class Provenance:
    """What a result was made from, and what was found while making it."""

    asset: str
    partition: str
    key: str
    made_from: dict[str, str]
    made_at: str = ""
    seconds: float = 0.0
    contents: dict[str, str] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    notices: list[list[Any]] = field(default_factory=list)
    checks: dict[str, dict[str, Any]] = field(default_factory=dict)
    preview: dict[str, Any] = field(default_factory=dict)

    @property
    def findings(self) -> list[Finding]:
        return [Finding.from_stored(entry) for entry in self.notices]


@dataclass(frozen=True)
class Result:
    folder: Path
    provenance: Provenance

    def checked(self, wanted: Callable[[str], bool] = lambda name: True) -> list[Path]:
        """The files with the `wanted` names, such as "files/aug_table.csv". Raises Damaged if one has changed."""
        recorded = recorded_checksums(self.folder)
        if not recorded and not self.folder.exists():
            raise damage(self.folder, PROVENANCE)
        names = sorted(filter(wanted, recorded or names_in(self.folder)))
        check_files(self.folder, {name: recorded[name] for name in names if recorded})
        return [self.folder / name for name in names]

    def files(self, table: str = MAIN) -> list[Path]:
        """The table's Parquet files: it is stored as one file, or as a folder of them."""
        return self.checked(
            lambda name: name.endswith(".parquet") and table in (name.removesuffix(".parquet"), name.rpartition("/")[0])
        )

    def scan(self, table: str = MAIN) -> pl.LazyFrame:
        files = self.files(table)
        if not files:
            raise FileNotFoundError(f"{self.folder} has no table {table}: delete that folder and run again")
        return self.scan_files(files, table)

    def scan_files(self, files: list[Path], table: str) -> pl.LazyFrame:
        """A table's rows from its checked `files`, with any values that were left to formulas put back."""
        rows, beside = scan_stored(files), self.folder / f"{table}{FORMULAS}"
        for name, formula in (read_json(beside) or {}).items():
            rows = rows.with_columns(pl.coalesce(name, pl.sql_expr(formula)))
        return rows

    def read(self, table: str = MAIN) -> pl.DataFrame:
        return self.scan(table).collect(engine="in-memory")


def preview_of(frame: pl.DataFrame) -> dict[str, Any]:
    """A table's column types and first rows. They are kept in the provenance, so that a preview opens no table."""
    types = {name: str(dtype.base_type()) for name, dtype in frame.schema.items()}
    return {"columns": types, "rows": frame.head(PREVIEW_ROWS).rows()}


def _narrowed(column: pl.Series) -> pl.Series | None:
    """A Float64 column in four bytes, if that changes none of its values, as with meter reads and AQs. Float32 is the
    quicker to write. Int32 is the smaller if values often repeat, because Parquet then lists each only once."""
    first = column.head(ROWS_TRIED_FIRST)
    often_repeat = first.n_unique() < MOST_DISTINCT_SHARE * len(first)
    for dtype in (pl.Int32, pl.Float32) if often_repeat else (pl.Float32, pl.Int32):
        for values in (first, column):
            narrow = values.cast(dtype, strict=False)
            if not narrow.cast(pl.Float64).equals(values):
                break
        else:
            return narrow
    return None


def write_table(frame: pl.DataFrame, path: Path, for_look_ups: bool = True) -> None:
    """Write a Parquet file, for `scan_stored` to read. `for_look_ups` gives it small row groups with statistics, which
    let a reader skip to one meter point. Without, it is quicker to write and smaller."""
    path.parent.mkdir(parents=True, exist_ok=True)
    floats = [column for column in frame if column.dtype == pl.Float64] if len(frame) >= FEWEST_ROWS_TO_NARROW else []
    narrow = {each.name: each for each in map(_narrowed, floats) if each is not None}
    frame = pl.DataFrame([narrow.get(column.name, column) for column in frame]) if narrow else frame
    metadata = {NARROWED: json.dumps(list(narrow))} if narrow else None
    layout: dict[str, Any] = {} if for_look_ups else {"statistics": False, "row_group_size": ROWS_IN_A_LARGE_GROUP}
    frame.write_parquet(path, compression="zstd", compression_level=1, metadata=metadata, **layout)
    checksum(path)  # remembered now, while the file is still in memory


def leave_to_formulas(frame: pl.DataFrame, formulas: dict[str, str], path: Path) -> pl.DataFrame:
    """Blank each value that its column's SQL formula gives exactly, to save disk. `Result.scan` puts it back."""
    for name, formula in formulas.items():
        value, given = frame[name], frame.select(pl.sql_expr(formula)).to_series()
        assert not (value.is_null() & given.is_not_null()).any(), f"{formula} would fill a missing {name}"
        frame = frame.with_columns(value.set((value == given).fill_null(False), None))
    path.with_suffix(FORMULAS).write_text(json.dumps(formulas), encoding="utf-8")
    return frame


def scan_stored(files: list[Path]) -> pl.LazyFrame:
    """One table's Parquet files, with each column in the type that `write_table` was given."""
    widening = pl.ScanCastOptions(float_cast="upcast", integer_cast="allow-float")
    scan = partial(pl.scan_parquet, files, glob=False, hive_partitioning=False, cast_options=widening)
    if narrowed := pl.read_parquet_metadata(files[0]).get(NARROWED):
        return scan(schema=scan().collect_schema() | dict.fromkeys(json.loads(narrowed), pl.Float64()))
    return scan()


def read_stored(files: list[Path]) -> pl.DataFrame:
    return scan_stored(files).collect(engine="in-memory")


class Store:
    def __init__(self, home: Path) -> None:
        self.root = home / "store"
        marker = self.root / "format.json"
        found = read_note(marker, "format_version")
        if found is None or not isinstance(found["format_version"], int):
            write_json(marker, {"format_version": FORMAT_VERSION})
        elif found["format_version"] > FORMAT_VERSION:
            cause = (
                f"this store has format version {found['format_version']}, which is newer than the {FORMAT_VERSION} "
                "that this release reads. Upgrade aug-pipeline, or use another --home. If no newer release has used "
                "this home, the file is damaged: delete it."
            )
            raise InputError(Problem(cause, str(marker)))
        self.hashes = FileHashes(self.root / "hashes")

    def _partition_folder(self, asset: str, partition: str) -> Path:
        return self.root / "results" / asset / partition

    def open(self, asset: str, partition: str, key: str) -> Result | None:
        """The result, or None if it is not stored. Raises Damaged if it fails `check_on_opening`."""
        folder = self._partition_folder(asset, partition) / key
        if not folder.is_dir():
            return None
        try:
            check_on_opening(folder)
            with suppress(ValueError, TypeError):
                return Result(folder, Provenance(**read_json(folder / PROVENANCE)))
            raise damage(folder, PROVENANCE)
        except Damaged:
            if folder.is_dir():
                raise
            return None  # another process has just discarded it

    def find(self, asset: str, partition: str, key: str) -> Result | None:
        """Like `open`, but a damaged result counts as not stored, with a warning."""
        folder = self._partition_folder(asset, partition) / key
        try:
            found = self.open(asset, partition, key)
        except Damaged as error:
            warn_of_damage(folder, str(error))
            return None
        warn_of_damage(folder, None)
        return found

    def reusable(self, asset: str, partition: str, key: str) -> Result | None:
        """`find`, for a key of today's code. Such a result was stored with checksums, and is not trusted without."""
        found = self.find(asset, partition, key)
        if found and not (found.folder / CHECKSUMS).exists():
            warn_of_damage(found.folder / CHECKSUMS, str(damage(found.folder, CHECKSUMS)))
            return None
        return found

    def holds(self, asset: str, partition: str, key: str) -> bool:
        """Whether the result is stored, be it sound or damaged."""
        return (self._partition_folder(asset, partition) / key).is_dir()

    def versions(self, asset: str, partition: str = "*") -> list[Result]:
        """Every sound version of a partition, or of all of them, newest first."""
        folders = (self.root / "results" / asset).glob(f"{partition}/*")
        found = (self.find(asset, folder.parent.name, folder.name) for folder in folders)
        return sorted(filter(None, found), key=lambda result: result.provenance.made_at, reverse=True)

    def partitions(self, asset: str) -> list[str]:
        return sorted(folder.name for folder in (self.root / "results" / asset).glob("*"))

    def discard_older(self, current: Result) -> None:
        """Delete a partition's old versions, except the newest other one, which an earlier run may still be reading."""
        record = current.provenance
        if len(list(current.folder.parent.iterdir())) <= 2:
            return
        stored = set(filter(Path.is_dir, current.folder.parent.iterdir())) - {current.folder}
        sound = [each.folder for each in self.versions(record.asset, record.partition) if each.folder in stored]
        for old in stored - set(sound[:1]):
            self._delete(old, record)

    def discard(self, result: Result) -> None:
        self._delete(result.folder, result.provenance)

    def _delete(self, folder: Path, record: Provenance) -> None:
        doomed = self._draft(record)
        folder.rename(doomed)  # so that half a result is never found
        shutil.rmtree(doomed, ignore_errors=True)

    def adopt(self, result: Result) -> None:
        """Hold another store's result too. Neither store is affected when the other discards it."""
        record = result.provenance
        own = self._partition_folder(record.asset, record.partition) / record.key
        for file in {*result.checked(), *result.folder.glob(CHECKSUMS)}:
            link_or_copy(file, own / file.relative_to(result.folder))
        if not (own / PROVENANCE).exists() or not result.folder.exists():
            raise FileNotFoundError(f"{result.folder} was discarded while it was being read")

    def take_remade(self) -> list[str]:
        """The damaged results that any process has replaced since this was last asked."""
        notes = sorted((self.root / REMADE).glob("[!.]*"))
        for note in notes:
            note.unlink(missing_ok=True)
        return [note.name for note in notes]

    def clear_drafts(self) -> None:
        """Delete what dead runs left half written."""
        for draft in (self.root / "drafts").glob("*"):
            with suppress(Timeout), self.lock(draft.stem).acquire(blocking=False):
                shutil.rmtree(draft, ignore_errors=True)

    def _draft(self, record: Provenance) -> Path:
        (self.root / "drafts").mkdir(exist_ok=True)
        return self.root / "drafts" / f"{record.asset}.{record.partition}.{uuid.uuid4().hex[:8]}"

    def keep_snapshot(self, path: Path, label: str) -> None:
        """Keep this version of a snapshot's file for good, as it was supplied."""
        kept = self.root / "snapshots" / label / self.hashes.of(path) / path.name
        if not is_intact(kept, kept.parent.name):
            with replacing(kept) as copy:
                shutil.copyfile(path, copy)

    def lock(self, name: str) -> FileLock:
        """A lock that the operating system releases if its holder dies."""
        (self.root / "locks").mkdir(exist_ok=True)
        return FileLock(self.root / "locks" / f"{name}.lock")

    @contextmanager
    def writing(self, provenance: Provenance, flush: bool = True) -> Iterator[Path]:
        """Yield a draft folder, which becomes the result in one rename, in place of any damaged one. The caller holds
        the partition's lock. Without `flush`, a power cut may damage the result, which its checksums then show."""
        draft = self._draft(provenance)
        draft.mkdir()
        try:
            yield draft
            (draft / PROVENANCE).write_text(json.dumps(vars(provenance), default=str), encoding="utf-8")
            record_checksums(draft)
            parent = self._partition_folder(provenance.asset, provenance.partition)
            if flush:
                for path in (*draft.rglob("*"), draft):
                    flush_to_disk(path)
                make_folder(parent)
            parent.mkdir(parents=True, exist_ok=True)
            if (parent / provenance.key).exists():
                self._delete(parent / provenance.key, provenance)
                write_text(self.root / REMADE / f"{provenance.asset} {provenance.partition}", "")
            draft.rename(parent / provenance.key)
            if flush:
                flush_to_disk(parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
