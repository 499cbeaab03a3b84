"""Making the web UI's pages say what the store holds, and whether it is up to date.

Dagster's own "synced" label knows nothing of files or parameters, so the engine judges, and its verdict is reported
with no run. `python -m` on this module does it once, in a process that has loaded the code as it is now.
"""

import time
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.assets.methods import Method, every_method
from aug_pipeline.assets.statement import METHOD as STATEMENT_METHOD
from aug_pipeline.engine.publishing import pointer_of
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.orchestration.checks import UP_TO_DATE, Verdict, verdicts_of
from aug_pipeline.orchestration.materialising import NOT_METERED_YET
from aug_pipeline.orchestration.metadata import STORED_AT, WORKBOOK_LINK, links_of, metadata_of
from aug_pipeline.orchestration.partitions import known_keys, on_axes, to_key
from aug_pipeline.orchestration.refreshing import last_refusal
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.problems import InputError
from aug_pipeline.queries.status import MISSING, Judge, main_method, open_to_judge, own_steps, was_run

LARGEST_FILE_TO_READ = 200 << 20  # a sensor has a minute, so a larger file that was touched counts as changed
SECONDS_TO_REFILL = 25
REFILLED = "Shown from the store, which already held it."


def _shown(step: Step, instance: dg.DagsterInstance) -> dict[str | None, dict[str, Any]]:
    """The metadata of each partition's latest materialisation."""
    asset = dg.AssetKey(step.name)
    ids = list(instance.get_latest_storage_id_by_partition(asset, dg.DagsterEventType.ASSET_MATERIALIZATION).values())
    records = instance.fetch_materializations(
        dg.AssetRecordsFilter(asset, storage_ids=ids or None), len(ids) or 1
    ).records
    made = (record.asset_materialization for record in records)
    return {each.partition: {name: entry.value for name, entry in each.metadata.items()} for each in made if each}


def _register(steps: list[Step], judge: Judge, instance: dg.DagsterInstance) -> None:
    """A whole run's zones and years and, on an axis that is new to the instance, any others in the store."""
    new = {axis for step in steps for axis in step.by.axes if not instance.get_dynamic_partitions(axis)}
    keys: dict[str, set[str]] = {}
    for step in steps:
        for status in judge.of_step(step):
            for axis, key in zip(step.by.axes, on_axes(step.by, status.partition), strict=True):
                keys.setdefault(axis, set()).update([key] if status.needed or axis in new else [])
    for axis, wanted in keys.items():
        instance.add_dynamic_partitions(axis, sorted(wanted))


def _refill(step: Step, method: Method, judge: Judge, workspace: Workspace, instance: dg.DagsterInstance) -> None:
    """Show each result that the instance lacks, or shows another version of, as after a parameter is changed back."""
    pipeline, shown = judge.pipeline, _shown(step, instance)
    held = {each.partition for each in judge.of_step(step) if each.state != MISSING}
    events, newest = [], None
    for key, partition in known_keys(step.by, instance).items():
        if partition not in held or (key not in shown and key != to_key(step.by, partition)):
            continue
        fresh = pipeline.find(step, partition)
        if not fresh and key in shown:
            continue
        result = fresh or pipeline.store.versions(step.name, str(partition))[0]
        links = links_of(result, method.name, pipeline, Path(workspace.out)) if step is method.last else {}
        before, link, newest = shown.get(key, {}), links.get(WORKBOOK_LINK), (key, result, links)
        if Path(before.get(STORED_AT, "")).name != result.folder.name or (
            link and link.value != before.get(WORKBOOK_LINK)
        ):
            events.append(newest)
    if newest and step.historic:
        year = pipeline.parameters.forecast_year
        for key in {to_key(step.by, Partition(partition.zone, year)) for partition in held} - set(shown):
            instance.report_runless_asset_event(
                dg.AssetMaterialization(step.name, metadata=NOT_METERED_YET, partition=key)
            )
            events = events or [newest]  # so that the page opens on figures
    for key, result, links in events:
        is_fresh = pipeline.key(step, step.partition_named(result.provenance.partition)) == result.provenance.key
        metadata = (
            links | metadata_of(step, result, pipeline, reused=True)
            if is_fresh
            else {STORED_AT: dg.MetadataValue.path(result.folder)}
        )
        instance.report_runless_asset_event(dg.AssetMaterialization(step.name, REFILLED, metadata, key))


def report(verdict: Verdict, instance: dg.DagsterInstance) -> None:
    """Unless the asset was never materialised, or the web UI already shows just this."""
    asset = dg.AssetKey(verdict.asset)
    made = instance.get_latest_materialization_event(asset)
    latest = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(asset, verdict.name))
    said = latest and latest.evaluation
    is_current = made and latest and latest.event and latest.event.timestamp >= made.timestamp
    if made and not (is_current and said and (said.passed, said.description) == (verdict.passed, verdict.description)):
        instance.report_runless_asset_event(verdict.as_evaluation())


def tell_the_truth(workspace: Workspace, instance: dg.DagsterInstance, refill: bool = True) -> bool:
    """Returns whether it had time to finish."""
    home, deadline, finished = Path(workspace.home), time.monotonic() + SECONDS_TO_REFILL, True
    main = main_method(Path(workspace.input))
    for method in (
        m
        for m in every_method()
        if (was_run(home, m) and (m is main or m.name != STATEMENT)) or (m is main and was_run(home, STATEMENT_METHOD))
    ):
        steps = own_steps(method, main)[::-1]  # the answer first
        try:
            judge = open_to_judge(Path(workspace.input), home, method, LARGEST_FILE_TO_READ)
            blocked = last_refusal(workspace.for_method(method.name), judge.pipeline.state)
            _register(steps, judge, instance)
            for step in steps:
                finished &= time.monotonic() < deadline
                if refill and finished:
                    _refill(step, method, judge, workspace, instance)
                for verdict in verdicts_of(step, judge, instance, pointer_of(method.name), blocked):
                    report(verdict, instance)
        except InputError as error:
            for step in steps:
                report(Verdict(step.name, UP_TO_DATE, False, f"Nothing can be refreshed: {error}"), instance)
    return finished


if __name__ == "__main__":
    import sys

    with dg.DagsterInstance.get() as opened:
        print(tell_the_truth(Workspace.model_validate_json(sys.argv[1]), opened, sys.argv[2] == "True"))
