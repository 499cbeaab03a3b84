"""Every output gives the same verdict."""

import json
from dataclasses import replace
from datetime import date

import openpyxl
import pytest

import aug_pipeline
from aug_pipeline.assurance.findings import settled
from aug_pipeline.problems import Finding
from aug_pipeline.reports.audit_record import verdict_in
from aug_pipeline.reports.statement.files import write_files
from aug_pipeline.reports.statement.summary import summary
from aug_pipeline_tests.markets import read

DAY = date(2012, 5, 1)
UNVOUCHED = Finding("meters_not_vouched_for", "Unvouched.", feed="CONTROL_TOTALS", ldz="EA", makes_unfit=False)
SLIP = Finding("slip", "=1+1 slipped.", "Mend it.", "UIG", "EA", DAY, DAY, -5e6, True)


@pytest.mark.parametrize("is_fit", [True, False])
def test_the_terminal_the_report_the_workbook_and_the_manifest_agree(charged, tmp_path, is_fit):
    ours = charged.statement.reconciled
    agreeing = ours._replace(estimate=ours.estimate.with_columns(published_ug_kwh="total_ug_kwh"))
    findings = settled([UNVOUCHED, replace(SLIP, makes_unfit=not is_fit)])
    statement, files = replace(charged.statement, findings=findings, reconciled=agreeing), tmp_path / "out"
    write_files(statement, files)
    verdict, book = statement.verdict, openpyxl.load_workbook(files / "aug_statement.xlsx")
    cover = " ".join(str(cell) for row in book["Cover"].values for cell in row)
    page = (files / "report.html").read_text(encoding="utf-8").partition('id="warnings"')[0]
    for text in (" ".join(summary(files).split()), page, cover):
        assert verdict.headline in text and "Unvouched." in text
        assert ("passes its" in text, SLIP.message in text) == (is_fit, not is_fit)
    assert ("This is the answer" in page) is is_fit
    assert all(verdict.headline in (said := sheet.oddHeader.center.text) and "SYNTHETIC" in said for sheet in book)
    manifest = json.loads((files / "manifest.json").read_text(encoding="utf-8"))
    assert verdict_in(files) == verdict and manifest["verdict"]["is_fit"] is is_fit
    assert manifest["findings"][0]["message"] == SLIP.message and "findings.csv" in manifest["outputs"]
    row = "slip", "UIG", "EA", "2012-05-01", "2012-05-01", -5e6, not is_fit, f"'{SLIP.message}", "synthetic"
    assert read(files / "findings.csv").row(0) == row


def test_python_gives_the_verdict_and_the_findings_of_the_files(finished):
    statement = aug_pipeline.load(finished.home)
    assert statement.verdict.headline in finished.run.stdout
    assert statement.is_fit is not statement.findings["makes_unfit"].any()
    columns = "code", "feed", "ldz", "makes_unfit", "message"
    assert statement.findings.select(columns).rows() == read(finished.out / "findings.csv").select(columns).rows()


@pytest.mark.parametrize(("code", "is_fit"), [("ug_share_of_allocation", False), ("column_ignored", True)])
def test_a_statement_from_before_verdicts_were_recorded_is_judged_by_its_warnings(tmp_path, code, is_fit):
    (tmp_path / "manifest.json").write_text(json.dumps({"warnings": [{"code": code, "message": "Seen."}]}))
    assert verdict_in(tmp_path).is_fit is is_fit
