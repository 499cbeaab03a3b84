"""The parameters, with the doubtful ones first, and the rulings."""

from datetime import date

import polars as pl

from aug_pipeline.parameters import CHOICE, PUBLISHED, UNPUBLISHED, Setting, settings
from aug_pipeline.reports.rulings import RULINGS, Ruling
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import Heading
from aug_pipeline.reports.statement import Statement

DIFFERS = "Differs from published"
STANDINGS = {UNPUBLISHED: "Never published", CHOICE: "A choice", PUBLISHED: "As published"}
PARAMETERS = {
    "standing": Heading("Standing", width=22),
    "key": Heading("Parameter", width=54),
    "value": Heading("Value used", width=26),
    "published": Heading("Published value, if different", width=20),
    "given": Heading("Set for this run", width=10),
    "unit": Heading("Unit"),
    "clause": Heading("Clause", width=17),
    "meaning": Heading("Meaning", width=56),
}


def _as_written(value: object) -> str:
    match value:
        case None:
            return "not set"
        case tuple():
            return "; ".join(map(_as_written, value))
        case bool():
            return str(value).lower()
        case float():
            return f"{value:,.15g}"
        case date():
            return f"{value:%d/%m/%Y}"
    return str(value)


def _row(setting: Setting) -> dict[str, object]:
    differs = setting.departs_from_published
    return setting._asdict() | {
        "standing": DIFFERS if differs else STANDINGS[setting.origin],
        "value": _as_written(setting.value),
        "default": None,
        "published": _as_written(setting.default) if differs else None,
        "meaning": setting.meaning.replace("`", ""),
    }


def write(book: Book, statement: Statement) -> None:
    about = (
        "First every value that differs from the published one, then every value that was never published. "
        "To change one, set it in parameters.toml and run again."
    )
    frame = pl.DataFrame(map(_row, settings(statement.parameters)), infer_schema_length=None)
    frame = frame.sort(pl.col("standing").cast(pl.Enum([DIFFERS, *STANDINGS.values()])), maintain_order=True)
    book.sheet("Assumptions", "Every parameter, and where its value comes from", about).listing(frame, PARAMETERS)

    about = "Each departs from the published wording or fills a gap in it. docs/method.md also lists the tie-breaks."
    rulings = pl.DataFrame(RULINGS, Ruling._fields, orient="row").select(pl.all().str.replace_all("`", ""))
    headings = {"clause": Heading("Clause", width=24), "ruling": Heading("Ruling", width=64)}
    book.sheet("Rulings", "How the method's gaps and misprints were settled", about).listing(
        rulings, headings | {"reason": Heading("Reason", width=64)}
    )
