"""`aug ui` as an operator meets it: the real daemon, and the web UI in Chromium. The tests share one server."""

import shutil
import urllib.request

import pytest
from playwright.sync_api import expect

from aug_pipeline.orchestration.materialising.metadata import label_of
from aug_pipeline_tests.conftest import folders
from aug_pipeline_tests.markets import assert_same_results, aug, build_table, new_snapshot, read, replace, small_market
from benchmarks.browser import aug_ui, choose, chromium, launch, open_launch_dialog, succeeded

pytestmark = pytest.mark.services
CONSUMPTION = {"prepared_meters", "meter_consumption", "national_sample", "ndm_consumption", "csep_consumption"}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A finished statement on 2010 to 2012. The feeds also hold 2009."""
    root = tmp_path_factory.mktemp("operated")
    replace(small_market(root / "input") / "parameters.toml", "[2011, 2012]", "[2010, 2011, 2012]")
    assert aug("run", *folders(root).flags).exit_code == 0
    return root


@pytest.fixture(scope="module")
def server(root):
    with aug_ui(root / "input", root / "home", root / "out", AUG_SETTLE_SECONDS="1") as server:
        yield server


@pytest.fixture
def page(server):
    server.switch_sensors(on=False)
    with chromium(server) as page:
        yield page


def clean_run(root, folder, years="[2010, 2011, 2012]"):
    """The results of the same input in a new home."""
    shutil.copytree(root / "input", folder / "input")
    replace(folder / "input/parameters.toml", "[2010, 2011, 2012]", years)
    return build_table(folder / "input", folder / "home")


def materialise(server, page, asset, *dimensions, add_year=None):
    before = server.launches()
    open_launch_dialog(page, f"/assets/{asset}")
    choose(page, *dimensions, add_year=add_year)
    launch(page)
    return before


def assert_figures_match(made, asset, out):
    expected = {f"{row['formula_year']}|{row['ldz']}": row for row in read(out / "balance.csv").to_dicts()}
    for each in (each for each in made if each.asset == asset):
        shown = each.figures[label_of(f"{asset}_gwh")]
        assert shown == pytest.approx(expected[each.partition][f"{asset}_kwh"] / 1e6, rel=6e-4)


def test_a_dropped_snapshot_gives_a_clean_runs_statement_and_leaves_consumption_alone(server, root, tmp_path):
    server.switch_sensors(on=True)
    before, old_table = server.launches(), (root / "out/aug_table.csv").read_text()
    new_snapshot(root / "input")
    expected = clean_run(root, tmp_path)
    runs = server.finished_since(before)

    assert succeeded(runs)
    refreshes = [run for run in runs if run["jobName"] == "refresh_statement"]
    assert [run["tags"]["dagster/sensor_name"] for run in refreshes] == ["sites_snapshots"]
    assert {run["tags"]["aug/set_off_by"] for run in runs} == {"snapshots/SITES_2014-11.csv"}
    assert {run["tags"]["aug/launched_by"] for run in runs if run not in refreshes} == {refreshes[0]["id"]}
    assert (root / "out/aug_table.csv").read_text() != old_table
    assert_same_results(root / "out", expected)
    made = {each.asset for each in server.materialisations(runs)}
    assert {"sites", "shipperless_decay", "aug_statement"} <= made
    assert not made & {*CONSUMPTION, "corrected_allocation", "total_ug"}


def test_the_statements_page_shows_the_answer_and_its_links_work(server, page, root):
    page.goto("/assets/aug_statement")
    for words in ("AUG table, GWh", "Balancing factor", "95% range", "Change since the last statement", "Waterfall"):
        expect(page.get_by_text(words).first).to_be_visible(timeout=60_000)
    expect(page.get_by_text("SITES_2014-11").first).to_be_attached()
    for name in ("report.html", next((root / "out").glob("*.xlsx")).name):
        url = page.locator(f"a[href$='{name}']").first.get_attribute("href")
        assert url.startswith("http://127.0.0.1:")
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
            assert answer.read() == (root / "out" / name).read_bytes()


def test_assets_open_on_figures_and_the_jobs_are_few(server, page):
    for path, texts in {
        "/assets/total_ug": ["Total UG, GWh", "Preview", "total_ug_kwh"],
        "/assets/sites": ["2015-01, due by", "Rows in each snapshot"],
        "/jobs": ["refresh_statement", "review_aqs"],
    }.items():
        page.goto(path)
        for words in texts:
            expect(page.get_by_text(words).first).to_be_attached(timeout=60_000)
    assert page.get_by_role("link", name="make_").count() == 0


def test_a_change_turns_pages_red_and_bad_input_keeps_them_red_until_a_refresh(server, page, root):
    server.wait_for_check("aug_statement", "SUCCEEDED")
    path = root / "input/snapshots/SITES_2014-11.csv"
    whole = path.read_text()
    path.write_text(whole.replace("\n", "\nnonsense\n", 1))
    server.wait_for_check("aug_statement", "FAILED", "SITES_2014-11")
    assert server.check("total_ug")[0] == "SUCCEEDED"
    page.goto("/assets/aug_statement?view=checks&checkDetail=up_to_date")
    expect(page.get_by_text("Out of date in 2015").first).to_be_visible(timeout=60_000)
    page.goto("about:blank")

    server.switch_sensors(on=True)
    server.wait_for_check("aug_statement", "FAILED", "The last refresh stopped")
    before = server.launches()
    path.write_text(whole)
    server.wait_for_check("aug_statement", "SUCCEEDED")
    assert succeeded(server.finished_since(before))


def test_one_partition_is_materialised_after_its_out_of_date_upstream(server, page, root, tmp_path):
    parameters = root / "input/parameters.toml"
    replace(parameters, "recalculation_rate = 0.6", "recalculation_rate = 0.3")
    before = materialise(server, page, "balancing_factor", ["2011"], ["SC"])
    expected = clean_run(root, tmp_path)
    runs = server.finished_since(before)

    assert succeeded(runs)
    made = server.materialisations(runs)
    assert {each.partition for each in made} - {None, "SC"} == {"2011|SC"}
    assert {"csep_consumption", "total_ug", "balancing_factor"} <= {each.asset for each in made}
    assert not any(each.figures["Reused"] for each in made)
    assert_figures_match(made, "balancing_factor", expected)
    checked = {event["evaluation"]["checkName"] for event in server.events(runs) if "evaluation" in event}
    assert "ug_share_of_allocation" in checked  # of total_ug, which nobody selected


def test_a_backfill_of_two_years_that_are_not_neighbours_one_of_them_new(server, page, root, tmp_path):
    before = materialise(server, page, "balancing_factor", ["2009", "2011"], ["EA", "SC"], add_year="2009")
    expected = clean_run(root, tmp_path, years="[2009, 2011]")
    launches = server.finished_since(before)

    assert succeeded(launches)
    assert set(server.backfills()) - set(before)
    made, chosen = server.materialisations(launches), ["2009|EA", "2009|SC", "2011|EA", "2011|SC"]
    assert sorted(each.partition for each in made if each.asset == "balancing_factor") == chosen
    assert {each.partition for each in made} <= {*chosen, "2009", "EA", "SC", None}
    assert_figures_match(made, "balancing_factor", expected)


def test_a_backfilled_year_turns_red_when_it_goes_stale(server, root):
    replace(root / "input/parameters.toml", "recalculation_rate = 0.3", "recalculation_rate = 0.4")
    server.wait_for_check("balancing_factor", "FAILED", "2009|EA")


def test_a_year_that_the_feeds_do_not_cover_is_refused_by_name(server, page):
    runs = server.finished_since(materialise(server, page, "total_ug", ["2001"], ["EA"], add_year="2001"))

    assert [run["status"] for run in runs] == ["FAILURE"]
    (message,) = (event["error"]["message"] for event in server.events(runs) if "error" in event)
    assert "ALLOCATIONS" in message and "2001" in message
    assert "total_ug" not in {made.asset for made in server.materialisations(runs)}


@pytest.mark.slow
def test_dagster_accepts_a_backfill_of_everything(server, page):
    """It refuses one if any partition mapping is wrong. `benchmarks/operations.py` sees this one to its end."""
    before = server.backfills()
    open_launch_dialog(page, "/asset-groups")
    launch(page)
    assert len(server.backfills()) == len(before) + 1
