"""A wrong unit that nothing states is caught by another feed."""

import json
import shutil

import polars as pl
import pytest

from aug_pipeline.feeds.checking import check_folder
from aug_pipeline.problems import collected_notices
from aug_pipeline.synthetic import Market, generate
from aug_pipeline_tests.markets import build

VOLUME = pl.col("METERED_VOL").cast(pl.Float64)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agreeing")
    generate(Market(meters=600, seed=3, ldzs=("EA",), one_file=True), folder)
    return folder


def changed(market, folder, feed, column):
    shutil.copytree(market, folder)
    pl.read_csv(folder / f"{feed}.csv", infer_schema=False).with_columns(column).write_csv(folder / f"{feed}.csv")
    return folder


def alarms(folder):
    with collected_notices() as notices:
        check_folder(folder)
    return [str(notice) for notice in notices if notice.code == "feeds_disagree"]


def times(column, factor):
    return pl.col(column).cast(pl.Float64) * factor


@pytest.mark.parametrize(
    ("feed", "column", "words"),
    [
        (
            "METER_READS",
            VOLUME * pl.when(IMP_IND="Y").then(0.0283).otherwise(1),
            "METERED_VOL seems 35.31 times too small",
        ),
        ("METER_READS", VOLUME * pl.when(IMP_IND="N").then(11.1).otherwise(1), "too large, as if it were in kWh"),
        ("ANNUAL_QUANTITY", times("AQ", 1 / 29.3), "AQ seems 29.31 times too small, as if it were in therms"),
        ("ALLOCATIONS", times("ALLOCATED_ENERGY", 0.001), "ALLOCATED_ENERGY seems 1,000 times too small"),
        ("FACTORS", times("ALP", 1 / 365), "ALP seems 365 times too small"),
        ("FACTORS", times("EWCF", 100).clip(-100, 100), "give CWV less SNCWV as EWCF"),
    ],
)
def test_the_feed_the_column_and_the_factor_are_named(market, tmp_path, feed, column, words):
    assert any(
        said.startswith(feed) and words in said for said in alarms(changed(market, tmp_path / "in", feed, column))
    )


@pytest.mark.parametrize("scenario", ["dirty-reads", "sparse-reads", "empty-homes", "present-day-price-shock"])
def test_the_hardest_scenarios_raise_no_alarm(tmp_path, scenario):
    generate(Market.of_scenario(scenario, 300, 1, ldzs=("EA",), daily_read_share=0.0), tmp_path)
    assert not alarms(tmp_path)


def test_a_statement_whose_feeds_disagree_is_not_fit_to_publish(market, tmp_path):
    folder = changed(market, tmp_path / "in", "ANNUAL_QUANTITY", times("AQ", 0.001))
    files = build(folder, tmp_path / "home")
    worst = json.loads((files / "manifest.json").read_text())["warnings"][:2]
    assert {each["message"].split("'")[0] for each in worst} == {"ALLOCATIONS", "ANNUAL_QUANTITY"}
    assert "Do not rely" in (files / "report.html").read_text(encoding="utf-8")
