"""`aug_pipeline.run` and `aug_pipeline.load`."""

import asyncio
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import aug_pipeline
from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import assert_same_results, aug, build, read, replace


def test_importing_the_package_loads_no_library():
    code = "import sys, aug_pipeline; print(sorted({'polars', 'dagster', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_loaded_statement_has_what_the_commands_give(finished):
    statement = aug_pipeline.load(str(finished.home))
    for name, frame in {"aug_table": statement.table, "components": statement.components}.items():
        assert_frame_equal(frame, read(finished.out / f"{name}.csv"))
    meters = statement.meters().collect()
    assert meters.write_csv() == aug("meters", "--home", finished.home).stdout
    consumed = statement.balance.select(pl.sum("calculated_kwh") + pl.sum("estimated_kwh")).item()
    assert meters["consumption_kwh"].sum() == pytest.approx(consumed)
    mpr_id, year = meters.select("mpr_id", "formula_year").row(0)
    assert (
        f"{statement.explain(mpr_id, year)!r}\n" == aug("explain", mpr_id, "--year", year, *finished.flags[2:4]).stdout
    )
    assert statement.reconciled.equals(read(finished.out / "reconciled.csv"))
    worst_of_each_code = {each.code: each for each in reversed(statement.warnings)}.values()
    assert statement.warnings and all(f": {each}" in finished.run.stderr for each in worst_of_each_code)
    assert all(
        "Balancing Factor" in shown and "SYNTHETIC" in shown for shown in (repr(statement), statement._repr_html_())
    )
    assert "Unregistered &lt;12 Months" in statement._repr_html_()


def test_changed_parameters_give_a_real_runs_result_and_leave_the_current_statement(work, finished, monkeypatch):
    async def as_in_jupyter():
        return aug_pipeline.run(work.input, work.home, parameters={"unregistered": {"review_factor": 0.5}})

    monkeypatch.chdir(work.root)
    changed = asyncio.run(as_in_jupyter())
    assert_frame_equal(changed.table, read(work.root / "out-changed/aug_table.csv"))
    assert_frame_equal(aug_pipeline.load(work.home).table, read(finished.out / "aug_table.csv"))
    assert_same_results(work.out, finished.out)
    replace(work.input / "parameters.toml", "review_factor = 0.9", "review_factor = 0.5")
    assert_same_results(work.root / "out-changed", build(work.input, work.home))
    assert_frame_equal(aug_pipeline.run(work.input, work.home).table, changed.table)
    assert_frame_equal(aug_pipeline.load(work.home).table, changed.table)


@pytest.mark.parametrize(
    ("given", "said"), [({"parameters": {"csep.rate": 1}}, "Did you mean"), ({"as_at": "May"}, "such as '2014-05'")]
)
def test_a_bad_argument_is_explained(finished, tmp_path, given, said):
    with pytest.raises(InputError, match=said):
        aug_pipeline.run(finished.input, tmp_path, **given)
    with pytest.raises(InputError, match="holds no statement"):
        aug_pipeline.load(tmp_path)
