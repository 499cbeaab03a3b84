"""The first sheet: what the statement is, and its headline figures."""

import polars as pl

from aug_pipeline import __version__
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.reports.sheets.book import Sheet
from aug_pipeline.reports.sheets.style import GWH, Heading
from aug_pipeline.reports.sheets.table import Table
from aug_pipeline.reports.statement.contents import Statement, headline_of
from aug_pipeline.reports.statement.workbook.tables import ROWS
from aug_pipeline.terms import LDZS, TOTAL, year_name

ABOUT = (
    "Unidentified Gas (UG) is gas that was allocated and that no meter accounts for. The method is that of DNV GL's "
    "2014 Allocation of Unidentified Gas Statement for 2015/16, and clause numbers are that document's."
)
BOTH = {
    "published_ug": "By the published method",
    "total_ug": "By our reconciled estimate",
    "low": "Its 95% range, from",
    "high": "to",
}
HOW_TO_USE = (
    "Components, totals, the balancing factor, the cost and the charges are formulas. Change a blue figure, as on the "
    "Factors sheet, or the price on the AUG table sheet, and they follow. "
    "Figures are stored unrounded, so those shown may not add up."
)


def fill(sheet: Sheet, statement: Statement, national: Table) -> None:
    parameters, listed = statement.parameters, list(settings(statement.parameters))
    total = national.frame["total_gwh"][ROWS[TOTAL]]
    lines = {"As published": total, "In this workbook now": total, "Effect of any changes": 0.0}
    frame = pl.DataFrame({"line": list(lines), "gwh": list(lines.values())})
    headings = {"line": Heading("Permanent UG", width=34), "gwh": Heading("GWh", GWH, 66, is_left=True)}
    headline = sheet.table("Result", frame, headings, bold=[0])
    published, now, change = headline.rows
    headline.formula(now, "gwh", national.cell(ROWS[TOTAL], "total_gwh"))
    headline.formula(change, "gwh", f"{headline.cell(now, 'gwh')}-{headline.cell(published, 'gwh')}")
    sheet.note(HOW_TO_USE)
    if statement.reconciled:
        mean = headline_of(statement.reconciled.estimate)
        frame = pl.DataFrame({"line": list(BOTH.values()), "gwh": [mean[name] for name in BOTH]})
        headings["line"] = Heading("Total UG, temporary included", width=34)
        sheet.table("The mean training year, by two methods", frame, headings)
    facts = {
        "Forecast year": year_name(parameters.forecast_year),
        "Training years": ", ".join(map(year_name, parameters.training_years)),
        "LDZs": f"{len(parameters.ldzs)} of {len(LDZS)}: {', '.join(parameters.ldzs)}",
        "Newest snapshot of sites": f"{statement.rates.select(pl.max('snapshot')).item():%B %Y}",
        "Warnings": str(len(statement.warnings)),
        "Values that differ from the published": str(sum(s.departs_from_published for s in listed)),
        "Values that were never published": str(sum(s.origin == UNPUBLISHED for s in listed)),
        "Made by": f"aug-pipeline {__version__}",
    }
    frame = pl.DataFrame({"fact": list(facts), "value": list(facts.values())})
    sheet.table("Status", frame, {"fact": Heading("Item", width=36), "value": Heading("This statement")})
