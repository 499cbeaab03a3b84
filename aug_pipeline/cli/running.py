"""The commands that run the pipeline."""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from aug_pipeline.cli import options
from aug_pipeline.locations import reproduction_folder

STATEMENT = "statement"
DEMO_METERS, DEMO_SEED = 100_000, 1


def bring_up_to_date(method: str, input_folder: Path, home: Path, out: Path, **fields: Any) -> None:
    """Run a method through Dagster, publish its files, and give its warnings and its summary."""
    from aug_pipeline.engine.publishing import FILES, SUMMARY
    from aug_pipeline.orchestration.running import run_method
    from aug_pipeline.reports.statement.summary import summary
    from aug_pipeline.reports.terminal import file_list

    result = run_method(method, input_folder, home, out, **fields)
    for _, message in result.provenance.notices:
        click.echo(f"warning: {message}", err=True)
    files = result.folder / FILES
    click.echo(summary(files) if method == STATEMENT else (result.folder / SUMMARY).read_text(encoding="utf-8"))
    click.echo(file_list(out / path.name for path in sorted(files.iterdir())))


@click.command(epilog="Example: aug run --input data/input --out out")
@options.input_folder
@options.home
@options.out
@click.option("--forecast-year", type=int, metavar="Y", help="Reproduce the statement of this forecast year.")
@click.option("--as-at", type=click.DateTime(["%Y-%m"]), metavar="YYYY-MM", help="Ignore later snapshots.")
def run(input_folder: Path, home: Path, out: Path, forecast_year: int | None, as_at: datetime | None) -> None:
    """Bring the statement up to date, and print its table.

    With --forecast-year or --as-at and no --out, the files go to a folder of their own beside the usual one.
    """
    month = f"{as_at:%Y-%m}" if as_at else None
    if not options.was_given("out"):
        out = reproduction_folder(out, forecast_year, month)
    bring_up_to_date(STATEMENT, input_folder, home, out, forecast_year=forecast_year, as_at=month)


@click.command(epilog="Example: aug demo --out out")
@options.home
@options.out
def demo(home: Path, out: Path) -> None:
    """Generate a synthetic market of 100,000 meters, and run it."""
    from aug_pipeline.cli.inputs import generate_market

    input_folder = home / "demo-input"
    generate_market(DEMO_METERS, DEMO_SEED, input_folder)
    bring_up_to_date(STATEMENT, input_folder, home, out)
