import io
import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.preparation import prepared_meters
from aug_pipeline.engine import budget
from aug_pipeline.engine.batches import Spool
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.method.consumption import ConsumptionCalculator
from aug_pipeline.method.primes import families
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.orchestration.runs import helpers
from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import append, assert_same_results, aug, build_figures, wait_until


def test_an_ldz_worked_in_batches_gives_the_same_rows(work, tmp_path, monkeypatch):
    ids = pl.read_csv(work.input / "ANNUAL_QUANTITY_EA.csv").select(pl.col("MPR_ID").unique().sort()).to_series()
    (work.input / "SUBS.csv").write_text("MPR_ID,PRIME_MPR_ID\n")
    append(work.input / "SUBS.csv", *(f"{ids[n]},{ids[n + 1]}" for n in range(90) if n % 3))  # chains of three
    whole = build_figures(work.input, work.home)
    monkeypatch.setenv(budget.BUDGET_VARIABLE, "1")
    monkeypatch.setattr(budget, "BYTES_PER_ROW", 200)
    assert_same_results(build_figures(work.input, tmp_path), whole)
    one, many = (Pipeline(work.input, home) for home in (work.home, tmp_path))
    assert many.find(prepared_meters, Partition("EA")).provenance.figures["batches"] > 3
    assert_frame_equal(*(each.find(meter_consumption, Partition("EA", 2012)).read() for each in (one, many)))


@pytest.mark.parametrize(("asked", "worked"), [(None, [2011, 2012]), ({2011}, [2011])])
def test_later_years_are_worked_ahead_only_if_the_run_wants_them(work, monkeypatch, asked, worked):
    shutil.rmtree(work.home / "store/results/meter_consumption")
    pipeline, years, results = Pipeline(work.input, work.home), [], ConsumptionCalculator.results
    monkeypatch.setattr(ConsumptionCalculator, "results", lambda *given: years.append(given[1]) or results(*given))
    pipeline.years_asked = {meter_consumption: asked} if asked else {}
    pipeline.ensure(meter_consumption, Partition("EA", 2011))
    assert years == worked


def test_nested_primes_and_loops_are_one_family():
    subs = pl.read_csv(io.StringIO("mpr_id,prime_mpr_id\n9,8\n8,7\n3,7\n20,21\n21,20\n"))
    assert dict(families(subs).iter_rows()) == {3: 3, 7: 3, 8: 3, 9: 3, 20: 20, 21: 20}


def test_a_budget_that_is_not_a_number_is_explained(monkeypatch):
    monkeypatch.setenv(budget.BUDGET_VARIABLE, "4G")
    with pytest.raises(InputError, match="whole number of MiB"):
        budget.batches_needed(1)


@pytest.mark.parametrize(("cores", "mib", "workers"), [(16, 32768, 16), (16, 8191, 3), (2, 32768, 2), (2, 512, 1)])
def test_workers_follow_the_cores_and_the_budget(monkeypatch, cores, mib, workers):
    monkeypatch.setenv(budget.BUDGET_VARIABLE, str(mib))
    monkeypatch.setattr(budget, "cores", lambda: cores)
    assert budget.workers() == workers


def test_helpers_change_no_result_and_dagster_hears_of_all_that_they_make(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(helpers, "FEWEST_LDZS_WORTH_HELP", 1)
    monkeypatch.setattr(helpers, "workers", lambda: 2)
    made_here, make = [], Pipeline._make

    def results():
        return [path for path in tmp_path.glob("store/results/*/*/*") if not path.parts[-3].endswith("_part")]

    def make_once_the_helper_has_begun(*given):
        wait_until(results)
        made_here.append(given)
        return make(*given)

    monkeypatch.setattr(Pipeline, "_make", make_once_the_helper_has_begun)
    assert aug("run", "--input", finished.input, "--home", tmp_path, "--out", tmp_path / "out").exit_code == 0
    assert_same_results(tmp_path / "out", finished.out)
    assert len(made_here) < len(results())
    shown = []
    for home in (tmp_path, finished.home):
        with open_instance(home) as instance:
            shown.append({key: instance.get_materialized_partitions(key) for key in instance.get_asset_keys()})
    assert shown[0] == shown[1]


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_spool_gives_back_its_items_as_often_as_asked(tmp_path, on_disk):
    odd, wide = np.arange(3, dtype=np.int8), np.arange(5000.0)
    items = [(odd, wide, wide[:0]), (wide[::2], odd[1:], wide[7:9])]
    with Spool(tmp_path, on_disk) as spool:
        for count, arrays in enumerate(items, 1):
            spool.add((arrays, pl.DataFrame({"count": [count]})))
            found = list(spool)
            assert [frame.item() for _, frame in found] == [1, 2][:count]
            np.testing.assert_equal([arrays for arrays, _ in found], items[:count])
            assert all(array.flags.aligned and array.flags.writeable for array in found[-1][0])
