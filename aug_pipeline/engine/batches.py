"""Working an LDZ in batches of meter points when it would not fit the memory budget. Results are the same."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from aug_pipeline.problems import InputError
from aug_pipeline.store.shelves import Shelves

BUDGET_VARIABLE = "AUG_MEMORY_BUDGET_MIB"
DEFAULT_BUDGET_MIB = 6144
BYTES_PER_READ = 160  # at the peak of preparation, with the AQ records and assets that go with it


def batches_needed(reads: int) -> int:
    budget = os.environ.get(BUDGET_VARIABLE) or str(DEFAULT_BUDGET_MIB)
    if not budget.isdecimal() or not int(budget):
        raise InputError(f"{BUDGET_VARIABLE} is {budget!r}. Give a whole number of MiB, such as {DEFAULT_BUDGET_MIB}.")
    return max(1, math.ceil(reads * BYTES_PER_READ / (int(budget) << 20)))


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
