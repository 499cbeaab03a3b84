"""The commands that run the pipeline."""

import json
import logging
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from aug_pipeline.cli import options
from aug_pipeline.cli.comparing import account_for_what_if
from aug_pipeline.cli.progress import end_progress
from aug_pipeline.locations import reproduction_folder
from aug_pipeline.problems import InputError, RunFailed

STATEMENT, MONTHLY = "statement", "monthly"
DEMO_METERS, DEMO_SEED, DEMO_SCENARIO = 100_000, 1, "demo"
# A shift in UG is detectable only in a large LDZ. NW has two thirds of these meters, and WN has too few.
SCENARIO_METERS, SCENARIO_LDZS = 200_000, ("NW", "SW", "WN")
STRICT = click.option("--strict", is_flag=True, help="Exit with status 1 if the results are not fit to publish.")


def bring_up_to_date(
    method: str,
    input_folder: Path,
    home: Path,
    out: Path,
    list_files: bool = True,
    strict: bool = False,
    what_if: dict[str, Any] | None = None,
    **fields: Any,
) -> None:
    """Run a method through Dagster, publish its files, and print its warnings and summary. `what_if` gives other
    values of parameters, and adds an account of what they moved."""
    from aug_pipeline.assurance.findings import MILDEST, in_brief, settled
    from aug_pipeline.engine.publishing import FILES, SUMMARY
    from aug_pipeline.orchestration.runs.running import run_method
    from aug_pipeline.reports.audit_record import verdict_in
    from aug_pipeline.reports.statement.summary import summary
    from aug_pipeline.reports.terminal import file_list

    changed = {"changes": json.dumps(what_if, default=str)} if what_if else {}
    result = run_method(method, input_folder, home, out, **fields, **changed)
    end_progress()
    files = result.folder / FILES
    for tier, message in in_brief(settled(result.provenance.findings)):
        click.echo(f"{'note' if tier == MILDEST else 'warning'}: {message}", err=True)
    click.echo(summary(files) if method == STATEMENT else (result.folder / SUMMARY).read_text(encoding="utf-8"))
    more = account_for_what_if(result, input_folder, home, out, **fields) if what_if else []
    if list_files:
        click.echo(file_list([*(out / path.name for path in sorted(files.iterdir())), *more]))
    if strict and not (verdict := verdict_in(files)).is_fit:
        raise RunFailed(f"The results were written, but are not fit to publish. {' '.join(verdict.first_reasons(1))}")


@click.command(epilog="Example: aug run --input data/input --out out")
@options.input_folder
@options.home
@options.out
@click.option("--forecast-year", type=int, metavar="Y", help="Reproduce the statement of this forecast year.")
@click.option("--as-at", type=click.DateTime(["%Y-%m"]), metavar="YYYY-MM", help="Ignore later snapshots.")
@click.option("--set", "pairs", multiple=True, metavar="KEY=VALUE", help="A what-if: use this value of a parameter.")
@STRICT
def run(
    input_folder: Path,
    home: Path,
    out: Path,
    forecast_year: int | None,
    as_at: datetime | None,
    pairs: tuple[str, ...],
    strict: bool,
) -> None:
    """Bring the statement up to date, and print its table.

    With --forecast-year, --as-at or --set, the current statement is left alone. Without --out, the files then go to a
    folder of their own beside the usual one. --set may be repeated, and prints why the total moved, and each
    shipper's pounds.
    """
    from aug_pipeline.cli.settings import changes_from
    from aug_pipeline.engine.publishing import read_pointer
    from aug_pipeline.feeds.checking import is_monthly_only
    from aug_pipeline.feeds.reading.folder import InputFolder

    if not (forecast_year or as_at or pairs) and is_monthly_only(InputFolder(input_folder)):
        click.echo(
            "note: There is no forecast year and no snapshot, so this makes the monthly results alone.", err=True
        )
        _make_monthly(input_folder, home, out, strict)
        return
    month = f"{as_at:%Y-%m}" if as_at else None
    changes = changes_from(pairs, input_folder, forecast_year) if pairs else {}
    current = read_pointer(home) if changes else None
    if not options.was_given("out"):
        out = reproduction_folder(out, forecast_year, month, bool(changes))
    elif current and Path(current.out) == out.resolve():
        out = reproduction_folder(out.resolve(), forecast_year, month, changed=True)
        click.echo(f"note: --out holds the current statement, so the what-if goes to {out}.", err=True)
    bring_up_to_date(
        STATEMENT, input_folder, home, out, strict=strict, what_if=changes, forecast_year=forecast_year, as_at=month
    )


def _make_monthly(input_folder: Path, home: Path, out: Path, strict: bool) -> None:
    out = out if options.was_given("out") else out / MONTHLY
    if (out / "aug_statement.xlsx").exists():
        raise click.UsageError(f"{out} holds a statement, whose report this would replace. Choose another --out.")
    bring_up_to_date(MONTHLY, input_folder, home, out, strict=strict)


@click.command(epilog="Example: aug monthly --input data/input")
@options.input_folder
@options.home
@options.out
@STRICT
def monthly(input_folder: Path, home: Path, out: Path, strict: bool) -> None:
    """Give UG month by month, its shifts, and who pays for UIG.

    It needs only the meter-level feeds, ALLOCATIONS, FACTORS and UIG. Without --out, the files go to monthly/ inside
    the usual folder.
    """
    _make_monthly(input_folder, home, out, strict)


@click.command(epilog="Example: aug demo --scenario meter-low")
@options.home
@options.out
@options.scenario(DEMO_SCENARIO)
def demo(home: Path, out: Path, scenario: str) -> None:
    """Generate a synthetic market of 100,000 meters, and run it.

    Any other scenario has 200,000 meters in three LDZs, which is enough to show a shift in UG.
    """
    input_folder = home / "demo-input"
    meters, ldzs = (DEMO_METERS, ()) if scenario == DEMO_SCENARIO else (SCENARIO_METERS, SCENARIO_LDZS)
    market = ["--meters", meters, "--seed", DEMO_SEED, "--scenario", scenario, "--out", input_folder]
    market += [f"--ldz={ldz}" for ldz in ldzs]
    command = [sys.executable, "-m", "aug_pipeline", "generate", "--statement-only", *map(str, market)]
    logging.getLogger("aug_pipeline.progress").info(f"Simulating {meters:,} meters in {input_folder}")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as generating:
        from aug_pipeline.orchestration.runs.running import make_ready  # imported while the market is generated
        from aug_pipeline.reports.statement.summary import beside_the_truth
        from aug_pipeline.synthetic.judgements import write_demo_judgements

        make_ready(home)
        stderr = generating.communicate()[1]
    if generating.returncode and not stderr.strip():
        raise RunFailed(f"The simulation stopped with status {generating.returncode}. It may have run out of memory.")
    if generating.returncode:
        raise InputError(stderr.strip().splitlines()[-1].removeprefix("Error: "))
    write_demo_judgements(input_folder)
    bring_up_to_date(STATEMENT, input_folder, home, out, list_files=False)
    steps = {
        str(out / "report.html"): "the report: open it in a browser",
        str(out / "aug_statement.xlsx"): "the workbook",
        f"aug ui --home {home}" if options.was_given("home") else "aug ui": "the web UI (from a checkout: make ui)",
        "aug init data/input": "templates for your own feeds",
    }
    click.echo(beside_the_truth(out, input_folder / "truth"))
    click.echo("\n".join(["", "Next:", *(f"  {what:<{max(map(len, steps))}}   {why}" for what, why in steps.items())]))
