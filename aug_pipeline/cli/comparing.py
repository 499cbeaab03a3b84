"""Why a statement moved: `aug diff`, and the what-if of `aug run --set`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aug_pipeline.cli import options
from aug_pipeline.cli.progress import end_progress
from aug_pipeline.problems import InputError, Problem, some

if TYPE_CHECKING:
    from aug_pipeline.queries.statements import PublishedStatement
    from aug_pipeline.reports.statement.differences import Published
    from aug_pipeline.store.results import Result

FILE = click.Path(dir_okay=False, path_type=Path)
CAUSES, WATERFALL = "causes.csv", "causes.png"


def _named(home: Path, name: str) -> tuple["Published", "PublishedStatement | None"]:
    """The files that a name means and, unless it is a folder's, the results behind them."""
    from dataclasses import replace

    from aug_pipeline.editions import stored
    from aug_pipeline.engine.publishing import FILES, read_pointer
    from aug_pipeline.queries.statements import PublishedStatement
    from aug_pipeline.reports.audit_record import MANIFEST
    from aug_pipeline.reports.statement.differences import open_published

    if stored.is_edition(home, name):
        statement, title = stored.open_edition(home, name).published, f"edition {name}"
    elif name == stored.CURRENT_NAME and not Path(name, MANIFEST).exists():
        if not read_pointer(home):
            raise InputError(Problem("holds no current statement. Run `aug run` with this --home.", str(home)))
        statement, title = PublishedStatement(home), "the current statement"
    elif Path(name).is_dir():
        return open_published(Path(name)), None
    else:
        editions = some(stored.edition_names(home)) or "it has none"
        cause = f"is missing: it is not a folder, `current`, or an edition of {home} ({editions})."
        raise InputError(Problem(cause, name))
    return replace(open_published(statement.folder / FILES), title=title), statement


def _account(
    old: "PublishedStatement", new: "PublishedStatement", home: Path, causes: Path | None, chart: Path | None
) -> str:
    """Work out the account, write the files that are asked for, and return its text."""
    from aug_pipeline.editions.causes import account_for
    from aug_pipeline.engine.publishing import FILES
    from aug_pipeline.reports.statement.account import account_text, waterfall_png
    from aug_pipeline.reports.statement.differences import open_published
    from aug_pipeline.store.atomic import replacing, write_text

    account = account_for(old, new, home, logging.getLogger("aug_pipeline.progress").info)
    files = open_published(new.folder / FILES)
    end_progress()
    if causes:
        write_text(causes, account.causes.write_csv())
    if chart:
        with replacing(chart) as partial:
            partial.write_bytes(waterfall_png(account, files))
    return account_text(account, files)


@click.command(epilog="Example: aug diff interim current --causes causes.csv")
@click.argument("old_out", metavar="OLD")
@click.argument("new_out", metavar="NEW")
@options.home
@click.option("--csv", type=FILE, help="Also write every figure's change here.")
@click.option("--causes", type=FILE, help="Also write each cause's GWh and pounds here, by LDZ and sector.")
@click.option("--chart", type=FILE, help="Also draw the waterfall of causes in this PNG file.")
def diff(old_out: str, new_out: str, home: Path, csv: Path | None, causes: Path | None, chart: Path | None) -> None:
    """Show what moved between two statements, and why.

    Each is an edition's name, `current`, or a folder of results. Unless one is a folder, the movement is shared between
    its causes.
    """
    from aug_pipeline.reports.statement.account import outturn_text
    from aug_pipeline.reports.statement.differences import compare
    from aug_pipeline.store.atomic import write_text

    if chart and chart.suffix.lower() != ".png":
        raise click.UsageError(f"--chart draws a PNG file. Give a name that ends in .png, not {chart.name}.")
    (old_files, old), (new_files, new) = _named(home, old_out), _named(home, new_out)
    if (causes or chart) and not (old and new):
        raise click.UsageError(
            f"--causes and --chart need both statements' inputs, and the folder {new_out if old else old_out} has only "
            "results. Give editions' names, or `current`."
        )
    moved, words = compare(old_files, new_files)
    parts = [
        words,
        _account(old, new, home, causes, chart) if old and new else None,
        outturn_text(old_files, new_files),
    ]
    if csv:
        write_text(csv, moved.write_csv())
    click.echo("\n\n".join(filter(None, parts)))


def account_for_what_if(what_if: "Result", input_folder: Path, home: Path, out: Path, **fields: Any) -> list[Path]:
    """Print how a what-if differs from the current statement or, failing that, from the same run without its changes.
    Returns the files written."""
    from aug_pipeline.editions.recalculating import FileUnavailable, statement_of_folder
    from aug_pipeline.engine.publishing import read_pointer
    from aug_pipeline.queries.statements import PublishedStatement

    new, files = PublishedStatement(home, what_if.provenance), [out / CAUSES, out / WATERFALL]
    for file in files:  # an earlier what-if's
        file.unlink(missing_ok=True)
    if read_pointer(home):
        try:
            words = _account(PublishedStatement(home), new, home, *files)
        except FileUnavailable:
            click.echo("note: The input has changed since the current statement was made.", err=True)
        else:
            click.echo(f"\nThis is a what-if. The current statement is unchanged, and is the old one below.\n\n{words}")
            return files
    try:
        old = statement_of_folder(input_folder, home, **fields)
    except InputError as error:
        click.echo(f"note: There is nothing to compare with, because without --set: {error.problems[0]}", err=True)
        return []
    words = _account(old, new, home, *files)
    click.echo(f"\nThis is a what-if. The old statement below is the same run without --set.\n\n{words}")
    return files
