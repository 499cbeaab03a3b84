"""Partition a stream of rows into tables on disk, in bounded memory.

A shelf is one named table, such as an LDZ's reads, stored as a folder of Parquet files. A lot is a hash bucket of meter
points. Each file holds one lot, so a batch of meter points can be read without the others.
"""

import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from aug_pipeline.store.atomic import link_or_copy
from aug_pipeline.store.digests import digest_of_rows
from aug_pipeline.store.results import write_table

MOST_ROWS_HELD = 5_000_000
MIXER = np.uint64(0x9E3779B97F4A7C15)  # a hash multiplier, because ids may have patterns
Cut = dict[int, pl.DataFrame]
LOT_IN_A_NAME = re.compile(r"(\d+)of(\d+)")


def lot_of(mpr_ids: pl.Series, lots: int) -> np.ndarray:
    """Each meter point's lot, from 0 to `lots` - 1. `lots` is a power of two, so the lot among fewer is this one modulo
    that number."""
    mixed = mpr_ids.to_numpy().view(np.uint64) * MIXER
    mixed >>= np.uint64(32)
    return mixed.astype(np.uint32) & np.uint32(lots - 1)


def lot_in(part: Path) -> tuple[int, int]:
    """(lot, number of lots) of a shelf's file, from its name."""
    found = LOT_IN_A_NAME.search(part.name)
    return (int(found[1]), int(found[2])) if found else (0, 1)


class Shelves:
    """Writes rows to one shelf for each of `names`, split into `lots`, and keeps each shelf's row count and digest."""

    def __init__(self, folder: Path, names: Iterable[str], empty: pl.DataFrame, lots: int = 1) -> None:
        self.folder, self.lots, self._names = folder, lots, list(names)
        self.rows = dict.fromkeys(self._names, 0)
        self.digests = dict.fromkeys(self.rows, 0)
        self._empty, self._parts = empty, 0
        self._held: dict[int, list[pl.DataFrame]] = defaultdict(list)
        self._heights: Counter[int] = Counter()
        shutil.rmtree(folder, ignore_errors=True)

    def add(self, rows: pl.DataFrame, shelves: np.ndarray | int = 0) -> None:
        self.put(self.cut(rows, shelves))

    def cut(self, rows: pl.DataFrame, shelves: np.ndarray | int = 0) -> Cut:
        """Split rows by shelf and lot, for `put`. `shelves` gives each row's index into the names. Another thread may
        `put` meanwhile."""
        places = lot_of(rows["mpr_id"], self.lots) + np.asarray(shelves, np.uint32) * np.uint32(self.lots)
        counts = np.bincount(places)
        used, starts = np.flatnonzero(counts).tolist(), np.cumsum(counts) - counts
        if len(used) > 1:  # a stable sort of small integers is a radix sort, much quicker than Polars' `partition_by`
            rows = rows[np.argsort(places.astype(np.min_scalar_type(len(counts))), kind="stable").astype(np.uint32)]
        return {place: rows.slice(starts[place], counts[place]) for place in used}

    def put(self, cut: Cut) -> None:
        for place, part in cut.items():
            self._held[place].append(part)
            self._heights[place] += part.height
        if (
            self._heights.total() > MOST_ROWS_HELD
        ):  # all are written, because each slice keeps its whole block in memory
            self.flush()

    def _write(self, place: int) -> None:
        shelf, lot = divmod(place, self.lots)
        name, rows = self._names[shelf], pl.concat(self._held.pop(place), rechunk=True)
        del self._heights[place]
        self.rows[name] += rows.height
        self._save(rows, name, self._next_stem(lot, self.lots))

    def _save(self, rows: pl.DataFrame, name: str, stem: str) -> None:
        self.digests[name] += digest_of_rows(rows)
        write_table(rows, self.folder / name / f"{stem}.parquet", for_look_ups=False)

    def adopt(self, name: str, files: list[Path], rows: int, digest: int) -> None:
        """Put another shelf's files on this one. They are linked, and copied only if the disk cannot link them."""
        self.rows[name] += rows
        self.digests[name] += digest
        (self.folder / name).mkdir(parents=True, exist_ok=True)
        for file in files:
            link_or_copy(file, self.folder / name / f"{self._next_stem(*lot_in(file))}.parquet")

    def _next_stem(self, lot: int, lots: int) -> str:
        self._parts += 1
        return f"{self._parts:05}-{lot}of{lots}"

    def flush(self) -> None:
        for place in sorted(self._held):
            self._write(place)

    def close(self) -> None:
        self.flush()
        for name in (name for name, rows in self.rows.items() if not rows):
            self._save(self._empty, name, "empty")

    def files(self, name: str) -> list[Path]:
        return sorted((self.folder / name).iterdir())


class Scratch(Shelves):
    """A temporary shelf, whose lots are read back once and deleted, so they are neither compressed nor digested."""

    def __init__(self, folder: Path, empty: pl.DataFrame, lots: int) -> None:
        super().__init__(folder, ["rows"], empty, lots)
        self._files: dict[int, list[Path]] = defaultdict(list)

    def _save(self, rows: pl.DataFrame, name: str, stem: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        rows.write_ipc(path := self.folder / stem)
        self._files[lot_in(path)[0]].append(path)

    def take(self, lot: int) -> pl.DataFrame:
        """Read a lot and delete it."""
        parts = [self._empty, *self._held.pop(lot, ())]
        for path in self._files.pop(lot, ()):
            parts.append(pl.read_ipc(path.read_bytes()))
            path.unlink()
        del self._heights[lot]
        return pl.concat(parts)
