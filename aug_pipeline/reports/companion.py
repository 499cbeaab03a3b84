"""The workbook and manifest writer shared by the companion methods: AQ review, demand models and electricity losses."""

from collections.abc import Callable
from pathlib import Path

from aug_pipeline import __version__
from aug_pipeline.reports.audit_record import MANIFEST, AuditRecord, write_manifest
from aug_pipeline.reports.audit_sheets import write_audit
from aug_pipeline.reports.sheets.book import Book


def companion_files(
    audit: AuditRecord, workbook: Path, title: str, about: str, fill: Callable[[Book], None], headline: list[str]
) -> str:
    """Write the workbook, with the method's own sheets from `fill`, and then the manifest of its folder.

    Returns the headline, as the terminal shows it.
    """
    with Book(workbook, title, audit.status) as book:
        cover = book.sheet("Cover", title, about)
        fill(book)
        write_audit(book, audit)
        cover.note(f"Made by aug-pipeline {__version__}. Warnings: {len(audit.findings)}.")
        cover.contents()
    write_manifest(audit, workbook.with_name(f"{workbook.stem}_{MANIFEST}"))
    return "\n".join([title, *filter(None, [audit.status]), "", *headline])
