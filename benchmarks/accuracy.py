"""The estimate's error against a synthetic market's planted truth.

aug generate --meters 1000000 --seed 1 --out market
aug run --input market --home market-home --out market-out
python -m benchmarks.accuracy market market-out
"""

import sys
from pathlib import Path

import polars as pl

from aug_pipeline.method.table_rows import DIRECT_SOURCES, SOURCE_NAMES
from aug_pipeline.terms import KWH_PER_GWH


def errors_against_truth(market: Path, out: Path) -> str:
    """A Markdown table of national yearly means over the training years."""
    balance = pl.read_csv(out / "balance.csv").with_columns(
        metered_kwh=pl.col("calculated_kwh") + pl.col("estimated_kwh")
    )
    years = balance["formula_year"].unique()

    def yearly(frame: pl.DataFrame, kwh: pl.Expr) -> float:
        total = frame.filter(pl.col("formula_year").is_in(years.implode())).select(kwh.sum()).item()
        return total / len(years) / KWH_PER_GWH

    balances = balance, pl.read_csv(market / "truth/balance.csv", infer_schema_length=None)
    components = [
        pl.read_csv(folder / "components.csv", infer_schema_length=None) for folder in (out, market / "truth")
    ]
    names = {
        "metered": "NDM consumption",
        "csep": "CSEP consumption",
        "total_ug": "Total UG",
        "balancing_factor": "Balancing factor",
    }
    rows = {name: [yearly(frame, pl.col(f"{key}_kwh")) for frame in balances] for key, name in names.items()}
    if (out / "reconciled.csv").exists():
        ours = pl.read_csv(out / "reconciled.csv", infer_schema_length=None).filter(ldz="GB", formula_year="mean")
        for key, name in {"total_ug": "Reconciled total UG", "low": "Its low end", "high": "Its high end"}.items():
            rows[name] = [ours[f"{key}_kwh"].item() / KWH_PER_GWH, rows["Total UG"][1]]
    for source in DIRECT_SOURCES:
        both = pl.col("permanent_kwh") + pl.col("temporary_kwh")
        rows[SOURCE_NAMES[source]] = [yearly(frame.filter(source=source), both) for frame in components]
    lines = ["| GWh a year | Estimate | Truth | Error |", "|---|--:|--:|--:|"]
    lines += [f"| {name} | {got:,.1f} | {true:,.1f} | {got / true - 1:+.2%} |" for name, (got, true) in rows.items()]
    return "\n".join(lines)


if __name__ == "__main__":
    print(errors_against_truth(*map(Path, sys.argv[1:])))
