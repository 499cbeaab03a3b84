"""The commands that test a finished statement: `backtest` and `sensitivity`."""

import logging
from pathlib import Path

import click

from aug_pipeline.cli import options


@click.command(epilog="Example: aug backtest --seed 1")
@options.home
@options.out
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Picks the meters hidden together.")
def backtest(home: Path, out: Path, seed: int) -> None:
    """Measure the scale-up's bias, and a sampling interval for total UG.

    It hides calculated meters that resemble the failed ones, and estimates them. It writes backtest.csv, by default
    beside the current statement, which it does not change.
    """
    from aug_pipeline.queries import studies
    from aug_pipeline.queries.statements import PublishedStatement
    from aug_pipeline.reports.statement.studies import backtest_text, write_results

    statement, table = PublishedStatement(home), options.remembered(home, out, "out") / "backtest.csv"
    parameters = statement.parameters
    results = studies.backtest(statement.result, parameters, seed, logging.getLogger("aug_pipeline.progress").info)
    write_results(results, parameters, table)
    click.echo(f"{backtest_text(results, parameters)}\n\nFiles:\n  {table}")


@click.command(epilog="Example: aug sensitivity --out out")
@options.home
@options.out
def sensitivity(home: Path, out: Path) -> None:
    """Rank the assumptions by how far each moves the current statement.

    It writes sensitivity.csv and sensitivity.png, by default beside the statement, which it does not change.
    """
    from aug_pipeline.queries import studies
    from aug_pipeline.queries.statements import PublishedStatement
    from aug_pipeline.reports.statement.studies import draw_sensitivity, sensitivity_text, write_results

    statement, out = PublishedStatement(home), options.remembered(home, out, "out")
    parameters, table, chart = statement.parameters, out / "sensitivity.csv", out / "sensitivity.png"
    changes = studies.sensitivity(statement.result, parameters)
    write_results(changes, parameters, table)
    draw_sensitivity(changes, parameters, chart)
    click.echo(f"{sensitivity_text(changes, parameters)}\n\nFiles:\n  {table}\n  {chart}")
