"""The audit sheets that end every workbook: input row counts, warnings, input files and parameters."""

from datetime import date

import polars as pl

from aug_pipeline.assurance.findings import as_frame
from aug_pipeline.parameters.declaring import CHOICE, PUBLISHED, UNPUBLISHED, Setting, settings
from aug_pipeline.reports.audit_record import AuditRecord
from aug_pipeline.reports.judgements import write_judgements
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import DATE, GWH, WHOLE, Heading
from aug_pipeline.terms import KWH_PER_GWH

DIFFERS = "Differs from published"
STANDINGS = {UNPUBLISHED: "Never published", CHOICE: "A choice", PUBLISHED: "As published"}
ROWS = {
    "feed": Heading("Feed", width=26),
    "files": Heading("Files", WHOLE),
    **{f"rows_{kind}": Heading(f"Rows {kind.replace('_', ' ')}", WHOLE) for kind in ("read", "used", "set_aside")},
}
FINDINGS = {
    "code": Heading("Code", width=30),
    "message": Heading("What was seen, and what to do", width=80),
    "makes_unfit": Heading("Makes the results unfit", width=15),
    "effect_kwh": Heading("Likely effect on UG, GWh", GWH, 12),
    "feed": Heading("Feed", width=21),
    "ldz": Heading("LDZ", width=7),
    "first_day": Heading("First day", DATE, 13),
    "last_day": Heading("Last day", DATE, 13),
}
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


def as_written(value: object) -> str:
    match value:
        case None:
            return "not set"
        case tuple():
            return "; ".join(map(as_written, value)) or "none"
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
        "value": as_written(setting.value),
        "default": None,
        "published": as_written(setting.default) if differs else None,
        "meaning": setting.meaning.replace("`", ""),
    }


def write_audit(book: Book, audit: AuditRecord) -> None:
    write_judgements(book, audit.judgements)
    sheet = book.sheet("Data quality", "What became of every input row", "Rows read = rows used + rows set aside.")
    sheet.table("Rows of each feed", audit.rows, ROWS, sums=audit.rows.drop("feed").columns)
    reasons = audit.reasons.select(feed=pl.format("{}: {}", "feed", "reason"), rows="rows")
    headings = {"feed": Heading("Feed and reason", width=60), "rows": Heading("Rows", WHOLE)}
    sheet.table("Why rows were set aside", reasons, headings, sums=["rows"] if reasons.height else [])

    sheet = book.sheet("Warnings", "The findings of this run", "Largest effect first. None of them stopped the run.")
    findings = as_frame(audit.findings).with_columns(pl.col("effect_kwh") / KWH_PER_GWH)
    unused = () if book.verdict else ("effect_kwh", "makes_unfit")
    sheet.listing(findings, {name: heading for name, heading in FINDINGS.items() if name not in unused})

    sheet = book.sheet(
        "Input files", "The files that were read", "The same files and parameters give the same figures."
    )
    inputs = pl.DataFrame(list(audit.inputs.items()), ["file", "digest"], orient="row")
    sheet.listing(inputs, {"file": Heading("File", width=46), "digest": Heading("SHA-256", width=74)})

    about = (
        "First every value that differs from the published one, then every value that was never published. "
        "To change one, set it in parameters.toml and run again."
    )
    frame = pl.DataFrame(map(_row, settings(audit.parameters)), infer_schema_length=None)
    frame = frame.sort(pl.col("standing").cast(pl.Enum([DIFFERS, *STANDINGS.values()])), maintain_order=True)
    book.sheet("Assumptions", "Every parameter, and where its value comes from", about).listing(frame, PARAMETERS)
