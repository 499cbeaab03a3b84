"""The commands that run the pipeline."""

import os
import sqlite3
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from aug_pipeline.cli import options
from aug_pipeline.locations import reproduction_folder
from aug_pipeline.problems import InputError, RunFailed

DEMO_METERS, DEMO_SEED = 100_000, 1


def bring_up_to_date(method: str, input_folder: Path, home: Path, out: Path, **fields: Any) -> Path:
    """Run a method through Dagster, publish its files and give its warnings. Returns the stored result's folder."""
    import dagster as dg
    from sqlalchemy.exc import OperationalError

    from aug_pipeline.feeds.catalogue import FEEDS_OF
    from aug_pipeline.feeds.checking import with_problems_of
    from aug_pipeline.orchestration.assets import PROGRESS
    from aug_pipeline.orchestration.instance import open_instance
    from aug_pipeline.orchestration.stages import refresh
    from aug_pipeline.orchestration.workspace import Workspace

    workspace = Workspace(input=str(input_folder), home=str(home), out=str(out), method=method, **fields)
    try:
        workspace.open()  # refuse a bad folder or parameter before anything is created
    except InputError as error:
        raise with_problems_of(input_folder, FEEDS_OF[method], error, method) from None
    # A reproduction leaves no run history, so that the web UI goes on showing the current figures.
    try:
        with dg.DagsterInstance.ephemeral() if workspace.is_reproduction else open_instance(home) as instance:
            result, stale = refresh(workspace, instance)
    except (OperationalError, sqlite3.OperationalError) as error:
        cause = getattr(error, "orig", error)
        raise RunFailed(f"Dagster's run history in {home} cannot be written: {cause}. Is the disk full?") from None
    if not stale:
        PROGRESS.info("Everything is up to date: nothing was recomputed.")
    for _, message in result.provenance.notices:
        click.echo(f"warning: {message}", err=True)
    return result.folder


def produce_statement(input_folder: Path, home: Path, out: Path, **reproduction: Any) -> None:
    from aug_pipeline.feeds.catalogue import STATEMENT
    from aug_pipeline.pipeline.audit import FILES
    from aug_pipeline.reports.terminal import summary

    click.echo(summary(bring_up_to_date(STATEMENT, input_folder, home, out, **reproduction) / FILES, out))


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
    produce_statement(input_folder, home, out, forecast_year=forecast_year, as_at=month)


@click.command(epilog="Example: aug demo --out out")
@options.home
@options.out
def demo(home: Path, out: Path) -> None:
    """Generate a synthetic market of 100,000 meters, and run it."""
    from aug_pipeline.cli.inputs import generate_market

    input_folder = home / "demo-input"
    generate_market(DEMO_METERS, DEMO_SEED, input_folder)
    produce_statement(input_folder, home, out)


@click.command(epilog="Example: aug ui --port 3000")
@options.input_folder
@options.home
@options.out
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(input_folder: Path, home: Path, out: Path, port: int) -> None:
    """Serve the web UI, with its daemon, on this machine only.

    Without --input and --out it uses those of the home's current statement.
    """
    from aug_pipeline.feeds.parameter_file import read_parameters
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
