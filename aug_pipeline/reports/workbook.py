"""`aug_statement.xlsx`."""

from pathlib import Path

import polars as pl

from aug_pipeline.method.balancing import SUBTOTALS, cost_in_pounds, unc_form
from aug_pipeline.parameters import UNPUBLISHED, settings
from aug_pipeline.reports.sheets import GWH, POUNDS, WHOLE, Book, Heading, Sheet
from aug_pipeline.reports.statement import Statement
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, SECTOR_NAMES, SITE_SOURCES, TABLE_ROWS

LABELS = {source: f"    {name}" if source in SITE_SOURCES else name for source, name in TABLE_ROWS.items()}
TOTALS = [LABELS[source] for source in SUBTOTALS]
SOURCE = {"source": Heading("Unidentified Gas source", width=36)}


def _quantities(number_format: str) -> dict[str, Heading]:
    sectors = {f"{sector}_gwh": Heading(f"{name} SPCs", number_format, 18) for sector, name in SECTOR_NAMES.items()}
    return {**SOURCE, "total_gwh": Heading("Aggregate", number_format), **sectors}


def _as_named(*names: str, **formats: str) -> dict[str, Heading]:
    return {name: Heading(name.replace("_", " ").capitalize(), formats.get(name, "General"), 22) for name in names}


def write_workbook(statement: Statement, path: Path) -> None:
    book, parameters = Book(path, statement.status), statement.parameters
    table = statement.table.with_columns(pl.col("source").replace_strict(LABELS))
    national = table.filter(ldz=NATIONAL)

    sheet = Sheet(book, "AUG table", statement.title)
    sheet.table("Permanent Unidentified Gas, GWh", national, _quantities(GWH), TOTALS)
    if sap := parameters.sap_pence_per_kwh:
        cost = national.with_columns(cost_in_pounds(pl.col("^.*_gwh$"), sap))
        sheet.table(f"Cost at a System Average Price of {sap:g} p/kWh", cost, _quantities(POUNDS), TOTALS)

    letters = zip("abc", SECTOR_NAMES.values(), strict=True)
    adjustments = {f"{letter}_gwh": Heading(f"{name} SPCs ({letter.upper()})", GWH, 20) for letter, name in letters}
    Sheet(book, "UNC form", "The table in the form of UNC section E10").table(
        "Adjustments, GWh: C = −(A + B)",
        unc_form(national),
        {**SOURCE, "total_gwh": Heading("Aggregate", GWH), **adjustments},
        TOTALS,
    )

    sheet = Sheet(book, "LDZs", "The table for each LDZ")
    for ldz in parameters.ldzs:
        sheet.table(f"{ldz}, GWh", table.filter(ldz=ldz), _quantities(GWH), TOTALS)

    energies = [name for name in statement.balance.columns if name.endswith("_kwh")]
    Sheet(book, "Training years", "From allocation to balancing factor").table(
        "GWh",
        statement.balance.with_columns(pl.col(energies) / KWH_PER_GWH),
        {
            "ldz": Heading("LDZ", width=8),
            "formula_year": Heading("Formula year"),
            **{n: Heading(n[:-4].replace("_", " ").capitalize().replace("ug", "UG"), GWH, 17) for n in energies},
        },
    )

    sheet = Sheet(book, "Unregistered", "Method A or B, and the evidence")
    sheet.table("Choices", statement.choices, _as_named(*statement.choices.columns))
    sheet.table("New-cohort sites by age", statement.new_cohort, _as_named(*statement.new_cohort.columns, aq=WHOLE))
    rates = statement.rates.group_by("source", "snapshot").agg(pl.sum("sites", "rate")).sort("source", "snapshot")
    sheet.table("National rates, kWh a year", rates, _as_named(*rates.columns, rate=WHOLE))

    sheet = Sheet(book, "Queries", "Lists for review, which change no figure")
    sheet.table("Snapshot sites to query", statement.queries, _as_named(*statement.queries.columns, aq_used=WHOLE))
    columns = _as_named("mpr_id", "ldz", "formula_year", "old_aq", "new_aq", new_aq=WHOLE)
    sheet.table("Meter points that failed the AQ check", statement.reviews, columns)
    unexplained = statement.unexplained_eucs
    sheet.table(
        "Small meters with a large EUC that MMSPS does not explain", unexplained, _as_named(*unexplained.columns)
    )

    sheet = Sheet(book, "Data quality", "What became of every row")
    sheet.table("Rows", statement.rows, _as_named(*statement.rows.columns))
    sheet.table("Rows set aside", statement.reasons, _as_named(*statement.reasons.columns))

    sheet.table("Hints of an error", statement.hints, _as_named(*statement.hints.columns))

    sheet = Sheet(book, "Assumptions", "Warnings and parameters")
    for _, message in statement.warnings:
        sheet.line(message)
    listed = pl.DataFrame(
        {
            "key": s.key,
            "value": "not set" if s.value is None else str(s.value),
            "unit": s.unit,
            "origin": f"DIFFERS from the published {s.default}" if s.departs_from_published else s.origin,
            "clause": s.clause,
            "meaning": s.meaning,
        }
        for s in sorted(settings(parameters), key=lambda s: (not s.departs_from_published, s.origin != UNPUBLISHED))
    )
    wide = {"key": Heading("Parameter", width=56), "meaning": Heading("Meaning", width=70)}
    sheet.table("Parameters", listed, _as_named(*listed.columns) | wide)
    book.workbook.close()
