"""The published method, each refinement and the backtest's interval, against the planted truth of many markets.

python -m benchmarks.refinements --meters 30000 --seeds 10 --csv refinements.csv
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click
import polars as pl

from aug_pipeline.assets.statement.consumption import total_ug
from aug_pipeline.assets.statement.meters import meter_consumption
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.work import labelled
from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.queries.studies import backtest
from aug_pipeline.synthetic import Market, generate
from aug_pipeline.terms import KWH_PER_GWH

MARKETS = {
    "Default": {},
    "Vacant": {"vacant_share": 0.04, "vacant_gap_share": 0.9},
    "Large": {"large_gap_share": 0.6},
}
METHODS = {
    "Published": (),
    "Own AQ": ("own_aq",),
    "CSEP weather": ("csep_weather",),
    "Both": ("own_aq", "csep_weather"),
}
PER_CENT = 100


def measure(market: Market, root: Path) -> Iterator[dict[str, object]]:
    """Each method's errors in GWh a year: estimate less truth."""
    folder = root / "input"
    generate(market, folder)
    settings = (folder / "parameters.toml").read_text()
    truth = pl.read_csv(folder / "truth/balance.csv").sort("formula_year")
    meters = pl.read_csv(folder / "truth/meters.csv")
    for method, switches in METHODS.items():
        lines = [settings, "[refinements]", *(f"{name} = true" for name in switches)]
        (folder / "parameters.toml").write_text("\n".join(lines))
        pipeline = Pipeline(folder, root / "home")
        parts = total_ug.partitions(pipeline.parameters)
        found = pl.concat(pipeline.ensure(total_ug, part).read() for part in parts)
        rows = pl.concat(labelled(pipeline.ensure(meter_consumption, part).read(), part) for part in parts)
        calculated = meters.join(rows.filter(is_calculated()), on=["mpr_id", "formula_year"], how="semi")
        true_calculated = calculated["metered_kwh"].sum()
        kwh = {
            "true_ug": truth["total_ug_kwh"].sum(),
            "ug": (found["total_ug_kwh"] - truth["total_ug_kwh"]).sum(),
            "calculated": found["calculated_kwh"].sum() - true_calculated,
            "scale_up": found["estimated_kwh"].sum() - (truth["metered_kwh"].sum() - true_calculated),
            "csep": (found["csep_kwh"] - truth["csep_kwh"]).sum(),
        }
        yearly = {name: energy / len(parts) / KWH_PER_GWH for name, energy in kwh.items()}
        yield {"method": method, **yearly, **backtest(pipeline.ensure, pipeline.parameters, seed=0).row(0, named=True)}


def markdown(table: pl.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.width, *table.rows()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def report(runs: pl.DataFrame) -> str:
    """Errors as percentages of true total UG, each a mean over the seeds ± its standard error."""

    def share(gwh: pl.Expr) -> pl.Expr:
        return gwh / pl.col("true_ug") * PER_CENT

    def mean(gwh: pl.Expr) -> pl.Expr:
        return pl.format("{} ± {}", share(gwh).mean().round(1), (share(gwh).std() / pl.len().sqrt()).round(1))

    def holds(value: pl.Expr) -> pl.Expr:
        return pl.format("{} of {}", value.is_between("low_gwh", "high_gwh").sum(), pl.len())

    miss = pl.col("ug").abs()
    runs = runs.with_columns(closer=miss < miss.filter(method="Published").first().over("market", "seed"))
    groups = runs.group_by(Market="market", Method="method", maintain_order=True)
    errors = {
        "Total UG": mean(pl.col("ug")),
        "Size of miss": mean(miss),
        "Closer than published": pl.format("{} of {}", pl.sum("closer"), pl.len()),
        "Scale-up": mean(pl.col("scale_up")),
        "Calculated": mean(pl.col("calculated")),
        "CSEPs": mean(pl.col("csep")),
    }
    coverage = {
        "Backtest's bias": mean(pl.col("bias_gwh")),
        "Bias that it missed": mean(pl.col("scale_up") - pl.col("bias_gwh")),
        "Half-width": mean((pl.col("high_gwh") - pl.col("low_gwh")) / 2),
        "Holds true UG": holds(pl.col("true_ug")),
        "Holds UG with a perfect scale-up": holds(pl.col("total_ug_gwh") + pl.col("scale_up")),
    }
    return "\n\n".join(markdown(groups.agg(**columns)) for columns in (errors, coverage))


@click.command(help=__doc__)
@click.option("--meters", default=30_000, show_default=True)
@click.option("--seeds", default=10, show_default=True)
@click.option("--csv", type=click.Path(path_type=Path), help="Keep every run's figures here.")
def main(meters: int, seeds: int, csv: Path | None) -> None:
    runs = []
    for seed in range(1, seeds + 1):
        for name, rates in MARKETS.items():
            print(f"seed {seed}, {name}", file=sys.stderr)
            with tempfile.TemporaryDirectory() as root:
                market = Market(meters, seed, ldzs=("EA",), meter_truth=True, **rates)
                runs += [{"market": name, "seed": seed, **run} for run in measure(market, Path(root))]
        if csv:
            pl.DataFrame(runs).write_csv(csv)
    print(report(pl.DataFrame(runs)))


if __name__ == "__main__":
    main()
