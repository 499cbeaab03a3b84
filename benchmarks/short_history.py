"""How far the monthly results are from the truth when only 18 months of a present-day market are supplied.

python -m benchmarks.short_history [--meters N] [--seed S]
"""

import argparse
import tempfile
from datetime import date
from pathlib import Path

import polars as pl

from aug_pipeline.assets.monthly import METHOD
from aug_pipeline.assets.reconciliation.months import monthly_of, reconciled_months
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.reports.monthly.contents import MONTHS_FILE
from aug_pipeline.synthetic import Market, generate

PERIODS = (date(2024, 5, 1), date(2025, 10, 31)), (date(2024, 10, 1), date(2026, 3, 31))
DATED = {"ALLOCATIONS": "GAS_DAY", "UIG": "GAS_DAY", "FACTORS": "GAS_DAY", "METER_READS": "METER_READ_DATE"}
WHOLE = "METER_INFO", "ANNUAL_QUANTITY", "CSEPS", "NEW_LOST_SITES", "SUBS", "METER_ERRORS", "FOUND_METERS"


def score(market: Path, first: date, last: date, folder: Path) -> str:
    folder.mkdir()
    for name in (*DATED, *WHOLE):
        rows = pl.read_csv(market / f"{name}.csv", infer_schema=False)
        if name in DATED:
            rows = rows.filter(pl.col(DATED[name]).str.to_date("%d/%m/%Y").is_between(first, last))
        rows.write_csv(folder / f"{name}.csv")
    pipeline = Pipeline(folder, folder.with_suffix(".home"), method=METHOD.name)
    pipeline.use(pipeline.parameters.changed(METHOD.scope(pipeline)))
    months = monthly_of(pipeline.ensure(reconciled_months, Partition())).files()[MONTHS_FILE]
    rows = months.join(pl.read_csv(market / "truth/months.csv"), on=["ldz", "month"], suffix="_true")
    error, margin = pl.col("total_ug_kwh") - pl.col("total_ug_kwh_true"), pl.col("high_kwh") - pl.col("total_ug_kwh")
    bias, width, held = rows.select(
        bias=error.sum() / pl.sum("allocation_kwh"),
        width=(margin / pl.col("allocation_kwh")).mean(),
        held=(error.abs() <= margin).sum(),
    ).row(0)
    return f"| {first:%Y-%m} to {last:%Y-%m} | {bias:+.2%} | ±{width:.2%} | {held} of {rows.height} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=101)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        market = Path(scratch, "market")
        settings = {"ldzs": ("EA",), "one_file": True, "daily_read_share": 0.0}
        generate(Market.of_scenario("present-day", arguments.meters, arguments.seed, **settings), market)
        print("| Months | Error, as a share of allocation | Monthly range | Holds a month |\n|---|--:|--:|--:|")
        for first, last in PERIODS:
            print(score(market, first, last, Path(scratch, str(first))))
