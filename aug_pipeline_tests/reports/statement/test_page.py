"""`report.html`, and the plots that it shares with the web UI."""

import shutil
from dataclasses import replace

import dagster as dg
import pytest
from playwright.sync_api import sync_playwright
from pytest import approx

from aug_pipeline.orchestration.instance import open_instance
from aug_pipeline.reports.statement import plots
from aug_pipeline.reports.statement.page import write_page


def test_each_half_of_the_waterfall_ends_on_its_last_bar(charged):
    statement = charged.statement
    for panel in plots.waterfall(statement.balance, statement.table).axes:
        *_, last_step, total = panel.patches
        assert last_step.get_y() + last_step.get_height() == approx(total.get_height())
    assert total.get_height() == approx(statement.table.filter(ldz="GB", source="total")["total_gwh"].item())


def test_users_text_stays_text(charged, tmp_path):
    warnings = [("file_ignored", "<script>alert(1)</script>.csv is ignored.")]
    write_page(replace(charged.statement, warnings=warnings), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page


def test_the_models_show_their_plots_in_the_web_ui(finished):
    with open_instance(finished.home) as instance:
        for asset, plot in (("shipperless_decay", "Decay"), ("csep_trend", "Trend")):
            metadata = instance.get_latest_materialization_event(dg.AssetKey(asset)).asset_materialization.metadata
            assert "(data:image/png;base64,iVBOR" in metadata[plot].value


@pytest.mark.services
def test_the_report_opens_offline_with_no_error_and_no_request(charged):
    address, requests, errors = (charged.files / "report.html").as_uri(), [], []
    total = charged.statement.table.filter(ldz="GB", source="total")["total_gwh"].item()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(address, wait_until="networkidle")
        assert (requests, errors) == ([address], [])
        assert page.locator("tr.sum").last.locator("td").first.inner_text() == f"{total:,.3f}"
        assert [svg.bounding_box()["height"] > 200 for svg in page.locator("figure svg").all()] == [True] * 5
        assert "SYNTHETIC" in page.locator(".status").inner_text()
