"""A cold `aug demo` beside itself on one core and another checkout's, and a market in which every meter is read daily.

python -m benchmarks.small_markets demo [--against CHECKOUT]
python -m benchmarks.small_markets daily [--meters 200000] [--days 120]
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl

import aug_pipeline
from aug_pipeline.store.atomic import write_text
from aug_pipeline.synthetic import Market, generate
from benchmarks.national import AUG, measure, size_of, stage_times


def demo(folder: Path, against: Path | None, turns: int) -> None:
    """The two checkouts take turns, because the machine's speed drifts."""
    here = ["env", "-C", str(Path(__file__).parents[1])]

    def timed(name: str, way: list[str], settings: str = "") -> float:
        home = Path(tempfile.mkdtemp(dir=folder))
        if settings:
            write_text(home / "dagster/dagster.yaml", settings)
        return measure(name, *way, *AUG, "demo", "--home", home, "--out", home / "out")

    for _ in range(turns):
        ours = timed("This checkout", here)
        if against:
            print(f"| This over the other | {ours / timed('The other', ['env', '-C', str(against)]):.2f} | |")
    timed("On one core", ["taskset", "--cpu-list", "0", *here])
    usual = (Path(aug_pipeline.__file__).parent / "orchestration/instance/dagster.yaml").read_text()
    stock = usual.replace("orchestration.event_log", "orchestration.instance.private_api")
    timed("With Dagster's own event log", here, stock.replace("ReusedEngineEventLog", "StockEventLog"))


def daily(folder: Path, meters: int, days: int) -> None:
    market, home = folder / "market", folder / "home"
    generate(Market(meters, 1, ldzs=("EA",), daily_read_share=1, daily_read_days=days, monthly_aqs=True), market)
    measure("Cold `aug run`", *AUG, "run", "--input", market, "--home", home, "--out", folder / "out")
    reads = pl.scan_csv(market / "METER_READS*.csv").select(pl.len()).collect().item()
    given, kept = (size_of(place) / 1e9 for place in (market, home))
    print(f"\n{reads:,} reads. Input {given:.1f} GB, store {kept:.2f} GB.\n\n{stage_times(home)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("market", choices=("demo", "daily"))
    parser.add_argument("--against", type=Path)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--meters", type=int, default=200_000)
    parser.add_argument("--days", type=int, default=120)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.market == "demo":
            demo(Path(scratch), options.against, options.turns)
        else:
            daily(Path(scratch), options.meters, options.days)
