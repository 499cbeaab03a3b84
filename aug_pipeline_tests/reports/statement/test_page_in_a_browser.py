"""`report.html` in Chromium, with the network off and hostile text wherever a user's words can reach."""

import re
import shutil
from dataclasses import replace

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from aug_pipeline.problems import Finding
from aug_pipeline.reports.statement.evidence import Evidence
from aug_pipeline.reports.statement.page import MOST_METERS, write_page

pytestmark = pytest.mark.services

HOSTILE = "</script><img src=x onerror=alert(1)>" + "W" * 80
A4_POINTS = (595, 842)


@pytest.fixture
def page(charged, tmp_path):
    statement, path = charged.statement, tmp_path / "report.html"
    estimated = statement.largest_estimated.with_columns(mpr_id=pl.lit(HOSTILE))
    write_page(replace(statement, findings=[Finding("file_ignored", HOSTILE)], largest_estimated=estimated), path)
    requests, errors = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.on("request", lambda request: request.url.startswith("blob:") or requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("dialog", errors.append)
        page.goto(path.as_uri())
        page.wait_for_load_state("networkidle")  # alone, this can come before the scripts have run
        yield page
    assert (requests, errors) == ([path.as_uri()], [])


def unfold(page):
    for summary in page.locator("details.fold:not([open]) > summary").element_handles():
        summary.click()
    expect(page.locator("#projects svg").first).to_be_visible()
    expect(page.locator(".chart:visible:empty")).to_have_count(0)


def test_it_opens_with_its_charts_drawn_and_hostile_text_shown_as_typed(page):
    expect(page.locator("#decay")).to_be_hidden()
    unfold(page)
    assert "SYNTHETIC" in page.locator("p.status").first.inner_text()
    drawn = page.locator(".chart svg:first-child").all()
    assert [svg.bounding_box()["height"] for svg in drawn] == [300] * page.locator(".chart:visible").count()
    assert {"estimates", "forecast", "causes", "allocation", "ldzs", "decay", "churn-ssp", "projects"} <= {
        svg.evaluate("svg => svg.closest('.chart').id") for svg in drawn
    }
    assert page.get_by_text(HOSTILE).filter(visible=True).count() == 1 + MOST_METERS and not page.locator("img").count()


def test_the_table_and_the_charts_follow_the_ldz_and_the_year(page, charged):
    for ldz in ("GB", "SC"):
        page.select_option("#ldz", ldz)
        total = charged.statement.table.filter(ldz=ldz, source="total")["total_gwh"].item()
        assert page.locator("tr.sum:visible").last.locator("td").first.inner_text() == f"{total:z,.3f}"
    assert set(page.locator("#meters tr:visible td:nth-child(2)").all_inner_texts()) == {"SC"}
    expect(page.locator(".driver:visible")).to_have_text(Evidence.of(charged.statement).drivers_in_words["SC"])
    page.click("#one-year summary")
    page.select_option("#year", "2012")
    expect(page.locator("figure:has(#allocation) h3")).to_contain_text("SC, 2012/13")
    gwh = charged.statement.balance.filter(ldz="SC", formula_year=2012)["total_ug_kwh"].item() / 1e6
    page.locator("#allocation").scroll_into_view_if_needed()
    bar = page.locator("#allocation .point").last.bounding_box()
    page.mouse.move(bar["x"] + bar["width"] / 2, bar["y"] + bar["height"] / 2)
    expect(page.locator("#allocation .hovertext")).to_contain_text(f"{gwh:z.2f} GWh")


def test_a_chart_is_saved_under_its_title(page):
    page.select_option("#ldz", "SC")
    with page.expect_download() as saving:
        page.click("figure:has(#years-all) button")
    assert saving.value.suggested_filename.endswith("forecast-SC.png")
    assert saving.value.path().read_bytes().startswith(b"\x89PNG")


def test_it_fits_a_phone(page):
    unfold(page)
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator("#allocation svg").first).to_have_attribute("width", "358")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_it_prints_on_a4_without_its_controls(page):
    boxes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True))
    expect(page.locator("#decay svg").first).to_have_attribute("width", "660")  # unfolded, and drawn for paper
    expect(page.locator("#decay")).to_be_hidden()
    assert 7 <= len(boxes) <= 16 and {tuple(round(float(side)) for side in box) for box in boxes} == {A4_POINTS}
    page.emulate_media(media="print")
    expect(page.locator("nav")).to_be_hidden()
    expect(page.locator(".page-header")).to_contain_text(re.compile("Fit to publish.*SYNTHETIC"), use_inner_text=True)
    expect(page.locator(".page-header")).to_have_css("display", "table-header-group")
