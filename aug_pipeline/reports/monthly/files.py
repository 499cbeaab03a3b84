"""The files of the monthly results, where they are published without a statement."""

from datetime import date
from itertools import chain
from pathlib import Path

import polars as pl

from aug_pipeline.reports.audit_record import AuditRecord, write_csv, write_findings_and_manifest
from aug_pipeline.reports.audit_sheets import write_audit
from aug_pipeline.reports.delivery import Delivery
from aug_pipeline.reports.monthly.charts import monthly_figures
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.conversion import CONVERSION_FILE, conversion_by_year, write_conversion_sheet
from aug_pipeline.reports.monthly.periods import Period, cell_of
from aug_pipeline.reports.monthly.picks import Picks, month_columns
from aug_pipeline.reports.monthly.sheets import write_months
from aug_pipeline.reports.monthly.uig_shares import write_shares, write_shares_sheet
from aug_pipeline.reports.monthly.unread import NEWEST_YEARS, UNREAD_FILE, write_unread_sheet
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.terminal import in_columns, verdict_lines, wrapped
from aug_pipeline.reports.web.page import REPORT, write_html
from aug_pipeline.terms import NATIONAL

WORKBOOK, QUARANTINE = "monthly.xlsx", "quarantine.csv"
COLUMNS = ("total_ug_kwh", "low_kwh", "high_kwh", "uig_kwh", "deeming_error_kwh")


def _summary(audit: AuditRecord, monthly: Monthly, latest: Period, title: str) -> str:
    columns = {name: words for name, words in month_columns(monthly).items() if name in COLUMNS}
    rows = [
        [f"{month:%Y-%m}", *(cell_of(latest.months.get(month, {}), name) for name in columns)]
        for month in latest.calendar
    ]
    table = in_columns([["GWh", *columns.values()], *rows])
    lines = [
        title,
        *filter(None, [audit.status]),
        "",
        *wrapped(latest.headline),
        "",
        *table,
        *wrapped(audit.verdict.caveat),
    ]
    lines += [line for paragraph in monthly.paragraphs() for line in ("", *wrapped(paragraph))]
    return "\n".join([*lines, "", *verdict_lines(audit.verdict)])


def write_files(
    audit: AuditRecord,
    monthly: Monthly,
    delivery: Delivery,
    shares: pl.DataFrame,
    quarantine: pl.DataFrame,
    unread: pl.DataFrame,
    conversion: pl.DataFrame,
    folder: Path,
) -> str:
    """Write the monthly CSV files, workbook, report and manifest. Returns the summary for the terminal."""
    folder.mkdir()
    ldzs, price = audit.parameters.ldzs, audit.parameters.sap_pence_per_kwh
    latest = Period.of(monthly, monthly.last_twelve_months(NATIONAL), price)
    title = f"Unidentified Gas month by month, in {ldzs[0] if len(ldzs) == 1 else f'{len(ldzs)} LDZs'}"
    widest = unread.head(audit.parameters.reconciled.meters_listed)
    for name, rows in (monthly.files() | {UNREAD_FILE: widest, CONVERSION_FILE: conversion}).items():
        write_csv(audit, [rows], folder / name)
    write_shares(audit, shares, folder)
    write_csv(audit, [quarantine], folder / QUARANTINE, typed_by_users=True)
    with Book(folder / WORKBOOK, title, audit.status, audit.verdict) as book:
        cover = book.sheet("Cover", title, f"{latest.headline} {monthly.verdict()}")
        cover.give_verdict(audit.verdict)
        if audit.verdict.caveat:
            cover.note(audit.verdict.caveat)
        write_months(book, monthly)
        write_shares_sheet(book, shares)
        write_unread_sheet(book, widest, NEWEST_YEARS)
        write_conversion_sheet(book, conversion)
        write_audit(book, audit)
        cover.contents()
    shown = {"title": title, "made_on": date.today(), "picks": Picks.of(monthly, shares, price)}
    meters = {"unread": unread, "newest_years": NEWEST_YEARS, "conversion": conversion_by_year(conversion)}
    figures = chain(monthly_figures(monthly), delivery.figures())
    write_html(
        folder / REPORT, "monthly/page.html.jinja", audit, figures, monthly=monthly, delivery=delivery, **shown | meters
    )
    write_findings_and_manifest(audit, folder)
    return _summary(audit, monthly, latest, title)
