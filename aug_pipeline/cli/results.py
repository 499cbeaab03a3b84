"""The commands that look into a finished statement."""

import sys
from pathlib import Path

import click

from aug_pipeline.cli import options

MOST_PARTITIONS_NAMED = 4


@click.command(epilog="Example: aug meters --ldz EA --year 2012")
@options.home
@click.option("--ldz", help="Only this LDZ.")
@click.option("--year", type=int, help="Only this training year.")
def meters(home: Path, ldz: str | None, year: int | None) -> None:
    """Write the current statement's per-meter results as CSV."""
    from aug_pipeline.queries.statements import PublishedStatement

    statement = PublishedStatement(home)
    parts = statement.partitions(ldz and ldz.upper(), year)
    for number, rows in enumerate(rows for part in parts for rows in statement.meters(*part).collect().iter_slices()):
        sys.stdout.buffer.write(rows.write_csv(include_header=number == 0).encode())


@click.command(epilog="Example: aug status")
@options.input_folder
@options.home
def status(input_folder: Path, home: Path) -> None:
    """Say which assets are fresh, stale or missing, and why. It computes nothing.

    Without --input it uses that of the home's current statement.
    """
    from aug_pipeline.engine.pipeline import Pipeline
    from aug_pipeline.queries.status import FRESH, Status, statuses

    found = statuses(Pipeline(options.remembered(home, input_folder, "input"), home))
    groups: dict[Status, list[str]] = {}
    for each in found:
        groups.setdefault(each._replace(partition=""), []).append(each.partition)
    for group, partitions in groups.items():
        count = f"{len(partitions)} partitions" if len(partitions) > MOST_PARTITIONS_NAMED else " ".join(partitions)
        click.echo(f"{group.asset:<24}{group.state:<9}{count:<16}  {'; '.join(group.reasons)}".rstrip())
    behind = sum(each.state != FRESH for each in found)
    verdict = f"{behind} of {len(found)} partitions are not up to date: `aug run` makes them."
    click.echo(f"\n{verdict if behind else 'The statement is up to date.'}")


@click.command(epilog="Example: aug explain 1018915583 --year 2012 (`aug meters` lists the ids)")
@click.argument("mpr_id", type=click.IntRange(0, 2**63 - 1))
@click.option("--year", type=int, required=True, help="A training year of the current statement.")
@options.home
def explain(mpr_id: int, year: int, home: Path) -> None:
    """Show one meter point's calculation, step by step."""
    from aug_pipeline.queries.explanation import explain_meter
    from aug_pipeline.queries.statements import PublishedStatement
    from aug_pipeline.reports.statement.explanation import in_words

    click.echo(in_words(explain_meter(PublishedStatement(home), mpr_id, year)))


@click.command(epilog="Example: aug statements")
@options.home
def statements(home: Path) -> None:
    """List every statement that the home has made, newest first. `aug diff` takes their folders."""
    from aug_pipeline.queries.statements import kept_statements
    from aug_pipeline.reports.terminal import in_columns

    rows = [
        [f"{kept.made_at:%Y-%m-%d %H:%M:%S}", kept.year, kept.as_at or "", f"{kept.total_gwh:,.3f}", str(kept.folder)]
        for kept in kept_statements(home)
    ]
    click.echo("\n".join(in_columns([["Made (UTC)", "Year", "As at", "GWh", "Folder"], *rows])))
