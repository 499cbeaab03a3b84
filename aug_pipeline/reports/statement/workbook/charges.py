"""The shipper charge sheets, whose formulas refer to the AUG table in its UNC form."""

from aug_pipeline.method.balancing import PENCE_PER_POUND
from aug_pipeline.method.charges import ADJUSTMENTS
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.table import Table
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.lists import CHARGES
from aug_pipeline.reports.statement.workbook.headings import HEADINGS, PER_GWH, headed, show_list
from aug_pipeline.reports.statement.workbook.tables import cell_of
from aug_pipeline.terms import MONTHS_PER_YEAR, TOTAL

RULE = (
    "The sharing rule is our reading of UNC E10.5, and these are not invoices. Each month takes a twelfth of the "
    "year's adjustments at its mean daily SAP, and each sector's amount is shared by AQ."
)
SIGNS = "A charge is positive and a credit negative. Each month sums to zero, before rounding."
NOT_CHARGED = "There are no charges. They need SHIPPER_AQ and DAILY_SAP for a month of the forecast year."
NET = "+".join(f"{{{sector}_pounds}}" for sector in ADJUSTMENTS)


def write(book: Book, statement: Statement, unc: Table) -> None:
    sheet = book.sheet("Shipper charges", "Each shipper's monthly charge or credit", f"{RULE} {SIGNS}")
    if statement.charges.is_empty():
        sheet.note(NOT_CHARGED, bold=True)
        return
    months = _months(book, statement, unc)
    table = show_list(sheet, statement.charges.drop("sap_pence_per_kwh"), CHARGES)
    for sector in ADJUSTMENTS:
        aq, pounds = f"{sector}_aq", f"{sector}_pounds"
        amount, all_aq = (months.where("SUMIFS", column, month="{month}") for column in (pounds, aq))
        table.formulas(**{pounds: f"IF({{{aq}}}>0,{amount}*{{{aq}}}/{all_aq},0)"})
    table.formulas(charge_pounds=NET)


def _months(book: Book, statement: Statement, unc: Table) -> Table:
    frame = statement.charged_months
    sheet = book.sheet("Charges by month", "What each sector's shippers share in each month", f"{RULE} {SIGNS}")
    price = {"sap_pence_per_kwh": HEADINGS["sap_pence_per_kwh"]._replace(is_input=True)}
    amounts = [name for name in frame.columns if name.endswith("_pounds")]
    caption = f"{frame.height} of the year's {MONTHS_PER_YEAR} months are charged"
    table = sheet.table(caption, frame, headed(frame.columns) | price, sums=amounts)
    for sector, column in ADJUSTMENTS.items():
        kwh = f"{cell_of(unc, TOTAL, column)}*{PER_GWH}/{MONTHS_PER_YEAR}"
        table.formulas(**{f"{sector}_pounds": f"{kwh}*{{sap_pence_per_kwh}}/{PENCE_PER_POUND}"})
    table.formulas(charge_pounds=NET)
    sheet.note("These use each month's own price, and not the one on the AUG table sheet.")
    return table
