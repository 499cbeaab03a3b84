"""The commands that look into a finished statement."""

import sys
from pathlib import Path

import click

from aug_pipeline.cli import options


@click.command(epilog="Example: aug meters --ldz EA --year 2012")
@options.home
@click.option("--ldz", help="Only this LDZ.")
@click.option("--year", type=int, help="Only this training year.")
def meters(home: Path, ldz: str | None, year: int | None) -> None:
    """Write the current statement's per-meter results as CSV."""
    from aug_pipeline.pipeline.published import PublishedStatement

    statement, stdout = PublishedStatement(home), sys.stdout.buffer
    slices = (rows for part in statement.partitions(ldz and ldz.upper(), year) for rows in statement.meters(part))
    for number, rows in enumerate(slices):
        stdout.write(rows.write_csv(include_header=number == 0).encode())
