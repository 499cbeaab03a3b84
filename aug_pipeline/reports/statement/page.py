"""`report.html`: one page that needs no network, no script and no other file."""

from itertools import groupby
from pathlib import Path

import jinja2
import polars as pl

from aug_pipeline import __version__
from aug_pipeline.method.balancing import SUBTOTALS, cost_in_pounds
from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.reports.figures import as_svg
from aug_pipeline.reports.sheets import style
from aug_pipeline.reports.statement import plots
from aug_pipeline.reports.statement.contents import LEFT_OUT, Statement, headline_of
from aug_pipeline.terms import BALANCING_FACTOR, NATIONAL, SECTOR_NAMES, SITE_SOURCES, TABLE_ROWS, TOTAL, year_name

MOST_WARNINGS_OF_A_KIND = 5


def write_page(statement: Statement, path: Path) -> None:
    parameters, balance, meters = statement.parameters, statement.balance, statement.consumption
    national = {row["source"]: row for row in statement.table.filter(ldz=NATIONAL).iter_rows(named=True)}
    sap = parameters.sap_pence_per_kwh
    figures = {
        "waterfall": plots.waterfall(balance, statement.table),
        "ldzs": plots.ldzs_compared(balance, statement.table),
        "decay": plots.legacy_decay(statement.decay, statement.rates, parameters),
        "churn": plots.churn_fits(statement.churn, statement.churn_lines, parameters),
        "cseps": plots.csep_trends(statement.projects, statement.project_trends, parameters),
    }
    if ours := statement.reconciled:
        figures["reconciled"] = plots.two_estimates(ours.estimate, ours.bridge)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = templates.get_template("page.html.jinja").render(
        statement=statement,
        style=style,
        mean=ours and headline_of(ours.estimate),
        left_out=LEFT_OUT,
        version=__version__,
        training_years=", ".join(map(year_name, parameters.training_years)),
        sectors=SECTOR_NAMES,
        total=national[TOTAL],
        balancing_factor=national[BALANCING_FACTOR],
        rows=[
            row | {"name": TABLE_ROWS[source], "is_part": source in SITE_SOURCES, "is_sum": source in SUBTOTALS}
            for source, row in national.items()
        ],
        cost=sap and pl.select(cost_in_pounds(pl.lit(national[TOTAL]["total_gwh"]), sap)).item(),
        share_of_allocation=balance.select(pl.sum("total_ug_kwh") / pl.sum("allocation_kwh")).item(),
        share_calculated=meters.select(pl.col("meters").filter(is_calculated()).sum() / pl.sum("meters")).item(),
        plots={name: as_svg(figure, name) for name, figure in figures.items()},
        warnings={code: [text for _, text in same] for code, same in groupby(statement.warnings, lambda w: w[0])},
        most_shown=MOST_WARNINGS_OF_A_KIND,
        departures=[setting for setting in settings(parameters) if setting.departs_from_published],
    )
    path.write_text(page, encoding="utf-8")
