"""The workbook's sheets of UG by month and by period, and of its shifts."""

import polars as pl

from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import GWH, MONTH, TEXT, Heading, alike, headings_of
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL

SHARE = "0.00%"
BALANCE_HEADINGS = {
    **alike(TEXT, 12, ldz="LDZ"),
    **alike(GWH, 13, allocation="Allocation", correction="Correction", between_reads="Between reads", filled="Filled"),
    **alike(GWH, 13, csep="CSEPs", total_ug="Reconciled UG", low="Low", high="High"),
}
TOTAL_UG = "{allocation}+{correction}-{between_reads}-{filled}-{csep}"
HEADINGS = BALANCE_HEADINGS | {
    **alike(MONTH, 12, month="Month", first_month="First month", last_month="Last month"),
    **alike(GWH, 16, energy="UG above the usual level", uig="UIG", deeming_error="Deeming error, taken off UIG"),
    **alike(SHARE, 16, share_of_allocation="Share of allocation", smallest_visible="Smallest shift, for six months"),
    **alike(TEXT, 16, is_watched="Can raise the alarm", months_missing="Months left out"),
    **alike(TEXT, 22, period="Period"),
}


def _in_gwh(rows: pl.DataFrame) -> pl.DataFrame:
    energies = [name for name in rows.columns if name.endswith("_kwh")]
    return rows.with_columns(pl.col(energies) / KWH_PER_GWH).rename(
        {name: name.removesuffix("_kwh") for name in energies}
    )


def write_months(book: Book, monthly: Monthly) -> None:
    about = "By our own estimate, in GWh, with a 95% range. A formula year's months add up to its reconciled figure."
    sheet, rows = book.sheet("Months", "UG month by month", about), _in_gwh(monthly.months)
    rows = rows if monthly.has_uig() else rows.drop("uig", "deeming_error")
    room = sheet.room_for_chart()
    for (is_national,), part in rows.group_by(pl.col("ldz") == NATIONAL, maintain_order=True):
        table = sheet.table("All LDZs, GWh" if is_national else "Each LDZ, GWh", part, headings_of(HEADINGS, part))
        for row in part["total_ug"].is_not_null().arg_true():
            table.formula(row, "total_ug", TOTAL_UG)
        if is_national:
            lines, axis = table.down("month", ["total_ug", "low", "high"]), Heading("GWh", "#,##0.0")
            sheet.chart("line", "UG in all LDZs, and its 95% range", lines, axis, Heading("", MONTH), room)

    about = "Sums of the months that have a UG. Each has a range of its own: those of its months do not add up to it."
    periods = _in_gwh(monthly.periods).select("ldz", "period", pl.exclude("ldz", "period"))
    periods = periods if monthly.has_uig() else periods.drop("uig", "deeming_error")
    sheet = book.sheet("Periods", "UG in each year, winter and summer", about)
    sheet.table("GWh", periods, headings_of(HEADINGS, periods))

    about = f"Runs of months in which UG is clearly apart from its usual level. {monthly.WHAT_TO_DO}"
    sheet, shifts = book.sheet("Shifts", "Shifts in UG", about), _in_gwh(monthly.shifts)
    sheet.table("GWh. The last month is blank while a shift is still going on", shifts, headings_of(HEADINGS, shifts))
    for shift in monthly.each_shift:
        sheet.note("")
        sheet.note(shift.words, font_color="black")
        for line in (*(f"At the same time: {each}" for each in shift.coinciding), shift.finding.fix):
            sheet.note(line)
    sheet.table("What each LDZ's meters can show", monthly.sensitivity, headings_of(HEADINGS, monthly.sensitivity))
