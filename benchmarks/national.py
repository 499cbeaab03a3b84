"""Generate a market, and time a cold `aug run` beside two baselines on the same files.

python -m benchmarks.national --meters 22000000 --scratch /some/big/disk

With --brief it leaves out the other commands, the run on one core and the run without the reconciled estimate.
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

import psutil

from benchmarks.accuracy import errors_against_truth
from benchmarks.memory import GIB, watching

AUG = [sys.executable, "-m", "aug_pipeline"]
BASELINES = [sys.executable, Path(__file__).with_name("baselines.py")]


def measure(name: str, *command: object) -> float:
    """Run a command, and print its time and the peak resident memory of all its processes together."""
    started = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    with watching(process.pid) as memory:
        process.wait()
    seconds = time.perf_counter() - started
    if process.returncode:
        sys.exit(f"{name} failed")
    print(f"| {name} | {seconds:,.1f} | {max(memory):.1f} |", flush=True)
    return seconds


def stage_times(home: Path) -> str:
    """Stages that run side by side each count their own time."""
    seconds: dict[str, float] = defaultdict(float)
    for path in home.glob("store/results/*/*/*/provenance.json"):
        record = json.loads(path.read_text())
        seconds[record["asset"]] += record["seconds"]
    slowest = sorted(seconds.items(), key=lambda item: -item[1])[:8]
    rows = [
        *((f"`{asset}`", taken) for asset, taken in slowest),
        ("The other assets", sum(seconds.values()) - sum(taken for _, taken in slowest)),
    ]
    return "\n".join(["| Stage of the cold run | Seconds |", "|---|--:|", *(f"| {n} | {s:,.0f} |" for n, s in rows)])


def variations(market: Path, home: Path, out: Path) -> None:
    with min(market.glob("ANNUAL_QUANTITY*")).open() as records:
        mpr_id = next(csv.DictReader(records))["MPR_ID"]
    measure("`aug explain`", *AUG, "explain", mpr_id, "--year", 2012, "--home", home)
    for command in ("meters", "sensitivity", "backtest"):
        measure(f"`aug {command}`", *AUG, command, "--home", home)
    run = [*AUG, "run", "--input", market, "--home", home, "--out", out]
    shutil.rmtree(home)
    measure("Cold, on one core", "taskset", "--cpu-list", 0, *run)
    shutil.rmtree(home)
    parameters = market / "parameters.toml"
    parameters.write_text(f"reconciled.enabled = false\n{parameters.read_text()}")
    measure("Cold, with the reconciled estimate off", *run)


def benchmark(folder: Path, meters: int, seed: int, one_file: bool, brief: bool) -> None:
    market, home, out = folder / "market", folder / "home", folder / "out"
    memory = psutil.virtual_memory().total / GIB
    print(f"{meters:,} meters; {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")
    print("| | Seconds | Peak GiB |\n|---|--:|--:|")
    layout = ["--statement-only"] + ["--one-file"] * one_file
    measure("`aug generate`", *AUG, "generate", "--meters", meters, "--seed", seed, "--out", market, *layout)
    floor = measure("Floor: Polars, CSV to Parquet", *BASELINES, "floor", market, folder)
    run = [*AUG, "run", "--input", market, "--home", home, "--out", out]
    cold = measure("Cold `aug run`", *run)
    stages, errors = stage_times(home), errors_against_truth(market, out)
    store = sum(path.stat().st_size for path in home.rglob("*"))
    measure("Unchanged rerun", *run)
    shutil.copy(market / "snapshots/SITES_2014-09.csv", market / "snapshots/SITES_2014-11.csv")
    measure("A new snapshot", *run)
    if not brief:
        variations(market, home, out)
    size = sum(path.stat().st_size for path in market.glob("*.csv"))
    print(f"\nCold run over floor: {cold / floor:.1f}. Input {size / 1e9:.1f} GB, store {store / 1e9:.1f} GB.")
    print(f"\n{stages}\n\n{errors}\n", flush=True)
    measure("DuckDB: load, and sort the reads", *BASELINES, "duckdb", market, folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--meters", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--one-file", action="store_true", help="one file for each feed, and not one for each LDZ")
    parser.add_argument("--brief", action="store_true")
    parser.add_argument("--scratch", type=Path, help="where to work (default: the temporary folder)")
    parser.add_argument("--keep", action="store_true", help="leave the market and the store behind")
    options = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="aug-benchmark-", dir=options.scratch))
    try:
        benchmark(scratch, options.meters, options.seed, options.one_file, options.brief)
    finally:
        if not options.keep:
            shutil.rmtree(scratch)
