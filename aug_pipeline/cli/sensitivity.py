"""`aug sensitivity`."""

from pathlib import Path

import click

from aug_pipeline.cli import options


@click.command(epilog="Example: aug sensitivity --out out")
@options.home
@options.out
def sensitivity(home: Path, out: Path) -> None:
    """Rank the assumptions by how far each moves the current statement.

    It writes sensitivity.csv and sensitivity.png, by default beside the statement, which it does not change.
    """
    from aug_pipeline.pipeline import studies
    from aug_pipeline.pipeline.published import PublishedStatement
    from aug_pipeline.reports.studies import draw_sensitivity, sensitivity_text, write_results

    statement, out = PublishedStatement(home), options.remembered(home, out, "out")
    parameters, table, chart = statement.parameters, out / "sensitivity.csv", out / "sensitivity.png"
    changes = studies.sensitivity(statement.result, parameters)
    write_results(changes, parameters, table)
    draw_sensitivity(changes, parameters, chart)
    click.echo(f"{sensitivity_text(changes, parameters)}\n\nFiles:\n  {table}\n  {chart}")
