"""The files of a published statement."""

import json
from pathlib import Path

import polars as pl

from aug_pipeline import __version__
from aug_pipeline.formulas import as_text
from aug_pipeline.reports.lists import CHARGES, QUARANTINE, long_lists
from aug_pipeline.reports.page import write_page
from aug_pipeline.reports.statement import Statement
from aug_pipeline.reports.workbook import write_workbook
from aug_pipeline.store.digests import sha256

MANIFEST, WORKBOOK, REPORT = "manifest.json", "aug_statement.xlsx", "report.html"
TABLE, BALANCE = "aug_table.csv", "balance.csv"


def write_files(statement: Statement, folder: Path) -> None:
    folder.mkdir()
    results = {TABLE: statement.table, "components.csv": statement.components, BALANCE: statement.balance}
    for name, frame in (results | long_lists(statement)).items():
        marked = frame.with_columns(data=pl.lit("synthetic")) if statement.parameters.synthetic else frame
        typed_by_users = name in (CHARGES, QUARANTINE)
        (as_text(marked) if typed_by_users else marked).write_csv(folder / name, include_bom=typed_by_users)
    write_workbook(statement, folder / WORKBOOK)
    write_page(statement, folder / REPORT)
    manifest = {
        "version": __version__,
        "code": statement.code,
        "synthetic": statement.parameters.synthetic,
        "as_at": statement.as_at and f"{statement.as_at:%Y-%m}",
        "parameters": statement.parameters.model_dump(mode="json"),
        "inputs": statement.inputs,
        "outputs": {path.name: sha256(path) for path in sorted(folder.iterdir())},
        "warnings": [{"code": code, "message": message} for code, message in statement.warnings],
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
