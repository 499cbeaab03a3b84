"""Process an LDZ in batches of meter points when it would not fit the memory budget. Results are the same."""

import copyreg
import mmap
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Generic, Self, TypeVar

import polars as pl

from aug_pipeline.store.results import read_stored, scan_stored
from aug_pipeline.store.shelves import Scratch, lot_in

T = TypeVar("T")
_ALIGNMENT = 64  # bytes, enough for any array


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


def _pad(file: IO[bytes], multiple: int) -> int:
    """Write zeros until the file's length is a `multiple`, and return that length."""
    file.write(bytes(-file.tell() % multiple))
    return file.tell()


class Spool(Generic[T]):
    """An append-only list for a step to iterate over later. If `on_disk`, items are pickled to an unnamed file in
    `folder`, which the system deletes even if the process dies. An item's NumPy arrays are mapped from the file, not
    read, so those that are not used cost nothing. Keeping one of them keeps all that was used of its item in memory."""

    def __init__(self, folder: Path, on_disk: bool) -> None:
        self._file = tempfile.TemporaryFile(dir=folder) if on_disk else None  # noqa: SIM115
        self._held: list[T] = []
        self._places: list[tuple[int, list[slice]]] = []  # each item's start and, from there, its pickle and arrays
        self._close = weakref.finalize(self, self._file.close if self._file else self._held.clear)

    def add(self, thing: T) -> None:
        if not self._file:
            self._held.append(thing)
            return
        start = _pad(self._file, mmap.ALLOCATIONGRANULARITY)
        arrays: list[pickle.PickleBuffer] = []
        pickler = pickle.Pickler(self._file, pickle.HIGHEST_PROTOCOL, buffer_callback=arrays.append)
        pickler.dispatch_table = copyreg.dispatch_table | {pl.DataFrame: _uncompressed}
        pickler.dump(thing)
        parts = [slice(0, self._file.tell() - start)]
        for array in arrays:
            first = _pad(self._file, _ALIGNMENT) - start
            parts.append(slice(first, first + self._file.write(array.raw())))
        self._file.flush()
        self._places.append((start, parts))

    def __iter__(self) -> Iterator[T]:
        yield from self._held
        for start, parts in self._places:
            assert self._file is not None
            mapped = memoryview(mmap.mmap(self._file.fileno(), parts[-1].stop, access=mmap.ACCESS_COPY, offset=start))
            yield pickle.loads(mapped[parts[0]], buffers=[mapped[part] for part in parts[1:]])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()
