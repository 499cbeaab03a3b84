"""Only stale work is redone, and stale work is never used."""

import json

import polars as pl
import pytest

from aug_pipeline.assets.consumption.totals import total_ug
from aug_pipeline.assets.feeds.tables import sites
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition, step
from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import (
    append,
    assert_same_results,
    aug,
    build,
    build_table,
    edit,
    new_snapshot,
    read,
    replace,
)


def remade(work, **options):
    made = []
    files = build(work.input, work.home, made, **options)
    return files, {name: [p for n, p in made if n == name] for name, _ in made}


def test_an_unchanged_run_recomputes_nothing_and_restores_a_lost_file(work, finished):
    (work.out / "balance.csv").unlink()
    assert "nothing was recomputed" in aug("run", *work.flags).stderr
    assert_same_results(work.out, finished.out)
    assert "The statement is up to date" in aug("status", "--home", work.home).stdout


def test_new_reads_for_one_ldz_redo_that_ldz_alone(work, tmp_path):
    edit(work.input / "METER_READS_SC.csv", lambda rows: rows.slice(200))
    files, made = remade(work)
    assert made["prepared_meters"] == ["SC"]
    assert made["meter_consumption"] == ["SC-2011", "SC-2012"]
    assert_same_results(files, build_table(work.input, tmp_path / "clean"))


def test_a_file_saved_in_another_order_is_read_again_and_nothing_is_recalculated(work):
    edit(work.input / "METER_READS_SC.csv", lambda rows: rows.reverse())
    assert set(remade(work)[1]) == {"meter_reads", "data_quality", "aug_statement"}


def test_a_snapshot_redoes_its_model_and_never_consumption(work):
    new_snapshot(work.input)
    made = remade(work)[1]
    assert len(made["orphaned"]) == 6
    assert "shipperless_decay" in made
    assert not {"meter_consumption", "ndm_consumption", "total_ug", "csep_trend", "igt_cseps"} & set(made)


def test_every_version_of_a_snapshot_is_kept(work):
    path = work.input / "snapshots/SITES_2014-09.csv"
    original = path.read_bytes()
    edit(path, lambda rows: rows.slice(1))
    Pipeline(work.input, work.home).ensure(sites, Partition())
    kept = {file.read_bytes() for file in (work.home / "store/snapshots/SITES_2014-09").glob("*/*")}
    assert kept == {original, path.read_bytes()}


def test_status_names_what_changed(work):
    replace(work.input / "parameters.toml", "recalculation_rate = 0.6", "recalculation_rate = 0.7")
    new_snapshot(work.input)
    lines = {line.split()[0]: line for line in aug("status", *work.flags[:4]).stdout.splitlines() if line}
    assert "csep.recalculation_rate changed from 0.6 to 0.7" in lines["csep_consumption"]
    assert "snapshots/SITES_2014-11.csv is new" in lines["sites"]
    assert lines["meter_consumption"].split()[1] == "fresh"
    assert "missing" in aug("status", "--input", work.input, "--home", work.root / "new").stdout


def test_a_step_cannot_read_a_parameter_that_it_did_not_declare(work):
    careless = step("test")(lambda given: given.parameters.csep)
    object.__setattr__(careless, "name", "careless")
    with pytest.raises(AttributeError, match="csep"):
        Pipeline(work.input, work.home).ensure(careless, Partition())


def test_any_historic_year_can_be_made_and_one_without_data_is_refused_by_name(work):
    pipeline = Pipeline(work.input, work.home)
    assert pipeline.ensure(total_ug, Partition("EA", 2009)).read()["allocation_kwh"].item() > 0
    with pytest.raises(InputError, match=r"EA.*2005"):
        pipeline.ensure(total_ug, Partition("EA", 2005))
    with pytest.raises(InputError, match="WN is not among"):
        pipeline.ensure(total_ug, Partition("WN", 2012))


def test_an_earlier_statement_is_reproduced_without_disturbing_the_current_one(work, finished, tmp_path, monkeypatch):
    monkeypatch.chdir(work.root)
    current = (work.home / "store/current.json").read_text()
    assert aug("run", *work.flags[:4], "--forecast-year", 2014, "--as-at", "2014-03").exit_code == 0
    assert (work.home / "store/current.json").read_text() == current
    assert_same_results(work.out, finished.out)
    assert remade(work)[1] == {}

    for later in (path for path in work.input.glob("snapshots/*") if path.stem[-7:] > "2014-03"):
        later.unlink()
    replace(work.input / "parameters.toml", "forecast_year = 2015", "forecast_year = 2014")
    assert_same_results(work.root / "out-2014-as-at-2014-03", build_table(work.input, tmp_path / "clean"))
    assert json.loads((work.root / "out-2014-as-at-2014-03/manifest.json").read_text())["as_at"] == "2014-03"


def test_old_versions_are_discarded_and_every_statement_is_kept(work):
    for number in range(2):
        append(work.input / "THEFT.csv", f"X{number},EA,SSP,DETECTED,01/05/2011,01/06/2011,1000")
        assert aug("run", *work.flags).exit_code == 0
    results = work.home / "store/results"
    assert len(list(results.glob("detected_theft/EA-2011/*"))) == 2
    assert len(list(results.glob("aug_statement/2015/*"))) == 3
    assert read(work.out / "components.csv").filter(pl.col("temporary_kwh") >= 2000, source="detected_theft").height
