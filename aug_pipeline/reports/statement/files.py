"""The files of a published statement."""

from pathlib import Path

from aug_pipeline.reports.audit_record import write_csv, write_findings_and_manifest
from aug_pipeline.reports.monthly.conversion import CONVERSION_FILE
from aug_pipeline.reports.monthly.uig_shares import write_shares
from aug_pipeline.reports.monthly.unread import UNREAD_FILE
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.lists import CHARGES, QUARANTINE, long_lists
from aug_pipeline.reports.statement.page import write_page
from aug_pipeline.reports.statement.workbook import write_workbook
from aug_pipeline.reports.web.page import REPORT

WORKBOOK = "aug_statement.xlsx"
TABLE, COMPONENTS, BALANCE, RECONCILED = "aug_table.csv", "components.csv", "balance.csv", "reconciled.csv"


def write_files(statement: Statement, folder: Path) -> None:
    folder.mkdir()
    results = {TABLE: statement.table, COMPONENTS: statement.components, BALANCE: statement.balance}
    results[CONVERSION_FILE] = statement.conversion
    if ours := statement.reconciled:
        results |= {RECONCILED: ours.estimate, "reconciled_bridge.csv": ours.bridge, UNREAD_FILE: ours.unread}
    results |= statement.monthly.files() if statement.monthly else {}
    for name, frame in (results | long_lists(statement)).items():
        write_csv(statement, [frame], folder / name, typed_by_users=name in (CHARGES, QUARANTINE))
    write_shares(statement, statement.uig_shares, folder)
    write_workbook(statement, folder / WORKBOOK)
    write_page(statement, folder / REPORT)
    signature = {"signature": statement.signature._asdict()} if statement.signature else {}
    write_findings_and_manifest(statement, folder, **signature)
