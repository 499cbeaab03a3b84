"""A table comes back as it was given, though its numbers may be stored in four bytes."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from aug_pipeline.store.results import FEWEST_ROWS_TO_NARROW, read_stored, scan_stored, write_table

STORED_AS = {
    2.0**24: pl.Float32,
    0.5: pl.Float32,
    float("nan"): pl.Float32,
    float("-inf"): pl.Float32,
    2.0**24 + 1: pl.Int32,
    1 - 2.0**31: pl.Int32,
    2.0**31 + 1: pl.Float64,
    2.0**24 + 0.5: pl.Float64,
    0.1: pl.Float64,
    1e300: pl.Float64,
    1e-300: pl.Float64,
}


def ending_in(last):
    values = pl.Series("value", [None, *range(FEWEST_ROWS_TO_NARROW), last], pl.Float64)
    return values.to_frame().with_columns(own_float=pl.lit(1, pl.Float32), own_whole=pl.lit(1, pl.Int32))


@pytest.mark.parametrize(("last", "dtype"), STORED_AS.items())
def test_a_column_is_narrowed_only_if_no_value_changes(tmp_path, last, dtype):
    write_table(ending_in(last), path := tmp_path / "table.parquet")
    assert pl.read_parquet_schema(path)["value"] == dtype
    assert_frame_equal(read_stored([path]), ending_in(last), check_exact=True)


@pytest.mark.parametrize(("last", "dtype"), [(1, pl.Int32), (0.5, pl.Float32), (float("nan"), pl.Float32)])
def test_numbers_that_repeat_are_stored_as_integers_if_all_are_whole(tmp_path, last, dtype):
    rows = ending_in(last).with_columns(pl.col("value") % 10)
    write_table(rows, path := tmp_path / "table.parquet")
    assert pl.read_parquet_schema(path)["value"] == dtype
    assert_frame_equal(read_stored([path]), rows, check_exact=True)


@pytest.mark.parametrize("first", range(4))
def test_files_that_hold_a_column_in_different_types_are_one_table(tmp_path, first):
    parts = [ending_in(7), ending_in(2.0**24 + 1), ending_in(0.1), ending_in(7).clear()]
    parts.insert(0, parts.pop(first))
    files = [tmp_path / "[a]*" / f"{number}.parquet" for number in range(4)]
    for part, path in zip(parts, files, strict=True):
        write_table(part, path)
    assert_frame_equal(read_stored(files), whole := pl.concat(parts), check_exact=True)
    value = pl.col("value")
    for wanted in (value == 2.0**24 + 1, value > 2.0**24 + 0.5, value < 1e-60, value.is_between(6.9999999999, 7.5)):
        assert_frame_equal(scan_stored(files).filter(wanted).collect(), whole.filter(wanted), check_exact=True)
