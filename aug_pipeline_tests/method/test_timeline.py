from datetime import date

import numpy as np
import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from aug_pipeline.feeds.models.columns import LARGEST_ID
from aug_pipeline.method.timeline import BEGINNING, END, Timeline, in_date_order, search


def test_many_records_are_put_in_order_whatever_their_ids_and_days():
    draw = np.random.default_rng(1).choice
    days = pl.Series([BEGINNING, date(1969, 12, 31), date(1970, 1, 1), date(2012, 4, 1), END])
    records = pl.DataFrame({"mpr_id": draw([0, 1, 2**32, LARGEST_ID], 20_000), "day": days.gather(draw(5, 20_000))})
    records = records.with_row_index()
    assert in_date_order(records, "day").equals(records.sort("mpr_id", "day", "index"))


def test_a_record_is_found_only_on_its_own_meter_point_and_day():
    day = date(2012, 4, 1)
    line = Timeline(pl.DataFrame({"mpr_id": [1, 3], "day": [BEGINNING, day]}), "day")
    assert line.has(pl.Series([1, 2, 3, 3, 4]), pl.Series([None, day, day, END, day])).to_list() == [0, 0, 1, 0, 0]
    assert [rows.to_list() for rows in line.either_side(pl.Series([1, 3]), day)] == [[0, None], [None, 1]]


@given(st.lists(st.integers(0, 30)), st.lists(st.integers(-1, 31)), st.sampled_from(["left", "right"]))
def test_the_search_gives_what_numpys_does_in_any_order(values, wanted, side):
    values, wanted = np.array(sorted(values), np.int64), np.array(wanted, np.int64)
    assert search(values, wanted, side).tolist() == np.searchsorted(values, wanted, side).tolist()
