from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aug_pipeline.feeds.models.columns import LARGEST_ID
from aug_pipeline.method.timeline import BEGINNING, END, Timeline, in_date_order, join_few, records_of, rows_of, search


def test_many_records_are_put_in_order_whatever_their_ids_and_days():
    draw = np.random.default_rng(1).choice
    days = pl.Series([BEGINNING, date(1969, 12, 31), date(1970, 1, 1), date(2012, 4, 1), END])
    records = pl.DataFrame({"mpr_id": draw([0, 1, 2**32, LARGEST_ID], 20_000), "day": days.gather(draw(5, 20_000))})
    records = records.with_row_index()
    assert in_date_order(records, "day").equals(records.sort("mpr_id", "day", "index"))


@pytest.mark.parametrize("id_bits", [4, 36, 37, 38, 39])
def test_reads_a_day_apart_are_put_in_order_whether_or_not_their_row_numbers_fit_beside_their_ids(id_bits):
    draw = np.random.default_rng(id_bits).choice
    days, values = pl.Series(draw([0, 1, 2, 3, 4095], 20_000)).cast(pl.Date), draw([0.0, 1.5, np.nan], 20_000)
    records = pl.DataFrame({"mpr_id": draw([1, 2, 2**id_bits], 20_000), "day": days, "value": values}).with_row_index()
    records = records.with_columns(pl.when(pl.col("index") % 7 > 0).then("value"))
    assert in_date_order(records, "day").equals(records.sort("mpr_id", "day", "index"))


def test_a_record_is_found_only_on_its_own_meter_point_and_day():
    day = date(2012, 4, 1)
    line = Timeline(pl.DataFrame({"mpr_id": [1, 3], "day": [BEGINNING, day]}), "day")
    assert line.has(pl.Series([1, 2, 3, 3, 4]), pl.Series([None, day, day, END, day])).to_list() == [0, 0, 1, 0, 0]
    assert [rows.to_list() for rows in line.either_side(pl.Series([1, 3]), day)] == [[0, None], [None, 1]]


def test_a_missing_day_finds_no_record():
    line = Timeline(pl.DataFrame({"mpr_id": [1, 2], "day": [END, BEGINNING]}), "day")
    for look_up in (line.last_before, line.last_on_or_before, line.first_on_or_after, line.first_after):
        assert look_up(pl.Series([1, 2]), pl.Series([None, None], dtype=pl.Date)).to_list() == [None, None]


@given(st.lists(st.integers(0, 9)), st.lists(st.integers(0, 10)), st.booleans())
def test_meter_points_are_matched_as_a_join_would_in_order_or_not(ids, wanted, in_order):
    records = pl.DataFrame({"mpr_id": sorted(ids) if in_order else ids}, {"mpr_id": pl.Int64}).with_row_index()
    wanted = pl.Series("mpr_id", wanted, pl.Int64)
    few = wanted.unique().to_frame().with_columns(kwh=pl.col("mpr_id") / 2, is_odd=pl.col("mpr_id") % 2 == 1)
    assert join_few(records, few).equals(records.join(few, on="mpr_id", how="left", maintain_order="left"))
    assert records_of(records, wanted).equals(records.join(few, on="mpr_id", how="semi", maintain_order="left"))
    pairs = [(own, row) for own, one in enumerate(wanted) for row, other in enumerate(sorted(ids)) if one == other]
    assert list(zip(*rows_of(np.sort(ids), wanted.to_numpy()), strict=True)) == pairs


@given(
    st.lists(st.integers(0, 30)) | st.lists(st.integers(0, 30), min_size=70),
    st.lists(st.integers(-1, 31)),
    st.sampled_from(["left", "right"]),
)
def test_the_search_gives_what_numpys_does_in_any_order(values, wanted, side):
    values, wanted = np.array(sorted(values), np.int64), np.array(wanted, np.int64)
    assert search(values, wanted, side).tolist() == np.searchsorted(values, wanted, side).tolist()
