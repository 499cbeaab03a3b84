import polars as pl
import pytest

from aug_pipeline.orchestration.materialising.io_manager import scan_table
from aug_pipeline.store.checksums import Damaged
from aug_pipeline.store.results import MAIN, Provenance, Store, leave_to_formulas, write_table

ROWS = pl.DataFrame({"kwh": [1.5, 1.5, None, None], "aq": [3.0, 3.0000000000000004, 7.0, None]})


def stored(home, rows):
    store = Store(home)
    with store.writing(Provenance("asset", "all", "key", {})) as folder:
        write_table(leave_to_formulas(rows, {"aq": "kwh * 2"}, path := folder / f"{MAIN}.parquet"), path)
    return store.open("asset", "all", "key")


def test_only_what_a_formula_gives_exactly_is_left_out_and_every_reader_gets_it_back(tmp_path):
    result = stored(tmp_path, ROWS)
    assert pl.read_parquet(result.files())["aq"].to_list() == [None, *ROWS["aq"][1:]]
    assert result.read().equals(ROWS)
    assert scan_table(result, MAIN).collect().equals(ROWS)


def test_a_formula_may_not_fill_a_missing_value(tmp_path):
    with pytest.raises(AssertionError, match="would fill a missing aq"):
        stored(tmp_path, ROWS.with_columns(kwh=1.0))


def test_a_result_that_has_lost_its_formulas_is_damaged(tmp_path):
    next(stored(tmp_path, ROWS).folder.glob("*.formulas.json")).unlink()
    with pytest.raises(Damaged):
        Store(tmp_path).open("asset", "all", "key")
