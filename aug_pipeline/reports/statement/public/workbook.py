"""The committee's short workbook. It has the results, and none of the workings."""

from pathlib import Path

import polars as pl

from aug_pipeline.method.balancing import cost_in_pounds
from aug_pipeline.reports.sheets.book import Book, Sheet
from aug_pipeline.reports.sheets.style import GWH, MONTH, POUNDS, WHOLE, Heading, alike
from aug_pipeline.reports.statement.answer import Answer
from aug_pipeline.reports.statement.evidence import ABOUT_SITES, ABOUT_YEARS, COHORTS, YEAR_CHARTS, Evidence
from aug_pipeline.reports.statement.public.aggregates import WITHHELD, Aggregates
from aug_pipeline.reports.statement.workbook.cover import ABOUT, write_cross_check
from aug_pipeline.reports.statement.workbook.headings import IN_GWH, headed, in_words
from aug_pipeline.reports.statement.workbook.tables import COLUMNS, by_source
from aug_pipeline.terms import NATIONAL, TOTAL

ASSUMPTIONS = {"key": Heading("Parameter", width=54)} | alike(
    "General", 22, value="Value used", published="Published value", clause="Clause"
)
DRIVERS = {
    "mean": Heading("Balancing factor", GWH),
    "year": Heading("Year", width=17),
    **alike(GWH, factor="That year's", without="Mean without it"),
}


def write_workbook(public: Aggregates, path: Path) -> None:
    with Book(path, public.title, public.status, public.verdict, public.signed) as book:
        _cover(book.sheet("Cover", public.title, f"{ABOUT} {WITHHELD}"), public)
        _table(book.sheet("AUG table", "The AUG table", "Permanent Unidentified Gas by source."), public.answer)
        _years(book.sheet("Years", "From the training years to the forecast", ABOUT_YEARS), public.evidence)
        sheet = book.sheet("Sites", "Unregistered and Shipperless sites, in all LDZs", ABOUT_SITES)
        sheet.note(public.evidence.choices_in_words)
        headings = headed(["source", "size"]) | {"snapshot": Heading("Snapshot", MONTH)}
        headings |= {name: Heading(words, WHOLE) for name, (words, _) in COHORTS.items()}
        sheet.listing(in_words(public.evidence.sites), headings)
        about = "Each value that was never published, or that differs from the published one."
        book.sheet("Assumptions", "What was assumed", about).listing(public.assumptions, ASSUMPTIONS)


def _cover(sheet: Sheet, public: Aggregates) -> None:
    answer = public.answer
    if public.signed:
        sheet.note(public.signed, bold=True)
    sheet.give_verdict(public.verdict)
    cost = f", or {answer.cost}" if answer.cost else ""
    sheet.note(f"{answer.name}: {answer.gwh:z,.1f} GWh{cost}. {answer.who_pays}", bold=True)
    write_cross_check(sheet, answer)
    sheet.note(f"How close is it? {answer.how_close}", bold=True)
    for limit in public.limits:
        sheet.note(limit)


def _table(sheet: Sheet, answer: Answer) -> None:
    national = answer.table.filter(ldz=NATIONAL)
    by_source(sheet, f"{answer.name}, GWh", national, COLUMNS, GWH)
    if sap := answer.parameters["sap_pence_per_kwh"]:
        pounds = national.with_columns(cost_in_pounds(pl.col(list(COLUMNS)), sap))
        by_source(sheet, f"Cost at {sap:g} p/kWh, £", pounds, COLUMNS, POUNDS)
    totals = answer.table.filter(pl.col("ldz") != NATIONAL, source=TOTAL)
    sheet.table("Each LDZ's total, GWh", totals, headed(["ldz"]) | alike(GWH, **COLUMNS), sums=COLUMNS)


def _years(sheet: Sheet, evidence: Evidence) -> None:
    for title, parts in YEAR_CHARTS.values():
        headings = {"year": Heading("Year", width=18)} | {name: Heading(parts[name][0], GWH, 18) for name in parts}
        table = sheet.table(f"{title}, GWh", evidence.years.filter(ldz=NATIONAL), headings)
        sheet.chart("column", title, table.down("year", parts), IN_GWH)
    caption = "The training year that moves each balancing factor most, GWh"
    sheet.table(caption, evidence.drivers, headed(["ldz"]) | DRIVERS, bold=[0])
