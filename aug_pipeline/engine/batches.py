"""Working an LDZ in batches of meter points when it would not fit the memory budget. Results are the same."""

import pickle
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, Self, TypeVar

import polars as pl

from aug_pipeline.store.shelves import Scratch, lot_in

T = TypeVar("T")


def _read(parts: list[Path]) -> pl.DataFrame:
    return pl.read_parquet(parts, glob=False, hive_partitioning=False)


def in_lots(parts: list[Path], lots: int, scratch: Path) -> Iterator[pl.DataFrame]:
    """A shelf's rows in `lots` frames, each with whole meter points. Files that were stored in fewer lots, because they
    were small or the budget was larger, are cut again."""
    recut = Scratch(scratch, pl.DataFrame(schema=pl.read_parquet_schema(parts[0])), lots)
    for part in (part for part in parts if lot_in(part)[1] < lots):
        recut.add(_read([part]))
    for lot in range(lots):
        own = [part for part in parts if lot_in(part)[1] >= lots and lot_in(part)[0] % lots == lot]
        yield pl.concat([_read(own), recut.take(lot)]) if own else recut.take(lot)


def in_batches(parts: list[Path], lots: int, linked: pl.Series, scratch: Path) -> Iterator[pl.DataFrame]:
    """A shelf's rows in `lots` frames, each with whole meter points. The last has all of the `linked` ones."""
    held: list[pl.DataFrame] = []
    for lot, rows in enumerate(in_lots(parts, lots, scratch), 1):
        if lot == lots:
            yield pl.concat([rows, *held])
        else:
            is_linked = rows["mpr_id"].is_in(linked.implode())
            held.append(rows.filter(is_linked))
            yield rows.filter(~is_linked) if held[-1].height else rows


class Spool(Generic[T]):
    """Things that a step goes through several times. They wait in `scratch` if they would not fit in memory."""

    def __init__(self, scratch: Path, on_disk: bool) -> None:
        self._scratch, self._on_disk = scratch, on_disk
        self._held: list[T | Path] = []

    def add(self, thing: T) -> None:
        path = self._scratch / str(len(self._held))
        if self._on_disk:
            self._scratch.mkdir(exist_ok=True)
            with path.open("wb") as file:
                pickle.dump(thing, file, pickle.HIGHEST_PROTOCOL)
        self._held.append(path if self._on_disk else thing)

    def __iter__(self) -> Iterator[T]:
        for each in self._held:
            if isinstance(each, Path):
                with each.open("rb") as file:
                    yield pickle.load(file)
            else:
                yield each

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.clear()
        shutil.rmtree(self._scratch, ignore_errors=True)
