"""Our reconciled estimate beside the published figure: its range, the bridge between the two, and its evidence."""

import polars as pl

from aug_pipeline.reconciliation import bridge, ranges
from aug_pipeline.reconciliation.fills import SOURCE_NAMES
from aug_pipeline.reports.monthly.sheets import BALANCE_HEADINGS, TOTAL_UG
from aug_pipeline.reports.monthly.unread import write_unread_sheet
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import FACTOR, GWH, PERCENT, TEXT, WHOLE, alike, headings_of
from aug_pipeline.reports.statement.answer import mean_of
from aug_pipeline.reports.statement.contents import WHAT_EACH_CAUSE_IS, Reconciliation
from aug_pipeline.reports.statement.series import PUBLISHED, RECONCILED
from aug_pipeline.reports.statement.workbook.headings import IN_GWH
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, year_name

ABOUT = "Our own estimate, and no part of the published method: gas between two sound reads is counted once."
LEFT_OUT = "The range leaves out errors in LDZ metering and in shrinkage."
HEADINGS = {
    **BALANCE_HEADINGS,
    **alike(TEXT, 12, year="Formula year", size="Site", source="Rate from"),
    **alike(TEXT, 46, line="Cause"),
    **alike(GWH, 13, published_ug=PUBLISHED, gwh="GWh a year"),
    **alike("0", least_days="Gap or AQ age, days from"),
    **alike(WHOLE, 17, spans="Spans hidden"),
    **alike(FACTOR, ratio="Ratio used"),
    **alike(PERCENT, error="Its standard error", scatter="Scatter of one fill"),
}


def write(book: Book, ours: Reconciliation) -> None:
    years = ours.bridge["formula_year"].unique().to_list()
    names = {str(year): year_name(year) for year in years} | {ranges.MEAN: "Mean"}
    in_gwh = (pl.exclude("ldz", "formula_year", "^margin_.*$") / KWH_PER_GWH).name.replace("_kwh", "")
    rows = ours.estimate.select("ldz", pl.col("formula_year").replace_strict(names).alias("year"), in_gwh)
    sheet = book.sheet("Reconciled", "Total UG by the reconciled estimate, with its 95% range", f"{ABOUT} {LEFT_OUT}")
    for caption, part in rows.group_by(pl.col("ldz") == NATIONAL, maintain_order=True):
        bold = (part["year"] == "Mean").arg_true().to_list()
        table = sheet.table(
            "All LDZs, GWh" if caption[0] else "Each LDZ, GWh", part, headings_of(HEADINGS, part), bold=bold
        )
        table.formulas(total_ug=TOTAL_UG)
        if caption[0]:
            sheet.chart("column", "Total UG by each method", table.down("year", ["published_ug", "total_ug"]), IN_GWH)

    mean, headings = mean_of(ours.estimate), {name: HEADINGS[name] for name in ("line", "gwh")}
    sheet = book.sheet(
        "Why they differ", "From the published total UG to the reconciled one", "The mean training year."
    )
    causes = {
        text: float(ours.bridge[f"{name}_kwh"].sum()) / len(years) / KWH_PER_GWH for name, text in bridge.CAUSES.items()
    }
    lines = {PUBLISHED: mean["published_ug"], **causes, RECONCILED: mean["total_ug"]}
    last = len(lines) - 1
    meanings = [None, *(WHAT_EACH_CAUSE_IS[name] for name in bridge.CAUSES), None]
    frame = pl.DataFrame({"line": list(lines), "gwh": list(lines.values()), "why": meanings})
    table = sheet.table("The bridge", frame, headings | alike(TEXT, 70, why="What it is"), bold=[0, last])
    table.formula(last, "gwh", f"SUM({table.column('gwh', range(last))})")
    lines = {text: mean[f"margin_{name}"] for name, text in ranges.CAUSES.items()}
    lines["Together: the root of the sum of squares"], last = mean["high"] - mean["total_ug"], len(lines)
    frame = pl.DataFrame({"line": list(lines), "gwh": list(lines.values())})
    table = sheet.table("Half the width of the range", frame, headings, bold=[last])
    table.formula(last, "gwh", f"SQRT(SUMSQ({table.column('gwh', range(last))}))")

    write_unread_sheet(book, ours.unread, "the training years")
    about = (
        "Known periods are treated as unread and filled. The ratio is the gas really used, divided by that fill. "
        "Each row also pools all longer periods."
    )
    ratios = ours.ratios.drop("kind").with_columns(pl.col("source").replace_strict(dict(enumerate(SOURCE_NAMES))))
    book.sheet("Fill ratios", "How fills are corrected, from tests on held-out reads", about).listing(
        ratios, headings_of(HEADINGS, ratios)
    )
