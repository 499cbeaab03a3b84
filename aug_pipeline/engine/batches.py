"""Process an LDZ in batches of meter points when it would not fit the memory budget. Results are the same."""

import copyreg
import os
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Generic, Self, TypeVar

import polars as pl

from aug_pipeline.store.results import read_stored, scan_stored
from aug_pipeline.store.shelves import Scratch, lot_in

T = TypeVar("T")


def in_lots(files: list[Path], lots: int, scratch: Path) -> Iterator[pl.DataFrame]:
    """Yield the rows of a shelf's files as `lots` frames (hash buckets), never splitting a meter point. Files stored in
    fewer lots, because they were small or the budget was larger, are split again in `scratch`."""
    recut = Scratch(scratch, scan_stored(files).collect_schema().to_frame(), lots)
    for file in (file for file in files if lot_in(file)[1] < lots):
        recut.add(read_stored([file]))
    for lot in range(lots):
        own = [file for file in files if lot_in(file)[1] >= lots and lot_in(file)[0] % lots == lot]
        yield pl.concat([read_stored(own), recut.take(lot)]) if own else recut.take(lot)


def in_batches(files: list[Path], lots: int, linked: pl.Series, scratch: Path) -> Iterator[pl.DataFrame]:
    """Like `in_lots`, but the `linked` meter points, which must be processed together, all go in the last frame."""
    held: list[pl.DataFrame] = []
    for lot, rows in enumerate(in_lots(files, lots, scratch), 1):
        if lot == lots:
            yield pl.concat([rows, *held])
        else:
            is_linked = rows["mpr_id"].is_in(linked.implode())
            held.append(rows.filter(is_linked))
            yield rows.filter(~is_linked) if held[-1].height else rows


def _uncompressed(frame: pl.DataFrame) -> tuple[Callable[[bytes], pl.DataFrame], tuple[bytes]]:
    """How to pickle a frame. Polars' own way takes six times as long."""
    return pl.read_ipc, (frame.write_ipc(None).getvalue(),)


class Spool(Generic[T]):
    """An append-only list for a step to iterate over later. If `on_disk`, items are pickled to an unnamed file in
    `folder`, which the system deletes even if the process dies."""

    def __init__(self, folder: Path, on_disk: bool) -> None:
        self._file = tempfile.TemporaryFile(dir=folder) if on_disk else None  # noqa: SIM115
        self._held: list[T] = []
        self._starts: list[int] = []
        self._close = weakref.finalize(self, self._file.close if self._file else self._held.clear)

    def add(self, thing: T) -> None:
        if self._file:
            self._starts.append(self._file.seek(0, os.SEEK_END))
            pickler = pickle.Pickler(self._file, pickle.HIGHEST_PROTOCOL)
            pickler.dispatch_table = copyreg.dispatch_table | {pl.DataFrame: _uncompressed}
            pickler.dump(thing)
        else:
            self._held.append(thing)

    def __iter__(self) -> Iterator[T]:
        yield from self._held
        for start in self._starts:
            assert self._file is not None
            self._file.seek(start)
            yield pickle.load(self._file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()
