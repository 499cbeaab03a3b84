"""The commands that make and check input folders."""

import logging
import sys
from pathlib import Path
from typing import Any

import click

from aug_pipeline.cli import options
from aug_pipeline.cli.options import SCENARIO_NAMES
from aug_pipeline.cli.progress import end_progress

FEWEST_METERS, FEWEST_FOR_A_STEADY_UG = 200, 100_000


def generate_market(meters: int, seed: int, out: Path, scenario: str = SCENARIO_NAMES[0], **layout: Any) -> None:
    from aug_pipeline.synthetic import Market, generate

    try:
        market = Market.of_scenario(scenario, meters, seed, **layout)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    try:
        generate(market, out, logging.getLogger("aug_pipeline.progress").info)
    except FileExistsError as error:
        raise click.UsageError(str(error)) from None


@click.command(epilog="Example: aug generate --meters 100000 --seed 1 --out market")
@click.option("--meters", type=click.IntRange(FEWEST_METERS), default=100_000, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
@click.option("--out", type=options.FOLDER, required=True, help="A new or empty folder, or an earlier market.")
@options.scenario(SCENARIO_NAMES[0])
@click.option("--ldz", "ldzs", multiple=True, help="Only this LDZ, and not all 13. It can be given more than once.")
@click.option("--one-file", is_flag=True, help="Write each meter-level feed as one file, and not one per LDZ.")
@click.option("--statement-only", is_flag=True, help="Leave out the inputs of `aug aq`, `aug demand` and `aug losses`.")
def generate(
    meters: int, seed: int, out: Path, scenario: str, ldzs: tuple[str, ...], one_file: bool, statement_only: bool
) -> None:
    """Write a synthetic input folder, with its truth in truth/."""
    only = {"ldzs": tuple(ldz.upper() for ldz in ldzs)} if ldzs else {}
    generate_market(meters, seed, out, scenario, one_file=one_file, companions=not statement_only, **only)
    end_progress()
    click.echo(f"A synthetic market of {meters:,} meters is in {out}")
    if meters < FEWEST_FOR_A_STEADY_UG:
        click.echo("With so few meters, an LDZ's UG is mostly noise. Expect warnings from `aug run`.", err=True)


@click.command(epilog="Example: aug init data/input")
@click.argument("folder", type=options.FOLDER)
@click.option("--monthly", is_flag=True, help="Only what `aug monthly` needs: no snapshots, and no forecast year.")
def init(folder: Path, monthly: bool) -> None:
    """Start an input folder: a commented parameters.toml, and a template of each feed."""
    from aug_pipeline.feeds.templates import listing, new_folder
    from aug_pipeline.store.atomic import write_text

    if any(not entry.name.startswith(".") for entry in folder.glob("*")):
        raise click.UsageError(f"{folder} is not empty. Choose a new or empty folder.")
    method = "monthly" if monthly else "statement"
    for name, text in new_folder(method).items():
        write_text(folder / name, text)
    click.echo(f"{listing(method)}\nFill them, or put your own exports in their place. Then run: aug check {folder}")


@click.command(epilog="Example: aug check data/examples/THEFT.csv --print")
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.option("--feed", "feed_name", metavar="NAME", help="The feed of the file or folder, if its name does not say.")
@click.option("--print", "print_rows", is_flag=True, help="Write the feed's rows as clean CSV.")
def check(path: Path, feed_name: str | None, print_rows: bool) -> None:
    """Validate a file, a feed's folder or an input folder, without running anything."""
    from aug_pipeline.feeds.checking import Coverage, check_file, check_folder, clean_csv, is_one_feed
    from aug_pipeline.feeds.models.catalogue import MONTHLY, STATEMENT
    from aug_pipeline.feeds.reading.folder import InputFolder
    from aug_pipeline.problems import InputError, collected_notices, report

    is_input_folder = path.is_dir() and not is_one_feed(path) and (not feed_name or InputFolder(path).has_feeds)
    if is_input_folder and (feed_name or print_rows):
        raise click.UsageError("--feed and --print need a file or one feed's folder, not a whole input folder.")
    coverage = Coverage()
    with collected_notices() as notices:
        try:
            findings = check_folder(path, coverage=coverage) if is_input_folder else [check_file(path, feed_name)]
            if is_input_folder and coverage.method in (STATEMENT, MONTHLY):
                from aug_pipeline.assurance.sampled import findings_in_sample

                for finding in findings_in_sample(coverage.samples, coverage.one_in, coverage.parameters):
                    report(finding)
        except InputError as error:
            error.add_note("\n".join(coverage.lines()))
            raise
        finally:
            for notice in dict.fromkeys(map(str, notices)):
                click.echo(f"warning: {notice}", err=True)
        click.echo("\n".join([*findings, *coverage.lines()]), err=print_rows)
        if print_rows:
            clean_csv(path, feed_name, sys.stdout.buffer)
