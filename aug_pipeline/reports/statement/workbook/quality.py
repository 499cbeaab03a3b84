"""The sheets of rows to review, and of our rulings on gaps and misprints in the published method."""

import polars as pl

from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import Heading
from aug_pipeline.reports.statement import lists as files
from aug_pipeline.reports.statement.rulings import RULINGS, Ruling
from aug_pipeline.reports.statement.workbook.headings import show_list

LISTS = {
    files.QUERIES: (
        "Queries",
        "Snapshot sites whose AQ should be queried with Xoserve",
        "Each site once, newest snapshot first (6.4 step 1). Being listed changes no figure. It is reviewed once "
        "AQ_CORRECTIONS has its confirmed AQ.",
    ),
    files.REVIEWS: (
        "Reviews",
        "Meter points that failed the AQ check",
        "Their reads imply an AQ far above the old one, so they were estimated instead (6.3.2 step 16). Largest first. "
        "A reviewed one has a judgement. If that accepts its consumption, its reads are used.",
    ),
    files.LARGE_EUCS: (
        "Large EUCs",
        "Small meters with a larger site's EUC",
        "MMSPS does not place them in a multi-meter supply point. Being listed changes no figure.",
    ),
    files.HINTS: ("Hints", "Signs of an error that no rule catches", "Being listed changes no figure."),
    files.LDZ_MOVERS: (
        "LDZ movers",
        "Meter points that moved LDZ",
        "From their AQ records (appendix B). All of a meter point's gas counts in its latest LDZ. Largest AQ first.",
    ),
    files.NDM_DM_CHANGES: (
        "NDM and DM changes",
        "Meter points that changed between NDM and DM",
        "From their AQ records (appendix B). Only their NDM days count as consumption. Largest AQ first.",
    ),
    files.QUARANTINE: (
        "Quarantine",
        "Input rows that were set aside as faulty",
        "One line for each fault. These rows were not used.",
    ),
}


def write_lists(book: Book, lists: dict[str, pl.DataFrame]) -> None:
    for file, description in LISTS.items():
        show_list(book.sheet(*description), lists[file], file)


def write_rulings(book: Book) -> None:
    about = "Each departs from the published wording or fills a gap in it. docs/method.md also lists the tie-breaks."
    rulings = pl.DataFrame(RULINGS, Ruling._fields, orient="row").select(pl.all().str.replace_all("`", ""))
    headings = {"clause": Heading("Clause", width=24), "ruling": Heading("Ruling", width=64)}
    book.sheet("Rulings", "How the method's gaps and misprints were settled", about).listing(
        rulings, headings | {"reason": Heading("Reason", width=64)}
    )
