"""`aug backtest`."""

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
    from aug_pipeline.pipeline import studies
    from aug_pipeline.pipeline.published import PublishedStatement
    from aug_pipeline.reports.studies import backtest_text, write_results

    statement, table = PublishedStatement(home), options.remembered(home, out, "out") / "backtest.csv"
    parameters = statement.parameters
    results = studies.backtest(statement.result, parameters, seed, logging.getLogger("aug_pipeline.progress").info)
    write_results(results, parameters, table)
    click.echo(f"{backtest_text(results, parameters)}\n\nFiles:\n  {table}")
