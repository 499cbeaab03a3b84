"""What other tools take just to read a market's CSV files. `national.py` runs each in a process of its own."""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import polars as pl


def feeds_of(market: Path) -> dict[str, list[str]]:
    """The files of each feed, without the snapshots, which are small."""
    feeds = defaultdict(list)
    for path in sorted(market.glob("*.csv")):
        name, _, last = path.stem.rpartition("_")
        feeds[name if len(last) == 2 else path.stem].append(str(path))
    return feeds


def floor(market: Path, scratch: Path) -> None:
    """Stream every feed to Parquet with its dates parsed, and nothing else."""
    for name, files in feeds_of(market).items():
        rows = pl.scan_csv(files, infer_schema_length=10_000, schema_overrides=mixed_columns(files[0]))
        dates = [column for column in rows.collect_schema() if column.endswith(("_DATE", "_DAY"))]
        rows.with_columns(pl.col(dates).str.to_date("%d/%m/%Y")).sink_parquet(scratch / f"{name}.parquet")


def mixed_columns(file: str) -> dict[str, type[pl.String]]:
    """Codes that are digits in some rows and letters in others."""
    return {name: pl.String for name in pl.scan_csv(file).collect_schema() if name == "METER_READ_FREQ"}


def duckdb(market: Path, scratch: Path) -> None:
    """Load every feed into a database file, with the reads sorted by meter and date."""
    from duckdb import connect

    with connect(scratch / "market.duckdb") as database:
        database.execute("SET enable_progress_bar = false")
        for name, files in feeds_of(market).items():
            order = "ORDER BY MPR_ID, METER_READ_DATE" if name == "METER_READS" else ""
            source = "read_csv(?, dateformat = '%d/%m/%Y')"
            database.execute(f"CREATE TABLE {name} AS SELECT * FROM {source} {order}", [files])


if __name__ == "__main__":
    baseline, market_folder, parent = sys.argv[1:]
    with tempfile.TemporaryDirectory(dir=parent) as scratch_folder:
        {"floor": floor, "duckdb": duckdb}[baseline](Path(market_folder), Path(scratch_folder))
