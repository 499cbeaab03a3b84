"""Generate a market, and time `aug run` on it beside what Polars takes only to read the same files (the floor).

python -m benchmarks.national --meters 22000000 --scratch /some/big/disk

After a cold run, the market's last month is delivered: reads, AQs, factors and allocations for every LDZ. Then come a
what-if, an edition, a new snapshot, a second edition, and the diff between the two. --against times another checkout's
cold run too. It needs about 3 GB of disk for each million meters, and deletes what it wrote unless told to keep it.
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
from benchmarks.last_month import hold_back
from benchmarks.memory import GIB, watching

AUG = [sys.executable, "-m", "aug_pipeline"]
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


def make_market(folder: Path, options: argparse.Namespace) -> None:
    """`input` has the market without its last month, and `later` that month's files."""
    wanted = ["--meters", options.meters, "--seed", options.seed, *(["--one-file"] if options.one_file else [])]
    measure("`aug generate`", *AUG, "generate", "--statement-only", "--out", folder / "input", *wanted)
    hold_back(folder / "input", folder / "later")


def editions_and_diff(market: Path, home: Path, run: list[object]) -> dict[str, float]:
    def save(name: str, label: str) -> None:
        measure(label, *AUG, "edition", "save", name, "--by", "The benchmark", "--even-if-unfit", "--home", home)

    seconds = {"what-if": measure("A what-if on a component", *run, "--set", "unregistered.review_factor=0.8")}
    save("interim", "Saving an edition")
    added = Path(shutil.copyfile(*(market / f"snapshots/SITES_2014-{month}.csv" for month in ("09", "11"))))
    measure("A new snapshot", *run)
    save("final", "Saving a second edition")
    seconds["diff"] = measure("`aug diff` between the two", *AUG, "diff", "interim", "final", "--home", home)
    added.unlink()
    return seconds


def benchmark(folder: Path, options: argparse.Namespace) -> None:
    market, home, out, source = folder / "market", folder / "home", folder / "out", options.market or folder
    memory = psutil.virtual_memory().total / GIB
    print(f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")
    print("| | Seconds | Peak GiB |\n|---|--:|--:|")
    if not (source / "later").exists():
        make_market(source, options)
    shutil.copytree((source / "input").resolve(), market, copy_function=os.symlink)
    floor = measure("Floor: Polars, CSV to Parquet", *BASELINES, "floor", market, folder)
    run = [*AUG, "run", "--input", market, "--home", home, "--out", out]
    seconds = {"cold": measure("Cold `aug run`", *run)}
    given, store = sum(path.stat().st_size for path in market.glob("*.csv")), size_of(home)
    stages = stage_times(home)
    measure("Unchanged rerun", *run)
    later = [market / path.name for path in (source / "later").iterdir()]
    for path in later:
        path.symlink_to((source / "later" / path.name).resolve())
    seconds["update"] = measure("A month's delivery", *run)
    errors = errors_against_truth(market, out)
    seconds |= editions_and_diff(market, home, run)
    if options.commands:
        other_commands(market, home)
    print(f"\nOver the floor: {', '.join(f'{name} {taken / floor:.2f}' for name, taken in seconds.items())}.")
    print(f"Input {given / 1e9:.1f} GB, store after the cold run {store / 1e9:.1f} GB.")
    print(f"\n{stages}\n\n{errors}\n", flush=True)
    for path in later:
        path.unlink()
    if options.against:
        shutil.rmtree(home)
        measure(f"Cold `aug run` of {options.against.name}", *run, checkout=options.against)
    if not options.brief:
        shutil.rmtree(home)
        measure("DuckDB: load, and sort the reads", *BASELINES, "duckdb", market, folder)
        measure("Cold, with the reconciled estimate off", *run, "--set", "reconciled.enabled=false")
        shutil.rmtree(home)
        measure("Cold, on one core", "taskset", "--cpu-list", 0, *run)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--meters", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--one-file", action="store_true", help="one file for each feed, and not one for each LDZ")
    parser.add_argument("--market", type=Path, help="keep the market in this folder, or use the one that is there")
    parser.add_argument("--commands", action="store_true", help="also time explain, meters, sensitivity and backtest")
    parser.add_argument("--against", type=Path, help="another checkout")
    parser.add_argument(
        "--brief", action="store_true", help="leave out DuckDB, one core, and the run with one estimate"
    )
    parser.add_argument("--scratch", type=Path, help="where to work (default: the temporary folder)")
    parser.add_argument("--keep", action="store_true", help="leave the market and the store behind")
    options = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="aug-benchmark-", dir=options.scratch))
    try:
        benchmark(scratch, options)
    finally:
        if not options.keep:
            shutil.rmtree(scratch)
