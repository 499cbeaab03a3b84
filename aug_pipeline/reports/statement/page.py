"""The statement's `report.html`."""

from itertools import chain
from pathlib import Path

import polars as pl

from aug_pipeline.method.balancing import SUBTOTALS
from aug_pipeline.method.conversion import mean_conversion
from aug_pipeline.method.statuses import MEANINGS, is_calculated
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.reconciliation.bridge import CAUSES
from aug_pipeline.reports.monthly.uig_shares import shares_by_shipper
from aug_pipeline.reports.statement.answer import CROSS_CHECK, WHY_TOTALS_DIFFER
from aug_pipeline.reports.statement.charts import figures_of
from aug_pipeline.reports.statement.contents import CONVERSION_NAMES, WHAT_EACH_CAUSE_IS, Statement
from aug_pipeline.reports.statement.trails import trails_of
from aug_pipeline.reports.web.page import write_html
from aug_pipeline.terms import BALANCING_FACTOR, KWH_PER_GWH, NATIONAL, SECTOR_NAMES, SITE_SOURCES, year_name

MOST_METERS = 5


def _rows(statement: Statement, ldz: str) -> list[dict[str, object]]:
    """The table's rows, with the parts of the balancing factor beneath it."""
    rows = []
    parts = mean_conversion(statement.conversion if ldz == NATIONAL else statement.conversion.filter(ldz=ldz))
    for row in statement.table.filter(ldz=ldz).iter_rows(named=True):
        kind = "sum" if row["source"] in SUBTOTALS else "part" if row["source"] in SITE_SOURCES else ""
        rows.append(row | {"name": name_of(row["source"]), "kind": kind})
        for name, kwh in parts.items() if row["source"] == BALANCING_FACTOR else ():
            rows.append({"name": CONVERSION_NAMES[name], "kind": "part aside", "total_gwh": kwh / KWH_PER_GWH})
    return rows


def write_page(statement: Statement, path: Path) -> None:
    parameters = statement.parameters
    balance = statement.balance
    meters = statement.consumption
    ours = statement.reconciled
    ldzs = [NATIONAL, *parameters.ldzs]
    write_html(
        path,
        "statement/page.html.jinja",
        statement,
        chain(figures_of(statement), statement.delivery.figures()),
        title=statement.title,
        signed=statement.signed,
        monthly=statement.monthly,
        statement=statement,
        answer=statement.answer,
        cross_check=(CROSS_CHECK, WHY_TOTALS_DIFFER),
        causes={words: WHAT_EACH_CAUSE_IS[name] for name, words in CAUSES.items()},
        years={year: year_name(year) for year in parameters.training_years},
        newest=statement.rates["snapshot"].max(),
        sectors=SECTOR_NAMES,
        tables={ldz: _rows(statement, ldz) for ldz in ldzs},
        trails=trails_of(statement, ldzs),
        unread=ours.unread.head(MOST_METERS).rows(named=True) if ours else [],
        estimated=statement.largest_estimated.head(MOST_METERS).rows(named=True),
        meanings=MEANINGS,
        share_of_allocation=balance.select(pl.sum("total_ug_kwh") / pl.sum("allocation_kwh")).item(),
        share_calculated=meters.select(pl.col("meters").filter(is_calculated()).sum() / pl.sum("meters")).item(),
        uig_shares=shares_by_shipper(statement.uig_shares),
        departures=[setting for setting in settings(parameters) if setting.departs_from_published],
    )
