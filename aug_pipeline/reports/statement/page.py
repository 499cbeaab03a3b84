"""The statement's `report.html`."""

from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.method.balancing import SUBTOTALS
from aug_pipeline.method.conversion import mean_conversion
from aug_pipeline.method.statuses import MEANINGS, is_calculated
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.reconciliation.bridge import CAUSES
from aug_pipeline.reports.monthly.picks import Picks
from aug_pipeline.reports.statement.answer import CROSS_CHECK, WHY_TOTALS_DIFFER
from aug_pipeline.reports.statement.charts import evidence_figures, figures_of
from aug_pipeline.reports.statement.contents import CONVERSION_NAMES, WHAT_EACH_CAUSE_IS, Statement
from aug_pipeline.reports.statement.evidence import ABOUT_SITES, ABOUT_YEARS, SITE_CHARTS, YEAR_CHARTS, Evidence
from aug_pipeline.reports.statement.trails import trails_of
from aug_pipeline.reports.web.page import write_html
from aug_pipeline.terms import BALANCING_FACTOR, KWH_PER_GWH, NATIONAL, SECTOR_NAMES, SITE_SOURCES, year_name

MOST_METERS = 5
# What both this page and the public pack's say.
WORDS: dict[str, Any] = {
    "cross_check": (CROSS_CHECK, WHY_TOTALS_DIFFER),
    "sectors": SECTOR_NAMES,
    "about_years": ABOUT_YEARS,
    "about_sites": ABOUT_SITES,
    "site_charts": SITE_CHARTS,
}


def table_rows(table: pl.DataFrame, parts: Mapping[str, float] | None = None) -> list[dict[str, object]]:
    """One LDZ's table, with any `parts` of the balancing factor beneath it."""
    rows = []
    for row in table.iter_rows(named=True):
        kind = "sum" if row["source"] in SUBTOTALS else "part" if row["source"] in SITE_SOURCES else ""
        rows.append(row | {"name": name_of(row["source"]), "kind": kind})
        for name, kwh in parts.items() if parts and row["source"] == BALANCING_FACTOR else ():
            rows.append({"name": CONVERSION_NAMES[name], "kind": "part aside", "total_gwh": kwh / KWH_PER_GWH})
    return rows


def _in(ldz: str, rows: pl.DataFrame) -> pl.DataFrame:
    return rows if ldz == NATIONAL else rows.filter(ldz=ldz)


def write_page(statement: Statement, path: Path) -> None:
    parameters = statement.parameters
    balance = statement.balance
    meters = statement.consumption
    ours = statement.reconciled
    ldzs = [NATIONAL, *parameters.ldzs]
    evidence = Evidence.of(statement)
    write_html(
        path,
        "statement/page.html.jinja",
        statement,
        chain(figures_of(statement), evidence_figures(evidence), statement.delivery.figures()),
        title=statement.title,
        signed=statement.signed,
        monthly=statement.monthly,
        statement=statement,
        answer=statement.answer,
        evidence=evidence,
        year_charts=YEAR_CHARTS,
        **WORDS,
        causes={words: WHAT_EACH_CAUSE_IS[name] for name, words in CAUSES.items()},
        years={year: year_name(year) for year in parameters.training_years},
        newest=statement.rates["snapshot"].max(),
        tables={
            ldz: table_rows(statement.table.filter(ldz=ldz), mean_conversion(_in(ldz, statement.conversion)))
            for ldz in ldzs
        },
        trails=trails_of(statement, ldzs),
        unread={ldz: _in(ldz, ours.unread_by_ldz).head(MOST_METERS).rows(named=True) if ours else [] for ldz in ldzs},
        estimated={ldz: _in(ldz, statement.largest_estimated).head(MOST_METERS).rows(named=True) for ldz in ldzs},
        meanings=MEANINGS,
        share_of_allocation=balance.select(pl.sum("total_ug_kwh") / pl.sum("allocation_kwh")).item(),
        share_calculated=meters.select(pl.col("meters").filter(is_calculated()).sum() / pl.sum("meters")).item(),
        picks=statement.monthly and Picks.of(statement.monthly, statement.uig_shares, parameters.sap_pence_per_kwh),
        departures=[setting for setting in settings(parameters) if setting.departs_from_published],
    )
