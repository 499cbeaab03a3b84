"""Each file of a meter-level feed is parsed once, and is still judged with the others."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from aug_pipeline.assets.feeds import meter_files
from aug_pipeline.assets.feeds.meter_feeds import meter_reads
from aug_pipeline.assets.preparation import prepared_meters
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds.reading.checks import quarantine
from aug_pipeline.method.duplicates import CONFLICTING, IDENTICAL, SUPERSEDED
from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import edit


@pytest.fixture
def parsed(monkeypatch):
    """The names of the files that are parsed from now on."""
    names, read_part = [], meter_files.read_part
    monkeypatch.setattr(meter_files, "read_part", lambda *given: names.append(given[1].name) or read_part(*given))
    return names


def rows_of(work, name="METER_READS_EA.csv"):
    return pl.read_csv(work.input / name, infer_schema=False)


def made(work, step=meter_reads, partition=None, home=None):
    return Pipeline(work.input, home or work.home).ensure(step, partition or Partition())


def in_ldz(result, ldz):
    return result.read(f"by_ldz/{ldz}").sort(pl.all())


def test_a_new_file_is_the_only_one_parsed_and_rows_that_repeat_or_disagree_across_parts_are_found(work, parsed):
    before = made(work, prepared_meters, Partition("EA"))
    rows = rows_of(work).filter(
        pl.struct("MPR_ID", "METER_READ_DATE").is_unique(), pl.col("METER_READ_DATE").str.ends_with("2011")
    )
    lower, other = rows[1].with_columns(METER_READ_VAL=pl.lit("1")), rows[2].with_columns(METERED_VOL=pl.lit("1"))
    pl.concat([rows[0], lower, other]).write_csv(work.input / "METER_READS_new.csv")
    after = made(work, prepared_meters, Partition("EA"))
    assert parsed == ["METER_READS_new.csv"]
    for reason, more in ((IDENTICAL, 1), (SUPERSEDED, 1), (CONFLICTING, 2)):
        then, now = (each.read("reads_set_aside").filter(reason=reason).height for each in (before, after))
        assert now == then + more
    assert "parts_overlap" in {each.code for each in made(work).provenance.findings}


def test_reads_follow_a_meter_point_that_moves_or_gains_an_aq_and_are_not_parsed_again(
    work, parsed, tmp_path, monkeypatch
):
    monkeypatch.setattr(meter_files, "FEWEST_ROWS_IN_A_LOT", 1)
    monkeypatch.setattr(meter_files, "batches_needed", lambda rows: 4)
    aqs = rows_of(work, "ANNUAL_QUANTITY_EA.csv")
    moving, new = rows_of(work)["MPR_ID"].unique().sort()[:2]
    edit(work.input / "ANNUAL_QUANTITY_EA.csv", lambda rows: rows.filter(pl.col("MPR_ID") != new))
    before = made(work)
    assert "unknown_meters" in {each.code for each in before.provenance.findings}
    moved = (
        aqs.filter(MPR_ID=moving).head(1).with_columns(AQ_EFFECTIVE_DATE=pl.lit("01/10/2014"), EUC=pl.lit("SC:E1401B"))
    )
    pl.concat([moved, aqs.filter(MPR_ID=new)]).write_csv(work.input / "ANNUAL_QUANTITY_new.csv")
    now = made(work)
    assert parsed == ["ANNUAL_QUANTITY_EA.csv", "ANNUAL_QUANTITY_new.csv"]
    assert int(moving) in in_ldz(now, "SC")["mpr_id"] and int(new) in in_ldz(now, "EA")["mpr_id"]
    then, since = ({file.stat().st_ino for file in each.files("by_ldz/EA")} for each in (before, now))
    assert len(then - since) == 1 < len(then)  # only the file that lost a meter point is written again
    afresh = made(work, home=tmp_path / "afresh")
    assert now.read("ledger").equals(afresh.read("ledger"))
    assert now.provenance.contents == afresh.provenance.contents
    for ldz in ("EA", "SC"):
        assert_frame_equal(in_ldz(now, ldz), in_ldz(afresh, ldz))


def test_bad_rows_are_judged_against_the_whole_feed(work):
    rows = rows_of(work).with_columns(METER_READ_VAL=pl.lit("many"))
    rows.head(1).write_csv(work.input / "METER_READS_new.csv")
    assert made(work).read("quarantine")["file", "row"].rows() == [("METER_READS_new.csv", 2)]
    rows.head(2000).write_csv(work.input / "METER_READS_new.csv")
    with pytest.raises(InputError, match="rows are bad"):
        made(work)


def test_a_part_that_was_given_up_is_refused(work, monkeypatch):
    monkeypatch.setattr(quarantine, "ROWS_BEFORE_GIVING_UP", 10)
    rows_of(work).with_columns(METER_READ_VAL=pl.lit("many")).write_csv(work.input / "METER_READS_A.csv")
    with pytest.raises(InputError, match=r"METER_READS_A\.csv"):
        made(work)


def test_a_part_whose_dates_could_go_either_way_takes_the_order_that_the_feeds_other_parts_prove(work):
    before, dates = made(work), pl.col("START_READ_DATE", "METER_READ_DATE")
    either = pl.all_horizontal((dates.str.head(2).cast(int) <= 12).fill_null(True))
    month_first = dates.str.replace(r"(..)/(..)", "$2/$1")
    rows_of(work).filter(either).with_columns(month_first).write_csv(work.input / "METER_READS_EA_more.csv")
    edit(work.input / "METER_READS_EA.csv", lambda rows: rows.filter(~either).with_columns(month_first))
    edit(work.input / "METER_READS_SC.csv", lambda rows: rows.with_columns(month_first))
    assert made(work).provenance.contents == before.provenance.contents


def test_a_removed_files_part_is_discarded_and_the_feeds_earlier_result_stays_whole(work, monkeypatch):
    monkeypatch.setattr(shutil, "copyfile", None)  # its rows are linked, and not copied
    shutil.move(work.input / "METER_READS_SC.csv", work.input / "METER_READS_north.csv")
    before = made(work)
    (work.input / "METER_READS_north.csv").unlink()
    assert in_ldz(made(work), "SC").is_empty()
    assert len(list(work.home.glob("store/results/meter_reads_part/*/*"))) == 1
    assert in_ldz(before, "SC").height == rows_of_the_feed(before, "SC")


def rows_of_the_feed(result, ldz):
    return result.read("ledger").filter(ldz=ldz)["rows"].item()
