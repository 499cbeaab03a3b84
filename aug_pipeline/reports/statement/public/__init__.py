"""The public pack: what may be published without giving away a source (section 2 of the statement).

Only `Aggregates.of` sees the statement. The writers get nothing else, so they cannot show a meter point, a shipper or a
feed's text.
"""

from pathlib import Path

import polars as pl

from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.files import TABLE
from aug_pipeline.reports.statement.public.aggregates import Aggregates
from aug_pipeline.reports.statement.public.page import write_charts, write_page
from aug_pipeline.reports.statement.public.workbook import write_workbook
from aug_pipeline.reports.web.page import REPORT

WORKBOOK, CHARTS = "committee.xlsx", "charts"


def write_public_pack(statement: Statement, folder: Path) -> None:
    """Write the report, the committee's workbook, the table and the charts into `folder`, which is made if need be."""
    public = Aggregates.of(statement)
    (folder / CHARTS).mkdir(parents=True, exist_ok=True)
    table = public.answer.table
    (table.with_columns(data=pl.lit("synthetic")) if public.is_synthetic else table).write_csv(folder / TABLE)
    write_workbook(public, folder / WORKBOOK)
    write_page(public, write_charts(public, folder / CHARTS), folder / REPORT)
