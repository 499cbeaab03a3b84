"""After failed and cancelled runs, the web UI agrees with `aug status` and the published files.

For a longer search: AUG_TEST_SEEDS=1,2,3 AUG_TEST_STEPS=30 pytest THIS_FILE -k any_sequence
"""

import os
import random
import shutil
from pathlib import Path

import dagster as dg
import pytest

from aug_pipeline.assets.statement import METHOD
from aug_pipeline.definitions import defs
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.orchestration.automation import sensors, sync
from aug_pipeline.orchestration.instance.liveness import LAUNCHED_BY
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.orchestration.materialising.materialisation import Materialisation
from aug_pipeline.orchestration.materialising.partitions import definition, to_key
from aug_pipeline.problems import RunFailed
from aug_pipeline.queries.status import open_to_judge
from aug_pipeline.synthetic import Market, generate
from aug_pipeline_tests.conftest import folders
from aug_pipeline_tests.markets import assert_same_results, aug, build_table, read, replace
from aug_pipeline_tests.orchestration.conftest import Daemon

SEEDS = [int(seed) for seed in os.environ.get("AUG_TEST_SEEDS", "1").split(",")]
STEPS = int(os.environ.get("AUG_TEST_STEPS", "6"))
SNAPSHOT, PARAMETERS = "snapshots/SITES_2014-09.csv", "parameters.toml"


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """One LDZ and one training year, after `aug run`."""
    place = folders(tmp_path_factory.mktemp("tiny"))
    generate(Market.of_scenario("demo", 300, 1, ldzs=("EA",)), place.input)
    replace(place.input / PARAMETERS, "[2009, 2010, 2011, 2012]", "[2011]")
    shutil.copytree(place.input, place.root / "as-supplied")
    assert aug("run", *place.flags).exit_code == 0
    return place


class Operator(Daemon):
    def __init__(self, work, instance):
        super().__init__(work, instance)
        self.work = work

    def restore(self, *names):
        for name in names or (SNAPSHOT, PARAMETERS):
            shutil.copyfile(self.work.root / "as-supplied" / name, self.work.input / name)

    def change(self, name, old, new):
        self.restore(name)
        replace(self.work.input / name, old, new)

    def refresh(self, cancel_at=None):
        """Run the job as a sensor would, and cancel it if it reaches the asset `cancel_at`."""
        run = Materialisation.run

        def run_or_cancel(making):
            if making.step.name == cancel_at:
                self.instance.report_run_canceling(self.instance.get_run_by_id(making.context.run.tags[LAUNCHED_BY]))
                raise dg.DagsterExecutionInterruptedError
            run(making)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Materialisation, "run", run_or_cancel)
            return self.run(tags={"dagster/sensor_name": "sites_snapshots"})

    def page(self, asset, partition=None):
        """The metadata that the asset's page opens on, or that of one partition."""
        which = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=partition and [partition])
        (record,) = self.instance.fetch_materializations(which, 1).records
        return {name: entry.value for name, entry in record.asset_materialization.metadata.items()}

    def is_shown_as_failed(self, step):
        """By the web UI's rule: the latest run that planned it failed, and nothing has been materialised since."""
        asset = dg.AssetKey(step.name)
        if step.by.axes:
            keys = definition(step.by).get_partition_keys(dynamic_partitions_store=self.instance)
            found = self.instance.get_status_by_partition(asset, keys, definition(step.by))
            return any(status and status.value == "FAILED" for status in found.values())
        plan = self.instance.get_latest_planned_materialization_info(asset)
        run, made = (
            self.instance.get_run_record_by_id(plan.run_id),
            self.instance.get_latest_materialization_event(asset),
        )
        return run.dagster_run.is_failure and made.run_id != plan.run_id and made.timestamp < run.end_time


@pytest.fixture
def operator(tiny, tmp_path, monkeypatch):
    work = folders(shutil.copytree(tiny.root, tmp_path / "work"))
    monkeypatch.setenv("AUG_SETTLE_SECONDS", "0")
    monkeypatch.setenv("AUG_HOME", str(work.home))
    assert aug("run", *work.flags).exit_code == 0  # so that this copy's output folder is the current one
    with open_instance(work.home, in_a_terminal=True) as instance:
        operator = Operator(work, instance)
        monkeypatch.setattr(sensors, "time", operator)
        yield operator


def assert_pages_agree_with_the_store(operator):
    """Returns whether the statement is up to date."""
    operator.look()
    work = operator.work
    status = aug("status", "--input", work.input, "--home", work.home)
    if status.exit_code:  # a bad parameter
        assert not any(operator.check(step.name).passed for step in METHOD.steps)
        return False
    rows = [line.split() for line in status.stdout.partition("\n\n")[0].splitlines()]
    behind = {row[0] for row in rows if row[1] != "fresh"}
    pipeline = open_to_judge(work.input, work.home, METHOD).pipeline
    for step in (step for step in METHOD.steps if step.when(pipeline.parameters)):
        is_green = operator.check(step.name).passed
        if step.name in behind:
            assert not is_green, step.name
            continue
        assert is_green or "output folder" in operator.check(step.name).description, step.name
        assert not operator.is_shown_as_failed(step), step.name
        for partition in step.partitions(pipeline.parameters):
            result, page = pipeline.find(step, partition), operator.page(step.name, to_key(step.by, partition))
            assert page["Result key"] == result.provenance.key, step.name
            if step is METHOD.last:
                stored = (result.folder / FILES / "aug_table.csv").read_bytes()
                assert not is_green or stored == (work.out / "aug_table.csv").read_bytes()
                assert ("Download the workbook" in page) == is_green
        for name in step.checks:
            assert "Not judged" not in operator.check(step.name, name).description
    assert operator.check("sites", "no_snapshot_is_overdue").passed
    return operator.check("aug_statement").passed


def assert_pages_show_the_published_figures(operator):
    out = operator.work.out
    total = read(out / "aug_table.csv").filter(ldz="GB", source="total")["total_gwh"].item()
    assert f"{total:z,.3f}" in operator.page("aug_statement")["AUG table, GWh"]
    orphaned = read(out / "components.csv").filter(source="orphaned", formula_year=2015)["permanent_kwh"].sum()
    assert operator.page("orphaned", "2015|EA")["Permanent, GWh"] == pytest.approx(orphaned / 1e6, rel=6e-4)


def a_bad_file(operator, chance):
    operator.change(SNAPSHOT, ",EA,", ",XX,")
    assert not operator.refresh().success


def a_good_file(operator, chance):
    row = (operator.work.root / "as-supplied" / SNAPSHOT).read_text().splitlines()[chance.randint(1, 2)]
    operator.change(SNAPSHOT, f"{row}\n", "")


def a_bad_parameter(operator, chance):
    operator.change(PARAMETERS, "review_factor", "reveiw_factor")
    assert not operator.refresh().success


def a_changed_parameter(operator, chance):
    old, new = chance.choice([("orphaned = 0.7", "orphaned = 0.9"), ("rate = 0.6", "rate = 0.3")])
    operator.change(PARAMETERS, old, new)


def a_cancelled_run(operator, chance):
    operator.restore(SNAPSHOT)
    operator.change(PARAMETERS, "orphaned = 0.7", f"orphaned = {chance.uniform(0.1, 0.6):.4f}")
    assert not operator.refresh(cancel_at=chance.choice(["balancing_factor", "aug_table", "aug_statement"])).success


def a_damaged_result(operator, chance):
    """One flipped bit, or a deleted file, in a result that the current statement was made from."""
    work = operator.work
    pipeline = open_to_judge(work.input, work.home, METHOD).pipeline
    step = chance.choice([step for step in METHOD.steps if step.when(pipeline.parameters)])
    folder = pipeline.find(step, chance.choice(step.partitions(pipeline.parameters))).folder
    path = chance.choice(sorted(p for p in folder.rglob("*") if p.is_file() and p.name != "checksums.json"))
    content = bytearray(path.read_bytes())
    path.unlink()  # its other hard links stay sound
    if chance.random() < 0.7:
        content[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
        path.write_bytes(content)
    print(path)
    assert aug("status", "--verify", "--input", work.input, "--home", work.home).exit_code == 1
    operator.cursors.clear()  # as at the sensor's next full look


FAULTS = [a_bad_file, a_bad_parameter, a_cancelled_run]
CHANGES = [a_good_file, a_changed_parameter, a_damaged_result]


@pytest.mark.parametrize("seed", SEEDS)
def test_after_any_sequence_of_events_the_pages_the_status_and_a_cold_run_agree(operator, tiny, tmp_path, seed):
    """Every kind of event happens once, in a random order, before any is repeated."""
    chance, work, events = random.Random(seed), operator.work, []
    while len(events) < STEPS:
        events += chance.sample(FAULTS + CHANGES, len(FAULTS + CHANGES))

    def inputs(place):
        return tuple((place.input / name).read_text() for name in (SNAPSHOT, PARAMETERS))

    cold = {inputs(tiny): tiny.out}
    for event in events[:STEPS]:
        print(event.__name__)
        event(operator, chance)
        assert_pages_agree_with_the_store(operator)
        if event in FAULTS:
            operator.restore()
        if event not in FAULTS or not assert_pages_agree_with_the_store(operator):
            assert operator.refresh().success
            assert assert_pages_agree_with_the_store(operator)
        assert_pages_show_the_published_figures(operator)
        if inputs(work) not in cold:
            cold[inputs(work)] = build_table(work.input, tmp_path / f"cold-{len(cold)}")
        assert_same_results(work.out, cold[inputs(work)])


def test_after_a_failed_run_the_feed_is_mended_and_a_later_change_is_seen(operator):
    a_bad_file(operator, None)
    sites = next(step for step in METHOD.steps if step.name == "sites")
    operator.look()
    assert operator.is_shown_as_failed(sites) and "XX" in operator.check("sites").description
    assert {run.tags["dagster/sensor_name"] for run in operator.instance.get_runs(limit=2)} == {"sites_snapshots"}
    operator.restore()
    operator.look()
    assert not operator.is_shown_as_failed(sites)
    assert operator.check("sites").passed and operator.check("sites", "no_snapshot_is_overdue").passed
    operator.change(PARAMETERS, "rate = 0.6", "rate = 0.3")
    operator.look()
    assert "recalculation_rate" in operator.check("total_ug").description


def test_one_assets_trouble_is_shown_and_posted_and_stops_no_other(operator, webhook, monkeypatch):
    def verdicts_of(step, *others):
        if step.name == "aug_table":
            raise KeyError("a bug")
        return real(step, *others)

    real = sync.verdicts_of
    operator.change(PARAMETERS, "rate = 0.6", "rate = 0.3")
    with monkeypatch.context() as patch:
        patch.setattr(sync, "verdicts_of", verdicts_of)
        with pytest.raises(RunFailed, match="In aug_table: KeyError"):
            operator.look()
    assert "do not rely" in operator.check("aug_table").description
    assert "recalculation_rate" in operator.check("total_ug").description
    assert ["keep_pages_true failed" in post["text"] and "aug_table" in post["text"] for post in webhook] == [True]
    operator.restore()
    operator.look()
    assert operator.check("aug_table").passed


def test_the_page_opens_on_the_current_statement_whatever_other_year_is_materialised(operator):
    operator.look()
    before = operator.page("aug_statement")
    assert next(iter(before)) == "Verdict" and "dagster/column_schema" not in before
    verdict = operator.instance.get_latest_materialization_event(dg.AssetKey("aug_statement"))
    assert isinstance(verdict.asset_materialization.metadata["Verdict"], dg.TextMetadataValue)  # never behind a link
    operator.instance.add_dynamic_partitions("forecast_year", ["2014"])
    assert operator.materialise(["aug_statement"], "2014", "2014").success
    operator.look()
    other, now = operator.page("aug_statement", "2014"), operator.page("aug_statement")
    assert "2014/15" in other["Not the current statement"] and "The answer" not in other
    assert (Path(other["Published to"]) / "report.html").exists() and other["Published to"] in now["Another year"]
    assert before.items() <= now.items() and "Open the report" in now and operator.check("aug_statement").passed


def test_every_sensor_and_schedule_has_a_description_and_every_asset_a_link_to_its_code():
    assert all("dagster/code_references" in spec.metadata for spec in defs.resolve_all_asset_specs())
    assert not [each.name for each in (*defs.sensors, *defs.schedules) if not each.description]
