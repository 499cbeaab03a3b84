"""Appendix B's lists of meter points that moved LDZ, or changed between NDM and DM."""

from datetime import date

import polars as pl

from aug_pipeline.assets.feeds.meter_feeds import annual_quantity
from aug_pipeline.assurance.movements import ldz_movers, ndm_dm_changes
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition

DAYS = [date(year, 10, 1) for year in (2010, 2011, 2012)]
RECORDS = pl.DataFrame(
    [
        (mpr_id, day, 100.0, ldz, flag)
        for mpr_id, places in {
            1: "EA N,SC N,EA N",
            2: "NW D,NW U,NW N",
            3: "SW N,SW N,SW D",
            4: "WN N,WN N,WN N",
        }.items()
        for day, (ldz, flag) in zip(DAYS, map(str.split, places.split(",")), strict=True)
    ],
    ["mpr_id", "aq_effective_date", "aq", "ldz", "site_type_flag"],
    orient="row",
)


def test_each_move_is_listed_and_a_neighbouring_meter_point_is_no_move():
    assert ldz_movers(RECORDS).drop("aq").rows() == [(1, "EA", "SC", DAYS[1]), (1, "SC", "EA", DAYS[2])]


def test_a_change_between_dm_and_unique_is_not_one_between_ndm_and_dm():
    assert ndm_dm_changes(RECORDS).drop("aq").rows() == [(2, "NW", DAYS[2], None), (3, "SW", None, DAYS[2])]


def test_the_feeds_step_lists_them_from_rows_in_any_order(tmp_path):
    rows = RECORDS.with_columns(euc=pl.format("{}:E{}01B", "ldz", pl.col("aq_effective_date").dt.strftime("%y")))
    rows.reverse().rename(str.upper).write_csv(tmp_path / "ANNUAL_QUANTITY.csv")
    (tmp_path / "parameters.toml").write_text("forecast_year = 2015")
    stored = Pipeline(tmp_path, tmp_path / ".aug").ensure(annual_quantity, Partition())
    assert stored.read("ldz_movers").sort("moved_on").equals(ldz_movers(RECORDS))
    assert stored.read("ndm_dm_changes").sort("mpr_id").equals(ndm_dm_changes(RECORDS))
