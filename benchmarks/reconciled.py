"""Both estimates of total UG, the months and the shifts, against the truth of many simulated and real-use markets.

python -m benchmarks.reconciled [--meters 300000] [--seeds 101-110] [--markets ordinary,...] [--real-data DIR]

With --keep DIR, each market's scores are saved there and not made again, so that several processes can share the work.
"""

import argparse
import json
import tempfile
import warnings
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.assets.reconciliation.months import monthly_of, reconciled_months
from aug_pipeline.assets.reconciliation.totals import reconciled_estimate
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.reports.monthly.contents import MONTHS_FILE, SHIFTS_FILE
from aug_pipeline.synthetic import SCENARIOS, Market, generate
from benchmarks.reconciled_tables import tables

REAL, REAL_METERS = ("buildings", "schools"), 20_000
LAST_MONTH = 71
# Markets beyond the named scenarios. Each seed has its own start and direction: see `market_of`.
SHIFTS = {"1%-for-6-months": (0.01, 6), "3%-for-3-months": (0.03, 3), "3%-in-the-last-3": (0.03, 3)}
# These differ only in their allocation, so with one seed they share a store, and the meters are prepared once.
SAME_METERS = ("ordinary", "ug-jump", *(name for name in SCENARIOS if name.startswith("meter-")), *SHIFTS)
USUAL = (
    *SAME_METERS,
    "changed-use",
    "lockdown",
    "steady-cseps",
    "steady-cseps-late",
    "falling-cseps",
    "price-shock",
    "dirty-reads",
    "sparse-reads",
    "empty-homes",
    "unread-large-sites",
    "present-day",
    "present-day-price-shock",
)


def market_of(name: str, meters: int, seed: int) -> Market:
    if name not in SHIFTS:
        return Market.of_scenario(name, meters, seed, ldzs=("EA",))
    (share, months), way = SHIFTS[name], "ldz_meter_low" if seed % 2 else "ldz_meter_high"
    start = LAST_MONTH + 1 - months if "last" in name else 16 + seed * 17 % 44
    fields: dict[str, Any] = {way: share, "event_start": start, "event_months": months}
    return Market(meters, seed, ldzs=("EA",), **fields)


def write(name: str, meters: int, seed: int, folder: Path, real_data: Path | None) -> None:
    kind = name.removesuffix("-large")
    if kind in REAL:
        from benchmarks.real_use import write_market

        assert real_data, f"{name} needs --real-data"
        write_market(real_data, kind, REAL_METERS if kind == name else meters, seed, folder)
    else:
        generate(market_of(name, meters, seed), folder)


def score(folder: Path, home: Path) -> dict[str, list[dict[str, Any]]]:
    """The estimate's rows beside the truth's, whose columns end in `_true`."""
    pipeline = Pipeline(folder, home)
    result = pipeline.ensure(reconciled_estimate, *reconciled_estimate.partitions(pipeline.parameters))
    files = monthly_of(pipeline.ensure(reconciled_months, Partition())).files()
    years = pl.read_csv(folder / "truth/balance.csv").drop("ldz").cast(pl.Float64).group_by("formula_year").sum()
    named = years.with_columns(pl.col("formula_year").cast(int).cast(str))
    truth = pl.concat([named, years.mean().with_columns(formula_year=pl.lit("mean"))])
    months = pl.read_csv(folder / "truth/months.csv").drop("ldz")

    def beside(rows: pl.DataFrame, true: pl.DataFrame, key: str) -> pl.DataFrame:
        return rows.filter(ldz="GB").join(true.select(key, pl.exclude(key).name.suffix("_true")), on=key).sort(key)

    return {
        "years": beside(result.read(), truth, "formula_year").to_dicts(),
        "months": beside(files[MONTHS_FILE], months, "month").to_dicts(),
        "bridge": result.read("bridge").to_dicts(),
        "shifts": files[SHIFTS_FILE].to_dicts(),
    }


def scores_of_seed(seed: int, names: list[str], given: argparse.Namespace, keep: Path) -> None:
    with tempfile.TemporaryDirectory() as shared:
        for name in (name for name in names if not (keep / f"{name} {seed}.json").exists()):
            with tempfile.TemporaryDirectory() as own:
                root = Path(shared if name in SAME_METERS else own)
                write(name, given.meters, seed, root / "input", given.real_data)
                (keep / f"{name} {seed}.json").write_text(json.dumps(score(root / "input", root / "home")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=300_000)
    parser.add_argument("--seeds", default="101-110", help="seeds below 100 were used in tuning")
    parser.add_argument("--markets", help=f"any of {', '.join([*SCENARIOS, *SHIFTS, *REAL])}".replace("%", "%%"))
    parser.add_argument("--real-data", type=Path, metavar="DIR", help="the files that benchmarks/real_use.py names")
    parser.add_argument("--keep", type=Path, metavar="DIR")
    given = parser.parse_args()
    first, last = map(int, given.seeds.split("-"))
    real = [*REAL, "buildings-large"] if given.real_data else []
    names, seeds = given.markets.split(",") if given.markets else [*USUAL, *real], range(first, last + 1)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        keep = given.keep or Path(scratch)
        keep.mkdir(exist_ok=True)
        for seed in seeds:
            scores_of_seed(seed, names, given, keep)
        print(tables({n: [json.loads((keep / f"{n} {seed}.json").read_text()) for seed in seeds] for n in names}))
