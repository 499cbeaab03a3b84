"""`report.html` in Chromium, with the network off and hostile text wherever a user's words can reach."""

import re
import shutil
from dataclasses import replace

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright
from pytest import approx

from aug_pipeline.problems import Finding
from aug_pipeline.reports.monthly.files import write_files
from aug_pipeline.reports.statement.evidence import Evidence
from aug_pipeline.reports.statement.page import MOST_METERS, write_page
from aug_pipeline_tests.markets import read

pytestmark = pytest.mark.services

HOSTILE = "</script><img src=x onerror=alert(1)>" + "W" * 80
A4_POINTS = (595, 842)
PRICE = 2.5


@pytest.fixture
def page(charged, tmp_path):
    statement, path = charged.statement, tmp_path / "report.html"
    estimated = statement.largest_estimated.with_columns(mpr_id=pl.lit(HOSTILE))
    write_page(replace(statement, findings=[Finding("file_ignored", HOSTILE)], largest_estimated=estimated), path)
    yield from opened(path)


def opened(path):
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
    assert ({url.partition("?")[0] for url in requests}, errors) == ({path.as_uri()}, [])


@pytest.fixture(scope="module")
def with_uig(charged, tmp_path_factory):
    """Both reports and the monthly files of the same market, given a price, a UIG and shippers that it predates."""
    statement, folder = charged.statement, tmp_path_factory.mktemp("with_uig") / "out"
    uig = pl.col("allocation_kwh") * -0.03
    parts = {"uig_kwh": uig, "deeming_error_kwh": uig + pl.col("correction_kwh") - pl.col("total_ug_kwh")}
    months, periods = (rows.with_columns(**parts) for rows in (statement.monthly.months, statement.monthly.periods))
    days = statement.monthly.days.with_columns(uig_kwh=uig)
    monthly = replace(statement.monthly, months=months, periods=periods, days=days)
    rows = months.filter(pl.col("ldz") != "GB").join(pl.DataFrame({"shipper": ["A|B", "C", HOSTILE]}), how="cross")
    rows = rows.with_columns(weighted_kwh=1.0 + pl.int_range(pl.len()) ** 2 % 17)
    share = pl.col("weighted_kwh") / pl.sum("weighted_kwh").over("ldz", "month")
    shares = rows.select("ldz", "month", "shipper", pl.col("uig_kwh") * share, "weighted_kwh")
    priced = statement.parameters.model_copy(update={"sap_pence_per_kwh": PRICE})
    statement = replace(statement, parameters=priced, monthly=monthly, uig_shares=shares)
    lists = statement.quarantine, statement.reconciled.unread_by_ldz, statement.conversion.with_columns(months=12)
    write_files(statement, monthly, statement.delivery, shares, *lists, folder)
    write_page(statement, folder / "statement.html")
    return folder


@pytest.fixture(params=["report.html", "statement.html"])
def either_page(with_uig, request):
    yield from opened(with_uig / request.param)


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


def assert_shows(page, folder, ldz, name):
    def numbers(text):
        found = re.findall(r"-?£?\d[\d,]*(?:\.\d+)?", text.replace("\N{WORD JOINER}", ""))
        return [float(re.sub("[£,]", "", each)) for each in found]

    def said(place):
        return numbers(page.locator(f"[data-picked={place}]").inner_text())

    def table(place):
        rows = page.locator(f"[data-picked={place}] tbody tr:visible").all_inner_texts()
        return {label: numbers(cells) for label, _, cells in (row.partition("\t") for row in rows)}

    def gwh(row, *names):
        return approx([row[f"{each}_kwh"] / 1e6 for each in names], abs=0.00051)

    assert (page.input_value("#ldz"), page.input_value("#period")) == (ldz, name)
    period = read(folder / "ug_periods.csv").filter(ldz=ldz, period=name).row(0, named=True)
    inside = pl.col("month").is_between(pl.lit(period["first_month"]), pl.lit(period["last_month"]))
    _, low, high, _, pounds, _ = said("about-stays")
    assert [*said("stays"), low, high, *said("uig")] == gwh(period, "total_ug", "low", "high", "uig")
    assert [-said("added")[0]] == gwh(period, "deeming_error")
    assert pounds == round(period["total_ug_kwh"] * PRICE / 100)
    assert said("uig")[0] * -1 in said("who-pays")

    months, columns = read(folder / "reconciled_months.csv").filter(inside), ("total_ug", "low", "high", "uig")
    rows = [
        row | {"added_kwh": -row["deeming_error_kwh"]} for row in (*months.filter(ldz=ldz).rows(named=True), period)
    ]
    assert list(table("months").values()) == [gwh(row, *columns, "added", "correction") for row in rows]

    shares = read(folder / "uig_shares.csv").filter(inside, (pl.col("ldz") == ldz) | (ldz == "GB"))
    weight, shown = pl.col("weighted_kwh"), table("shippers")
    ug = months.group_by("ldz").agg(pl.sum("total_ug_kwh"))
    shares = shares.join(ug, on="ldz").with_columns(
        stays_kwh=weight / weight.sum().over("ldz") * pl.col("total_ug_kwh")
    )
    assert list(shown) == [HOSTILE, "A|B", "C", "All shippers"]
    for row in shares.group_by("shipper").agg(pl.sum("uig_kwh", "stays_kwh", "weighted_kwh")).rows(named=True):
        uig, percent, stays, margin, change, pounds, _ = shown[row["shipper"]]
        assert [uig, stays] == gwh(row, "uig", "stays") and pounds == round(row["stays_kwh"] * PRICE / 100)
        assert change == approx(stays - uig, abs=0.0016)
        assert ldz == "GB" or margin == approx((high - low) / 2 * percent / 100, abs=0.0016)
        assert percent == approx(100 * row["weighted_kwh"] / shares["weighted_kwh"].sum(), abs=0.0051)
    assert shown["All shippers"][:3:2] == gwh(period, "uig", "total_ug")


def test_the_picked_figures_are_those_of_the_files_and_stay_so_after_back(either_page, with_uig):
    page = either_page
    page.evaluate("document.querySelector('#shippers').open = true")
    picks = [("GB", "Gas year 2011/12"), ("SC", "Summer 2012"), ("SC", "Formula year 2013"), ("EA", "Winter 2012/13")]
    for ldz, name in picks:
        page.select_option("#ldz", ldz)
        page.select_option("#period", name)
        assert_shows(page, with_uig, ldz, name)
    page.click("a[href='#months']")
    bar = page.locator("nav").bounding_box()
    assert page.locator("#months").bounding_box()["y"] >= bar["y"] + bar["height"]
    page.select_option("#ldz", "SC")
    page.go_back()
    expect(page.locator(".where")).to_have_text("EA, Winter 2012/13: October 2012 to March 2013")
    assert_shows(page, with_uig, *picks[-1])
    page.goto("about:blank")
    page.go_back()
    page.evaluate("document.querySelector('#shippers').open = true")
    assert_shows(page, with_uig, *picks[-1])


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
