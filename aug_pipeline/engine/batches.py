"""Working an LDZ in batches of meter points when it would not fit the memory budget. Results are the same."""

import pickle
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, Self, TypeVar

import polars as pl

from aug_pipeline.store.shelves import Shelves

T = TypeVar("T")


def in_batches(parts: list[Path], count: int, family: pl.DataFrame, scratch: Path) -> Iterator[pl.DataFrame]:
    """The rows of Parquet files in `count` frames. A meter point, and any `family` of them, is all in one."""
    if count == 1:
        yield pl.read_parquet(parts, glob=False, hive_partitioning=False)
        return
    shelves = Shelves(scratch, map(str, range(count)), pl.DataFrame(schema=pl.read_parquet_schema(parts[0])))
    for part in parts:
        rows = pl.read_parquet(part, glob=False, hive_partitioning=False).join(family, on="mpr_id", how="left")
        shelves.add(rows.with_columns(family=pl.coalesce("family", "mpr_id").hash() % count), "family")
    shelves.close()
    for name in shelves.rows:
        yield shelves.take(name)


class Spool(Generic[T]):
    """Things that a step goes through several times. They wait in `scratch` if they would not fit in memory."""

    def __init__(self, scratch: Path, on_disk: bool) -> None:
        self._scratch, self._on_disk = scratch, on_disk
        self._held: list[T | Path] = []

    def add(self, thing: T) -> None:
        path = self._scratch / str(len(self._held))
        if self._on_disk:
            self._scratch.mkdir(exist_ok=True)
            path.write_bytes(pickle.dumps(thing, pickle.HIGHEST_PROTOCOL))
        self._held.append(path if self._on_disk else thing)

    def __iter__(self) -> Iterator[T]:
        return (pickle.loads(each.read_bytes()) if isinstance(each, Path) else each for each in self._held)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.clear()
        shutil.rmtree(self._scratch, ignore_errors=True)
