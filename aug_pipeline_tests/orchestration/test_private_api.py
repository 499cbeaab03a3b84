"""What the quick event log assumes of Dagster, and that nothing else leans on Dagster's private parts."""

import importlib
import inspect
import re
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import dagster as dg
import pytest

import aug_pipeline
from aug_pipeline.orchestration.instance import private_api
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline_tests.promises.surface import RELEASES

PACKAGE = Path(aug_pipeline.__file__).parent


def test_one_file_holds_every_private_import():
    sources = [*PACKAGE.rglob("*.py"), *PACKAGE.with_name("deploy").glob("*.py")]
    private = [path.name for path in sources if re.search(r"dagster\w*(\.\w+)*\._", path.read_text(encoding="utf-8"))]
    assert private == ["private_api.py"]


@pytest.mark.skipif(not private_api.is_tested(), reason="Dagster's own event log is used")
def test_the_private_methods_take_what_we_give_them():
    own = private_api.event_log.SqliteEventLogStorage
    counts = [len(inspect.signature(getattr(own, name)).parameters) - 1 for name in private_api.PRIVATE_METHODS]
    assert counts == [1, 2, 1, 3, 3]


def test_both_event_logs_give_dagster_the_same_answers(tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_EVENT_BATCH_SIZE", "1000")
    parts, ranged = dg.DynamicPartitionsDefinition(name="parts"), dg.BackfillPolicy.single_run()

    @dg.asset(partitions_def=parts, backfill_policy=ranged)
    def thing():
        return dg.MaterializeResult(metadata={"figure": 1})

    def answers(log):
        settings = {"module": private_api.__name__, "class": log, "config": {"base_dir": str(tmp_path / log)}}
        with dg.instance_for_test({"event_log_storage": settings}) as instance:
            instance.add_dynamic_partitions("parts", list("abcd"))
            tags = {"dagster/asset_partition_range_start": "a", "dagster/asset_partition_range_end": "c"}
            run = dg.materialize([thing], instance=instance, tags=tags)
            instance.delete_dynamic_partition("parts", "d")
            return (
                instance.get_dynamic_partitions("parts"),
                instance.get_materialized_partitions(thing.key),
                instance.get_latest_materialization_event(thing.key).asset_materialization.metadata,
                len(instance.fetch_materializations(thing.key, 10).records),
                [entry.dagster_event_type for entry in instance.all_logs(run.run_id)],
            )

    assert answers("QuickEventLog") == answers("StockEventLog")


def test_a_runs_file_is_as_dagster_makes_it_and_a_half_made_one_is_finished(tmp_path):
    def contents(log, run):
        with log.run_connection(run) as file:
            return sorted(file.connection.iterdump()), file.exec_driver_sql("PRAGMA journal_mode").scalar()

    quick = private_api.QuickEventLog(str(tmp_path))
    with closing(sqlite3.connect(quick.path_for_shard("half"))) as file:
        file.execute("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL)")
    own = contents(private_api.StockEventLog(str(tmp_path)), "own")
    assert contents(quick, "new") == own and len(contents(quick, "half")[0]) == len(own[0])


def test_an_untested_version_gets_dagsters_own_event_log(monkeypatch):
    monkeypatch.setattr(dg, "__version__", "1.99.0")
    spec = importlib.util.find_spec(private_api.__name__)
    spec.loader.exec_module(again := importlib.util.module_from_spec(spec))
    assert again.ReusedEngineEventLog is again.StockEventLog


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("edit", ["", "# mine\n"])
def test_an_older_homes_settings_open_with_dagsters_own_launcher_and_are_kept_if_edited(release, edit, tmp_path):
    with tarfile.open(release / "home.tar.xz") as archive:
        before = archive.extractfile("./home/dagster/dagster.yaml").read().decode() + edit
    (tmp_path / "dagster").mkdir()
    (tmp_path / "dagster/dagster.yaml").write_text(before)
    with open_instance(tmp_path) as instance:
        assert (type(instance.run_launcher), type(instance.run_coordinator)) == (
            dg.DefaultRunLauncher,
            dg.QueuedRunCoordinator,
        )
        assert instance.run_monitoring_enabled == (not edit or "run_monitoring" in before)
    assert (tmp_path / "dagster/dagster.yaml").read_text() == before or not edit
