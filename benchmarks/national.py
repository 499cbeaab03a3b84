"""Generate a market, and time a cold `aug run` beside two baselines on the same files.

python -m benchmarks.national --meters 22000000 --scratch /some/big/disk

One more part of METER_READS then arrives, with reads in every LDZ. With --brief it leaves out the run on one core and
the run without the reconciled estimate. --against times another checkout's cold run too.
It needs about 2 GB of disk for each million meters, and deletes what it wrote unless told to keep it.
"""

import argparse
import csv
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import polars as pl
import psutil

from benchmarks.accuracy import errors_against_truth
from benchmarks.memory import GIB, watching

AUG = [sys.executable, "-m", "aug_pipeline"]
MONTHS_OF_READS = 72
BASELINES = [sys.executable, Path(__file__).with_name("baselines.py")]


def measure(name: str, *command: object, checkout: Path | None = None) -> float:
    """Run a command, and print its time and the peak resident memory of all its processes together."""
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, cwd=checkout)
    with watching(process.pid) as memory:
        process.wait()
    seconds = time.perf_counter() - started
    if process.returncode:
        sys.exit(f"{name} failed")
    print(f"| {name} | {seconds:,.1f} | {max(memory):.2f} |", flush=True)
    return seconds


def size_of(folder: Path) -> int:
    """A file with several links counts once."""
    return sum({(stat := path.stat()).st_ino: stat.st_size for path in folder.rglob("*")}.values())


def write_one_more_part(market: Path) -> Path:
    """A month's worth of rows, from every LDZ: replacement reads for the first 1/72 of each file's."""
    part = market / "METER_READS_more.csv"
    files = (pl.scan_csv(path, infer_schema=False) for path in sorted(market.glob("METER_READS*.csv")))
    first = [rows.head(rows.select(pl.len()).collect().item() // MONTHS_OF_READS) for rows in files]
    pl.concat(first).with_columns(READ_TYPE_CODE=pl.lit("R")).sink_csv(part)
    return part


def stage_times(home: Path) -> str:
    """Stages that run side by side each count their own time."""
    seconds: dict[str, float] = defaultdict(float)
    for path in home.glob("store/results/*/*/*/provenance.json"):
        record = json.loads(path.read_text())
        seconds[record["asset"]] += record["seconds"]
    for feed in ("annual_quantity", "meter_reads", "meter_info"):  # its step waits for its parts, and links their rows
        del seconds[f"{feed}_part"]
    figures = {f"`{asset}`": (taken, size_of(home / "store/results" / asset)) for asset, taken in seconds.items()}
    ranked = sorted(figures.items(), key=lambda item: -item[1][0])
    rows = [*ranked[:8], ("The other assets", tuple(map(sum, zip(*dict(ranked[8:]).values(), strict=True))))]
    lines = (f"| {name} | {taken:,.0f} | {size / 1e9:.1f} |" for name, (taken, size) in rows)
    return "\n".join(["| Stage of the cold run | Seconds | Store, GB |", "|---|--:|--:|", *lines])


def other_commands(market: Path, home: Path) -> None:
    with min(market.glob("ANNUAL_QUANTITY*")).open() as records:
        mpr_id = next(csv.DictReader(records))["MPR_ID"]
    measure("`aug explain`", *AUG, "explain", mpr_id, "--year", 2012, "--home", home)
    for command in ("meters", "sensitivity", "backtest"):
        measure(f"`aug {command}`", *AUG, command, "--home", home)


def benchmark(folder: Path, options: argparse.Namespace) -> None:
    market, home, out = folder / "market", folder / "home", folder / "out"
    memory = psutil.virtual_memory().total / GIB
    print(f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")
    print("| | Seconds | Peak GiB |\n|---|--:|--:|")
    if options.market:
        shutil.copytree(options.market.resolve(), market, copy_function=os.symlink)
    else:
        wanted = ["--meters", options.meters, "--seed", options.seed, *["--one-file"] * options.one_file]
        measure("`aug generate`", *AUG, "generate", "--statement-only", "--out", market, *wanted)
    floor = measure("Floor: Polars, CSV to Parquet", *BASELINES, "floor", market, folder)
    run = [*AUG, "run", "--input", market, "--home", home, "--out", out]
    cold = measure("Cold `aug run`", *run)
    stages, errors = stage_times(home), errors_against_truth(market, out)
    given, store = sum(path.stat().st_size for path in market.glob("*.csv")), size_of(home)
    measure("Unchanged rerun", *run)
    added = Path(shutil.copyfile(*(market / f"snapshots/SITES_2014-{month}.csv" for month in ("09", "11"))))
    measure("A new snapshot", *run)
    added.unlink()
    part = write_one_more_part(market)
    one_more = measure("One more part of METER_READS", *run)
    part.unlink()
    if options.commands:
        other_commands(market, home)
    print(f"\nOver the floor: cold {cold / floor:.2f}, one more part {one_more / floor:.2f}.")
    print(f"Input {given / 1e9:.1f} GB, store {store / 1e9:.1f} GB.")
    print(f"\n{stages}\n\n{errors}\n", flush=True)
    shutil.rmtree(home)
    if options.against:
        measure(f"Cold `aug run` of {options.against.name}", *run, checkout=options.against)
        shutil.rmtree(home)
    measure("DuckDB: load, and sort the reads", *BASELINES, "duckdb", market, folder)
    if not options.brief:
        parameters, kept = market / "parameters.toml", folder / "parameters.toml"
        parameters.rename(kept)
        parameters.write_text(f"reconciled.enabled = false\n{kept.read_text()}")
        measure("Cold, with the reconciled estimate off", *run)
        kept.replace(parameters)
        shutil.rmtree(home)
        measure("Cold, on one core", "taskset", "--cpu-list", 0, *run)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--meters", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--one-file", action="store_true", help="one file for each feed, and not one for each LDZ")
    parser.add_argument("--market", type=Path, help="use one that `aug generate` made earlier, and leave it as it is")
    parser.add_argument("--commands", action="store_true", help="also time explain, meters, sensitivity and backtest")
    parser.add_argument("--against", type=Path, help="another checkout")
    parser.add_argument("--brief", action="store_true")
    parser.add_argument("--scratch", type=Path, help="where to work (default: the temporary folder)")
    parser.add_argument("--keep", action="store_true", help="leave the market and the store behind")
    options = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="aug-benchmark-", dir=options.scratch))
    try:
        benchmark(scratch, options)
    finally:
        if not options.keep:
            shutil.rmtree(scratch)
