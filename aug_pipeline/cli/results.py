"""The commands that inspect stored results: `meters`, `status`, `explain` and `statements`."""

import sys
from pathlib import Path

import click

from aug_pipeline.cli import options

MOST_PARTITIONS_NAMED = 4
of_monthly = click.option("--monthly", is_flag=True, help="Ask the monthly report, in a home that has a statement too.")


@click.command(epilog="Example: aug meters --ldz EA --year 2012")
@options.home
@click.option("--ldz", help="Only this LDZ.")
@click.option("--year", type=int, help="Only this formula year.")
@options.edition
@of_monthly
def meters(home: Path, ldz: str | None, year: int | None, edition: str | None = None, monthly: bool = False) -> None:
    """Write the per-meter results of a statement, or of the monthly report, as CSV."""
    from aug_pipeline.editions.stored import results_of

    statement = results_of(home, edition, monthly)
    parts = statement.partitions(ldz and ldz.upper(), year)
    for number, rows in enumerate(rows for part in parts for rows in statement.meters(*part).collect().iter_slices()):
        sys.stdout.buffer.write(rows.write_csv(include_header=number == 0).encode())


@click.command(epilog="Example: aug status")
@options.input_folder
@options.home
@click.option("--verify", is_flag=True, help="First read every stored file, and exit with status 1 if any is damaged.")
def status(input_folder: Path, home: Path, verify: bool = False) -> None:
    """Say which assets are fresh, stale or missing, and why. It computes nothing.

    It covers the statement, backfilled years, and each companion method that has been run. Without --input it uses
    the folder from which each was last published.
    """
    faults: list[str] = []
    if verify:
        from aug_pipeline.editions.damage import verify_home

        faults, summary = verify_home(home)
        click.echo("\n".join([*faults, summary, ""]))
    _show_status(input_folder, home)
    if faults:
        sys.exit(1)


def _show_status(input_folder: Path, home: Path) -> None:
    from aug_pipeline.assets.methods import every_method
    from aug_pipeline.engine.publishing import pointer_of, read_pointer
    from aug_pipeline.queries.status import FRESH, main_method, open_to_judge, own_steps, was_run

    main = main_method(options.remembered(home, input_folder, "input"))
    methods = [method for method in every_method() if method is not main and was_run(home, method, main)]
    # Leave out the main method if only companion methods were published, even though they may share its steps.
    if read_pointer(home, pointer_of(main.name)) or not any(read_pointer(home, pointer_of(m.name)) for m in methods):
        methods.insert(0, main)
    verdicts = []
    for method in methods:
        judge = open_to_judge(options.remembered(home, input_folder, "input", method.name), home, method)
        if not method.last.partitions(judge.pipeline.parameters):
            verdicts.append(f"{method.title} has not been made. `{method.command}` makes it.")
            continue
        found = [each for step in own_steps(method, main) for each in judge.of_step(step)]
        groups: dict[tuple[str, str, tuple[str, ...], bool], list[str]] = {}
        for each in found:
            groups.setdefault((each.asset, each.state, each.reasons, each.needed), []).append(str(each.partition))
        for (asset, state, reasons, needed), partitions in groups.items():
            is_long = needed and len(partitions) > MOST_PARTITIONS_NAMED
            count = f"{len(partitions)} partitions" if is_long else " ".join(partitions)
            click.echo(f"{asset:<24}{state:<9}{count:<16}  {'; '.join(reasons)}".rstrip())
        behind, others = (sum(each.state != FRESH and each.needed == kind for each in found) for kind in (True, False))
        advice = f"{behind} of its {len(found)} partitions are stale or missing: `{method.command}` makes them"
        verdicts.append(
            f"{method.title} is up to date." if not behind else f"{method.title} is not up to date. {advice}."
        )
        if others:
            verdicts.append(
                f"{others} partitions outside its years or zones are stale: materialise them in the web UI."
            )
    click.echo("\n".join(["", *verdicts]))


@click.command(epilog="Example: aug explain 1018915583 --year 2012 (`aug meters` lists the ids)")
@click.argument("mpr_id", type=click.IntRange(0, 2**63 - 1))
@click.option("--year", type=int, required=True, help="A training year, or any formula year of the monthly report.")
@click.option("--all", "in_full", is_flag=True, help="Also show the reads and AQs that do not bear on the year.")
@options.home
@options.edition
@of_monthly
def explain(
    mpr_id: int, year: int, in_full: bool, home: Path, edition: str | None = None, monthly: bool = False
) -> None:
    """Show one meter point's result, and how it was reached."""
    from aug_pipeline.editions.stored import results_of
    from aug_pipeline.queries.explanation import explain_meter
    from aug_pipeline.reports.statement.explanation import in_words

    click.echo(in_words(explain_meter(results_of(home, edition, monthly), mpr_id, year), in_full))


@click.command(epilog="Example: aug statements")
@options.home
def statements(home: Path) -> None:
    """List every statement that the home has made, newest first. `aug diff` takes their folders.

    It marks the current statement, the editions, and each what-if: a run with --set, --forecast-year or --as-at.
    """
    from aug_pipeline.editions.stored import list_editions
    from aug_pipeline.queries.statements import kept_statements
    from aug_pipeline.reports.terminal import in_columns

    rows, (editions, _) = [["Made (UTC)", "Year", "As at", "GWh", "Is", "Folder"]], list_editions(home)
    for kept in kept_statements(home):
        names = [f"edition {each.name}" for each in editions if each.key == kept.key]
        marks = ["current", *names] if kept.is_current else names or (["what-if"] if kept.is_what_if else [])
        made, gwh = f"{kept.made_at:%Y-%m-%d %H:%M:%S}", f"{kept.total_gwh:,.3f}"
        rows.append([made, kept.year, kept.as_at or "", gwh, ", ".join(marks), str(kept.folder)])
    click.echo("\n".join(in_columns(rows)))
