"""The first sheet: what the statement is, and its headline figures."""

import polars as pl

from aug_pipeline import __version__
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.reports.sheets.book import Sheet
from aug_pipeline.reports.sheets.style import GWH, Heading
from aug_pipeline.reports.sheets.table import Table
from aug_pipeline.reports.statement.answer import CROSS_CHECK, WHY_TOTALS_DIFFER, Answer
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.workbook.tables import cell_of
from aug_pipeline.terms import LDZS, TOTAL, year_name

ABOUT = (
    "Unidentified Gas (UG) is gas that was allocated and that no meter accounts for. The method is that of DNV GL's "
    "2014 Allocation of Unidentified Gas Statement for 2015/16, and clause numbers are that document's."
)
HOW_TO_USE = (
    "Components, totals, the balancing factor, the cost and the charges are formulas. Change a blue figure, as on the "
    "Factors sheet, or the price on the AUG table sheet, and they follow. "
    "Figures are stored unrounded, so those shown may not add up."
)
FIGURE = Heading("GWh", GWH, 52, is_left=True)


def write_cross_check(sheet: Sheet, answer: Answer) -> None:
    steps = answer.cross_check
    frame = pl.DataFrame({"line": [line.words for line in steps], "gwh": [line.gwh for line in steps]})
    between = [row for row, line in enumerate(steps) if not line.is_total]
    bold = [row for row, line in enumerate(steps) if line.is_answer]
    sheet.table(CROSS_CHECK, frame, {"line": Heading("Step", width=60), "gwh": FIGURE}, bold=bold, indented=between)
    sheet.note(WHY_TOTALS_DIFFER)


def fill(sheet: Sheet, statement: Statement, national: Table) -> None:
    parameters, listed = statement.parameters, list(settings(statement.parameters))
    answer, verdict = statement.answer, statement.verdict
    if signature := statement.signature:
        sheet.note(f"{signature.line} {signature.note}".strip(), bold=True)
    sheet.give_verdict(verdict)
    lines = {answer.name: answer.gwh, "With your changes to this workbook": answer.gwh, "Effect of any changes": 0.0}
    frame = pl.DataFrame({"line": list(lines), "gwh": list(lines.values())})
    headings = {"line": Heading("Gas that will never be billed"), "gwh": FIGURE}
    headline = sheet.table("The answer" if verdict.is_fit else "The figure in doubt", frame, headings, bold=[0])
    made, now, change = headline.rows
    headline.formula(now, "gwh", cell_of(national, TOTAL, "total_gwh"))
    headline.formula(change, "gwh", f"{headline.cell(now, 'gwh')}-{headline.cell(made, 'gwh')}")
    sheet.note(f"It costs {answer.cost}. {answer.who_pays}" if answer.cost else answer.who_pays)
    sheet.note(HOW_TO_USE)

    write_cross_check(sheet, answer)
    sheet.note(f"How close is it? {answer.how_close} {parameters.caveat}", bold=True)
    if verdict.caveat:
        sheet.note(verdict.caveat)
    sheet.note(" ".join([*answer.limits, statement.unpublished_values]))
    facts = {
        "Forecast year": year_name(parameters.forecast_year),
        "Training years": ", ".join(map(year_name, parameters.training_years)),
        "LDZs": f"{len(parameters.ldzs)} of {len(LDZS)}: {', '.join(parameters.ldzs)}",
        "Newest snapshot of sites": f"{statement.rates.select(pl.max('snapshot')).item():%B %Y}",
        "Warnings": str(len(statement.findings)),
        "Parameters that differ from the published method's": str(sum(s.departs_from_published for s in listed)),
        "Made by": f"aug-pipeline {__version__}",
    }
    frame = pl.DataFrame({"fact": list(facts), "value": list(facts.values())})
    sheet.table("Status", frame, {"fact": Heading("Item", width=36), "value": Heading("This statement")})
