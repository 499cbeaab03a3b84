import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aug_pipeline.engine.batches import in_batches
from aug_pipeline.feeds.models.columns import LARGEST_ID
from aug_pipeline.store import shelves
from aug_pipeline.store.digests import digest_of_rows
from aug_pipeline.store.id_index import IdIndex

ids = st.integers(0, 40) | st.integers(0, LARGEST_ID)


@given(st.dictionaries(ids, st.integers(0, 12)), st.lists(ids))
def test_an_id_has_its_own_value_or_none(known, others):
    index = IdIndex(np.array(list(known), np.int64), np.array(list(known.values()), np.uint8))
    asked = [*known, *others]
    assert index.values_of(np.array(asked, np.int64), 13).tolist() == [known.get(each, 13) for each in asked]


@pytest.mark.parametrize(("stored", "worked"), [(1, 1), (1, 8), (2, 8), (8, 8), (8, 2), (8, 1)])
def test_every_row_comes_back_once_with_its_meter_point_and_family(tmp_path, monkeypatch, stored, worked):
    monkeypatch.setattr(shelves, "MOST_ROWS_HELD", 150)
    rows = pl.DataFrame({"mpr_id": np.random.default_rng(1).integers(0, 100, 1000)}).with_row_index()
    held = shelves.Shelves(tmp_path / "kept", ["even", "odd", "none"], rows.clear(), stored)
    for part in rows.iter_slices(100):
        held.add(part, part["mpr_id"].to_numpy() % 2)
    held.close()
    odd, linked = rows.filter(pl.col("mpr_id") % 2 == 1), pl.Series([1, 3, 5, 7, 9])
    assert (held.rows["odd"], held.digests["odd"], held.rows["none"]) == (odd.height, digest_of_rows(odd), 0)
    batches = list(in_batches(held.files("odd"), worked, linked, tmp_path / "scratch"))
    assert pl.concat(batches).sort("index").equals(odd)
    places = [set(batch["mpr_id"]) for batch in batches]
    for lot, own in enumerate(places):  # so that all three feeds' batches have the same meter points
        assert set(shelves.lot_of(pl.Series(sorted(own - set(linked)), dtype=pl.Int64), worked)) == {lot}
    assert places[-1] >= set(linked) and not any(own & set(linked) for own in places[:-1])
