"""How far the review's new AQs are from each meter's true seasonal normal use, and what the worst have in common.

python -m benchmarks.aq_review [--meters 100000] [--seed 101] [--markets ordinary,dirty-reads]
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl

from aug_pipeline.assets.aq_review import proposed_aq
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.synthetic import Market, generate

YEAR, WORST = 2012, 100
TRUE = pl.col("normal_kwh")


def scored(folder: Path, home: Path) -> pl.DataFrame:
    pipeline = Pipeline(folder, home, {"aq.calculation_date": f"{YEAR + 1}-04-01"})
    proposed = pipeline.ensure(proposed_aq, Partition("EA", YEAR + 1)).read()
    truth = pl.read_csv(folder / "truth/normal_use.csv").filter(formula_year=YEAR)
    return proposed.join(truth, on="mpr_id").with_columns(error=pl.col("proposed_aq") - TRUE)


def summary(name: str, meters: pl.DataFrame) -> str:
    new, error, doubted = (
        meters.filter(status="calculated"),
        pl.col("error"),
        pl.col("aq_jump") | pl.col("unlike_index"),
    )
    figures = new.select(
        calculated=pl.len() / meters.height,
        median=(error.abs() / TRUE).filter(TRUE > 0).median(),
        old_median=((pl.col("old_aq") - TRUE).abs() / TRUE).filter(TRUE > 0).median(),
        within=(error.abs() <= 0.1 * TRUE + 1).mean(),
        total=error.sum() / TRUE.sum(),
        total_if_held=pl.when(doubted).then(pl.col("old_aq") - TRUE).otherwise(error).sum() / TRUE.sum(),
    ).row(0)
    worst = new.top_k(WORST, by=error.abs())
    listed = worst.select((doubted | pl.col("lsp") | pl.col("threshold_crosser")).sum()).item()
    return f"| {name} | {' | '.join(f'{figure:.1%}' for figure in figures)} | {listed} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--markets", default="ordinary,dirty-reads,sparse-reads")
    given = parser.parse_args()
    print(
        "| Market | Calculated | Median error | Of the old AQs | Within 10% | In the total | If doubts are held |",
        end="",
    )
    print(f" Of the worst {WORST}, listed for review |\n|---|" + "--:|" * 7)
    for name in given.markets.split(","):
        with tempfile.TemporaryDirectory() as scratch:
            market = Market.of_scenario(name, given.meters, given.seed, ldzs=("EA",), meter_truth=True)
            generate(market, Path(scratch, "input"))
            print(summary(name, scored(Path(scratch, "input"), Path(scratch, "home"))), flush=True)
