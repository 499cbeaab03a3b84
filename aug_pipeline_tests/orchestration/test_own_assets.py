"""Plain Dagster assets in a user's own package take ours as frames."""

import re
import runpy
from pathlib import Path

import dagster as dg
import polars as pl
import pytest

from aug_pipeline import definitions
from aug_pipeline.assets.statement import METHOD
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline_tests.markets import new_snapshot, read

GUIDE = Path(__file__).parents[2] / "docs/extending.md"


@pytest.fixture
def ours(work, monkeypatch):
    folders = Folders(input=str(work.input), home=str(work.home), out=str(work.out))
    monkeypatch.setattr(definitions, "defs", dg.Definitions(definitions.defs.assets, resources={"workspace": folders}))
    return definitions.defs


def materialise(defs, work, name, **options):
    job = dg.Definitions.merge(defs, dg.Definitions(jobs=[dg.define_asset_job("mine", [name])])).resolve_job_def("mine")
    with open_instance(work.home) as instance:
        return job.execute_in_process(instance=instance, **options)


def test_the_guides_asset_and_check_run_on_every_partition(work, ours):
    (work.root / "my_analysis.py").write_text(re.search(r"```python\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1])
    module = runpy.run_path(str(work.root / "my_analysis.py"))
    (defs,) = (each for each in module.values() if isinstance(each, dg.Definitions))  # Dagster loads no file with two
    run = materialise(defs, work, "orphaned_by_ldz")
    published = read(work.out / "components.csv").filter(source="orphaned")
    expected = {
        (ldz, year): own["permanent_kwh"].sum() / 1e6 for (ldz, year), own in published.group_by("ldz", "formula_year")
    }
    found = {(ldz, year): gwh for ldz, year, gwh in run.output_for_node("orphaned_by_ldz").rows()}
    assert found == pytest.approx(expected) and sum(found.values()) > 0
    assert [check.passed for check in run.get_asset_check_evaluations()] == [True]


def test_a_partitioned_asset_gets_its_own_partition_and_can_ask_for_another_table_lazily(work, ours):
    every = dg.AllPartitionMapping()

    @dg.asset(
        partitions_def=ours.resolve_assets_def("orphaned").partitions_def,
        ins={"balance": dg.AssetIn("aug_table", metadata={"table": "balance"}, partition_mapping=every)},
    )
    def mine(orphaned: pl.DataFrame, balance: pl.LazyFrame):
        return orphaned["ldz", "formula_year"].unique().rows(), balance.collect().height

    run = materialise(dg.Definitions.merge(ours, dg.Definitions([mine])), work, "mine", partition_key="2012|EA")
    assert run.output_for_node("mine") == ([("EA", 2012)], read(work.out / "balance.csv").height)


def test_every_asset_loads_and_a_stale_one_is_refused(work, ours, monkeypatch):
    @dg.asset(ins={step.name: dg.AssetIn() for step in METHOD.steps})
    def mine(**frames):
        return frames

    # In one run, because outside a run Dagster builds two instances for each load.
    frames = materialise(dg.Definitions.merge(ours, dg.Definitions([mine])), work, "mine").output_for_node("mine")
    monkeypatch.setenv("DAGSTER_HOME", str(work.home / "dagster"))  # which knows the partitions
    with ours.get_asset_value_loader() as loader:
        load = loader.load_asset_value
        assert frames["total_ug"]["ldz", "formula_year"].rows() == [
            ("EA", 2011),
            ("EA", 2012),
            ("SC", 2011),
            ("SC", 2012),
        ]
        assert load("aug_statement").drop("forecast_year").equals(read(work.out / "aug_table.csv"))
        assert load("total_ug", partition_key="2012|SC").equals(frames["total_ug"].tail(1))
        with pytest.raises(dg.Failure, match="forecast year has no reads"):
            load("total_ug", partition_key="2015|SC")
        with pytest.raises(dg.Failure, match=r"has no table typo. It has: balance, components"):
            load("aug_table", input_definition_metadata={"table": "typo"})
        new_snapshot(work.input)
        with pytest.raises(dg.Failure, match=r"orphaned .* is stale, because .*SITES_2014-11.csv is new"):
            load("orphaned")
        assert load("total_ug").equals(frames["total_ug"])


def test_an_asset_has_a_code_version_and_a_link_to_its_function():
    spec = definitions.defs.resolve_assets_def("orphaned").get_asset_spec()
    (link,) = spec.metadata["dagster/code_references"].code_references
    assert Path(link.file_path).read_text().splitlines()[link.line_number].startswith("def orphaned(")
    assert spec.code_version not in (
        None,
        definitions.defs.resolve_assets_def("total_ug").get_asset_spec().code_version,
    )
