"""The `aug edition` commands."""

import logging
import sys
from pathlib import Path

import click

from aug_pipeline.cli import options
from aug_pipeline.cli.progress import end_progress
from aug_pipeline.problems import RunFailed, counted


@click.group(epilog="Example: aug edition save interim --by 'A. Patel'")
def edition() -> None:
    """Freeze a statement under a name, with all that it was made from."""


@edition.command(epilog="Example: aug edition save interim --by 'A. Patel' --note 'For consultation'")
@click.argument("name")
@click.option("--by", required=True, metavar="WHO", help="Who signs it.")
@click.option("--note", default="", help="Shown in the list of editions, and on the covers.")
@click.option("--even-if-unfit", is_flag=True, help="Save a statement that is not fit to publish. The covers say so.")
@click.option(
    "--input", "input_folder", type=options.FOLDER, help="The folder of feeds, if it has moved since the run."
)
@options.home
def save(name: str, by: str, note: str, even_if_unfit: bool, input_folder: Path | None, home: Path) -> None:
    """Freeze the current statement, which must be up to date."""
    from aug_pipeline.editions import saving

    saved = saving.save(home, name, by, note, even_if_unfit, input_folder, click.echo)
    click.echo(f"Saved {name}: {saved.total_gwh:,.3f} GWh, from {counted(len(saved.inputs), 'input file')}.")


@edition.command("list", epilog="Example: aug edition list")
@options.home
def list_(home: Path) -> None:
    """List the editions, oldest first."""
    from aug_pipeline.editions.stored import list_editions
    from aug_pipeline.reports.terminal import in_columns

    editions, problems = list_editions(home)
    if rows := [each.listed for each in editions]:
        table = [list(rows[0]), *(list(row.values()) for row in rows)]
        lines = in_columns([row[:-1] for row in table])
        click.echo("\n".join(f"{line}   {row[-1]}".rstrip() for line, row in zip(lines, table, strict=True)))
    if problems:
        raise RunFailed("\n".join(map(str, problems)))
    if not rows:
        click.echo(f"{home} has no editions. `aug edition save` makes one.")


@edition.command(epilog="Example: aug edition verify interim")
@click.argument("name")
@options.home
def verify(name: str, home: Path) -> None:
    """Calculate an edition again from its own inputs, and compare every figure.

    It uses an empty store, so it takes the time and the disk of a first run. Exit status is 1 if anything differs.
    """
    from aug_pipeline.editions import verifying
    from aug_pipeline.editions.stored import open_edition

    found = verifying.verify(home, open_edition(home, name), logging.getLogger("aug_pipeline.progress").info)
    end_progress()
    if found.has_code_changed is None:
        click.echo("\n".join([f"{name} is damaged, so it was not calculated again.", *found.faults]))
    else:
        agrees = f"{name} is verified: every file has its checksum, and all {found.figures:,} figures agree."
        code = f"The code {'has' if found.has_code_changed else 'has not'} changed since it was saved."
        click.echo("\n".join([f"{name} does not verify." if found.faults else agrees, *found.faults, code]))
    if found.faults:
        sys.exit(1)


@edition.command(epilog="Example: aug edition export interim --out published --public")
@click.argument("name")
@click.option("--out", type=options.FOLDER, required=True, help="A new or empty folder.")
@click.option("--public", is_flag=True, help="Write the public pack, which names no shipper or meter point.")
@click.option("--inputs", is_flag=True, help="Write the input folder that it was made from.")
@options.home
def export(name: str, out: Path, public: bool, inputs: bool, home: Path) -> None:
    """Copy out an edition's signed files, its public pack or its inputs."""
    from aug_pipeline.editions import exporting, stored
    from aug_pipeline.engine.publishing import FILES
    from aug_pipeline.reports.terminal import file_list

    if public and inputs:
        raise click.UsageError("Give --public or --inputs, not both: the inputs are not public.")
    saved = stored.open_edition(home, name)
    exporting.export(home, saved, out, stored.PUBLIC if public else exporting.INPUTS if inputs else FILES)
    for problem in stored.damaged_files(saved):
        click.echo(f"warning: The export is whole, but {problem}", err=True)
    click.echo(file_list(sorted(out.iterdir())).lstrip())


@edition.command(epilog="Example: aug edition delete draft")
@click.argument("name")
@click.option("--yes", is_flag=True, help="Do not ask.")
@options.home
def delete(name: str, yes: bool, home: Path) -> None:
    """Delete an edition, and free what no other uses. It asks first."""
    from aug_pipeline.editions import stored
    from aug_pipeline.editions.saving import in_megabytes

    stored.check_known(home, name)
    if not yes:
        click.confirm(f"Delete the edition {name} and its copy of the inputs? This cannot be undone.", abort=True)
    click.echo(f"Deleted {name}, which freed {in_megabytes(stored.delete(home, name))}.")
