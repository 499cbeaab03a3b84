import gzip

import polars as pl
import pytest

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.feeds.reading.formats import decoding
from aug_pipeline.feeds.reading.layout.header import plain
from aug_pipeline.problems import InputError
from aug_pipeline_tests.feeds.examples import example, rows_of

TABLE_4 = """Year,LDZ,Count of Unknown Projects,Sum Of AQ (kWh),Count of Supply Points
2012,EA,39,"4,606,764",361
2012,EM,40,"9,717,609",609
2012,NE,4,"680,926",27
2012,NO,6,"1,981,423",27
2012,NT,50,"8,082,751",673
2012,NW,33,"3,610,353",251
2012,SC,16,"24,549,597",131
2012,SE,19,"3,578,899",173
2012,SO,18,"1,448,603",114
2012,SW,21,"3,912,544",306
2012,WM,37,"6,090,727",467
2012,WN,5,"2,755,000",31
2012,WS,13,"2,482,641",199
,Total,301,"73,497,837","3,369"
"""
IMPOSSIBLE = {
    "id": "-1",
    "whole": "-99",
    "number": "-1e16",
    "date": "01/04/1809",
    "moment": "01/04/2009 25:00:00",
    "year": "1809",
    "flag": "maybe",
    "code": "??",
    "euc": "EA:E0910B",
}
CHECKED = [
    (feed, column) for feed in FEEDS.values() for column in feed.columns.values() if column.reading.form in IMPOSSIBLE
]


def test_the_statements_table_4_is_read_as_printed(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE_4)
    rows = rows_of("UNKNOWN_PROJECTS", tmp_path / "t.csv")
    assert rows.select(pl.len(), pl.sum("projects", "aq", "supply_points")).row(0) == (13, 301, 73_497_837, 3369)


def test_a_total_that_disagrees_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE_4.replace("73,497,837", "73,497,937"))
    with pytest.raises(InputError, match=r"t.csv, row 15, column Sum Of AQ \(kWh\).*73,497,837"):
        rows_of("UNKNOWN_PROJECTS", tmp_path / "t.csv")


@pytest.mark.parametrize("feed", FEEDS.values(), ids=FEEDS)
def test_every_feed_has_an_example_that_reads(feed):
    assert rows_of(feed.name, example(feed)).height >= 1


@pytest.mark.parametrize(("feed", "column"), CHECKED, ids=[f"{feed.name}.{column.name}" for feed, column in CHECKED])
def test_every_value_check_really_runs(feed, column, tmp_path, monkeypatch):
    monkeypatch.setenv("PANDERA_VALIDATION_ENABLED", "False")
    bad = IMPOSSIBLE[column.reading.form]
    rows = pl.read_csv(example(feed), infer_schema=False).head(1)
    header = next((name for name in rows.columns if plain(name) == plain(column.header)), column.header)
    rows.with_columns(pl.lit(bad).alias(header)).write_csv(tmp_path / "bad.csv")
    with pytest.raises(InputError) as refusal:
        rows_of(feed.name, tmp_path / "bad.csv")
    assert ("bad.csv", 2, column.header, bad) in [(p.file, p.row, p.column, p.value) for p in refusal.value.problems]


def test_gzip_parts_and_small_blocks_give_the_same_rows(tmp_path, monkeypatch):
    whole = example(FEEDS["METER_READS"])
    expected = rows_of("METER_READS", whole)
    header, *lines = whole.read_text().splitlines(keepends=True)
    (tmp_path / "METER_READS").mkdir()
    (tmp_path / "METER_READS/a.csv").write_text("".join([header, *lines[:2]]))
    (tmp_path / "meter_reads_2013.csv.gz").write_bytes(gzip.compress("".join([header, *lines[2:]]).encode()))
    monkeypatch.setattr(limits, "BLOCK_BYTES", 50)
    monkeypatch.setattr(decoding, "FIRST_READ_BYTES", 200)
    parts = InputFolder(tmp_path).files(FEEDS["METER_READS"])
    assert rows_of("METER_READS", *(part.path for part in parts)).equals(expected)


def test_rows_that_disagree_on_a_key_are_both_shown(tmp_path):
    (tmp_path / "c.csv").write_text("MPR_ID,CONFIRMED_AQ\n7,100\n8,5\n7,200\n")
    with pytest.raises(InputError, match=r"(?s)row 2.*CONFIRMED_AQ=100.*row 4.*CONFIRMED_AQ=200"):
        rows_of("AQ_CORRECTIONS", tmp_path / "c.csv")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("EA,LDZ,OVER,02/01/2010,01/01/2010,5,", "END_DATE.*before START_DATE"),
        ("EA,LDZ,OVER,01/01/2010,01/01/2010,5,MOD0429", "SOURCE.*cannot be for an LDZ meter"),
        ("EA,LDZ,OVER,01/01/2010,01/01/2010,,", "ENERGY_KWH.*blank"),
        ("EA,LDZ,OVER,01/01/2010,01/01/2010,inf,", "ENERGY_KWH.*cannot be read"),
    ],
)
def test_a_row_that_contradicts_itself_or_lacks_a_value_is_refused(tmp_path, row, message):
    (tmp_path / "e.csv").write_text(f"LDZ,METER_TYPE,DIRECTION,START_DATE,END_DATE,ENERGY_KWH,SOURCE\n{row}\n")
    with pytest.raises(InputError, match=f"e.csv, row 2, column {message}"):
        rows_of("METER_ERRORS", tmp_path / "e.csv")


def test_a_bare_profile_needs_an_ldz_column(tmp_path):
    header = "MPR_ID,AQ_EFFECTIVE_DATE,EUC,AQ,SITE_TYPE_FLAG"
    (tmp_path / "a.csv").write_text(f"{header},LDZ\n1,01/10/2009,01B,9,N,EA\n2,01/10/2009,WM:E0708W02,9,N,\n")
    assert rows_of("ANNUAL_QUANTITY", tmp_path / "a.csv").select("ldz", "profile").rows() == [
        ("EA", "01B"),
        ("WM", "08W02"),
    ]
    (tmp_path / "a.csv").write_text(f"{header}\n1,01/10/2009,01B,9,N\n")
    with pytest.raises(InputError, match="has no LDZ"):
        rows_of("ANNUAL_QUANTITY", tmp_path / "a.csv")
