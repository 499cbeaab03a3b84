"""The commands that run the pipeline."""

import os
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from aug_pipeline.cli import options
from aug_pipeline.locations import reproduction_folder
from aug_pipeline.problems import InputError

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


@click.command(epilog="Example: aug ui --port 3000")
@options.input_folder
@options.home
@options.out
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(input_folder: Path, home: Path, out: Path, port: int) -> None:
    """Serve the web UI, with its daemon, on this machine only.

    Without --input and --out it uses those of the home's current statement.
    """
    from aug_pipeline.feeds.reading.parameter_file import read_parameters
    from aug_pipeline.orchestration.instance import instance_folder, open_instance
    from aug_pipeline.orchestration.partitions import register_partitions

    input_folder, out = options.remembered(home, input_folder, "input"), options.remembered(home, out, "out")
    with open_instance(home) as instance:
        try:
            register_partitions(instance, read_parameters(input_folder))
        except InputError as error:
            click.echo(f"warning: {error}", err=True)
    folders = {"AUG_INPUT": input_folder, "AUG_HOME": home, "AUG_OUT": out, "DAGSTER_HOME": instance_folder(home)}
    environment = os.environ | {name: str(path.resolve()) for name, path in folders.items()}
    click.echo(f"Reading {input_folder} and publishing to {out}. The web UI is at http://127.0.0.1:{port}", err=True)
    serve = ["-m", "dagster", "dev", "-m", "aug_pipeline.definitions", "--host", "127.0.0.1", "--port", str(port)]
    os.execve(sys.executable, [sys.executable, *serve], environment)
