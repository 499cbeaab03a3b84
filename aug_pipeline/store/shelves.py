"""Sorting a stream of rows into tables on disk, in bounded memory."""

import shutil
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from aug_pipeline.store.digests import digest_of_rows
from aug_pipeline.store.results import write_table

MOST_ROWS_HELD = 5_000_000


class Shelves:
    """One folder of Parquet parts for each name, with a count and a digest of its rows."""

    def __init__(self, folder: Path, names: Iterable[str], empty: pl.DataFrame) -> None:
        self.folder = folder
        self.rows = dict.fromkeys(names, 0)
        self.digests = dict.fromkeys(self.rows, 0)
        self._empty, self._parts = empty, 0
        self._held: dict[str, list[pl.DataFrame]] = defaultdict(list)
        shutil.rmtree(folder, ignore_errors=True)

    def add(self, rows: pl.DataFrame, by: str) -> None:
        """Put each row on the shelf that its column `by` names."""
        for (value,), part in rows.partition_by(by, as_dict=True, include_key=False).items():
            name = str(value)
            self.rows[name] += part.height
            self.digests[name] += digest_of_rows(part)
            self._held[name].append(part)
        if sum(part.height for parts in self._held.values() for part in parts) > MOST_ROWS_HELD:
            self._write()

    def _write(self) -> None:
        while self._held:
            name, parts = self._held.popitem()
            write_table(pl.concat(parts), self.folder / name / f"{self._parts:05}.parquet", for_look_ups=False)
        self._parts += 1

    def close(self) -> None:
        self._held.update({name: [self._empty] for name, rows in self.rows.items() if not rows})
        self._write()

    def files(self, name: str) -> list[Path]:
        return sorted((self.folder / name).iterdir())

    def take(self, name: str) -> pl.DataFrame:
        """Read a closed shelf and delete it."""
        rows = pl.read_parquet(self.files(name), glob=False, hive_partitioning=False)
        shutil.rmtree(self.folder / name)
        return rows
