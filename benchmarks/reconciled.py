"""Both estimates of total UG against the truth, over seeds of each scenario and of real buildings' use.

python -m benchmarks.reconciled [--meters 300000] [--seeds 101-110] [--markets ordinary,...] [--real-data DIR]
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl

from aug_pipeline.assets.statement.reconciled_totals import reconciled_estimate
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.synthetic import Market, generate

REAL, REAL_METERS = ("buildings", "schools"), 20_000


def score(folder: Path, home: Path) -> pl.DataFrame:
    """For each year and the mean: both errors and half the range's width, as percentages of true UG."""
    pipeline = Pipeline(folder, home)
    result = pipeline.ensure(reconciled_estimate, *reconciled_estimate.partitions(pipeline.parameters))
    years = (
        pl.read_csv(folder / "truth/balance.csv")
        .group_by("formula_year")
        .agg(pl.sum("total_ug_kwh", "csep_kwh", "correction_kwh"))
    )
    truth = pl.concat(
        [years.cast({"formula_year": str}), years.mean().with_columns(formula_year=pl.lit("mean"))],
        how="vertical_relaxed",
    )
    true = pl.col("total_ug_kwh_true")
    causes = result.read("bridge").select(pl.col("^.*_kwh$").sum() / years["total_ug_kwh"].sum() * 100)
    return (
        result.read()
        .filter(ldz="GB")
        .join(truth, on="formula_year", suffix="_true")
        .select(
            "formula_year",
            published=(pl.col("published_ug_kwh") / true - 1) * 100,
            reconciled=(pl.col("total_ug_kwh") / true - 1) * 100,
            from_cseps=(pl.col("csep_kwh_true") - pl.col("csep_kwh")) / true * 100,
            from_corrections=(pl.col("correction_kwh") - pl.col("correction_kwh_true")) / true * 100,
            half_width=(pl.col("high_kwh") - pl.col("total_ug_kwh")) / true * 100,
            holds=true.is_between("low_kwh", "high_kwh"),
        )
        .join(causes, how="cross")
        .sort("formula_year")
    )


def summary(name: str, scores: pl.DataFrame) -> str:
    means, years = scores.filter(formula_year="mean"), scores.filter(pl.col("formula_year") != "mean")
    published, ours = (f"{c.mean():+.1f} ({c.min():+.1f} to {c.max():+.1f})" for c in means["published", "reconciled"])
    worst, width = years["reconciled"].abs().max(), means["half_width"]
    holds = f"{means['holds'].sum()} of {means.height} | {years['holds'].sum()} of {years.height}"
    close, spread = (means["reconciled"].abs() <= 5).sum(), f"±{width.mean():.1f} (at most {width.max():.1f})"
    return f"| {name} | {published} | {ours} | {close} | {worst:.1f} | {spread} | {holds} |"


def write(name: str, meters: int, seed: int, folder: Path, real_data: Path | None) -> None:
    if name in REAL:
        from benchmarks.real_use import write_market

        assert real_data, f"{name} needs --real-data"
        write_market(real_data, name, REAL_METERS, seed, folder)
    else:
        generate(Market.of_scenario(name, meters, seed, ldzs=("EA",)), folder)


if __name__ == "__main__":
    from aug_pipeline.synthetic import SCENARIOS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=300_000)
    parser.add_argument("--seeds", default="101-110", help="seeds below 100 were used in tuning")
    parser.add_argument("--markets", help="scenarios, buildings or schools. Default: all that can be made")
    parser.add_argument("--real-data", type=Path, metavar="DIR", help="the files that benchmarks/real_use.py names")
    given = parser.parse_args()
    first, last = map(int, given.seeds.split("-"))
    print(
        "| Market | Published | Reconciled | Within 5% | Worst year | Range | Holds the mean | Holds a year |\n|---|"
        + "--:|" * 7
    )
    bridges, hard = {}, [name for name in SCENARIOS if name not in ("demo", "present-day")]
    for name in given.markets.split(",") if given.markets else [*hard, *(REAL if given.real_data else ())]:
        found = []
        for seed in range(first, last + 1):
            with tempfile.TemporaryDirectory() as scratch:
                write(name, given.meters, seed, Path(scratch, "input"), given.real_data)
                found.append(score(Path(scratch, "input"), Path(scratch, "home")))
        print(summary(name, pl.concat(found)), flush=True)
        bridges[name] = pl.concat(found).filter(formula_year="mean").select("^.*_kwh$", "^from_.*$").mean()
    print("\n| Market |", " | ".join(next(iter(bridges.values())).columns).replace("_kwh", ""), "|")
    for name, causes in bridges.items():
        print(f"| {name} |", " | ".join(f"{cause:+.1f}" for cause in causes.row(0)), "|")
