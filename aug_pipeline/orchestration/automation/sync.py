"""Syncs the web UI with the store: shows stored results, and whether they are up to date.

Dagster's "synced" label ignores files and parameters, so we report our own status as runless events. `python -m` on
this module syncs once, in a new process that loads the current code.
"""

import time
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.assets.methods import Method, every_method
from aug_pipeline.engine.publishing import pointer_of
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.materialising.checks import UP_TO_DATE, Verdict, verdicts_of
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.idle import NOTE, why_method_is_idle, why_step_is_idle
from aug_pipeline.orchestration.materialising.materialisation import NOT_METERED_YET
from aug_pipeline.orchestration.materialising.metadata import STORED_AT, WORKBOOK_LINK, links_of, metadata_of
from aug_pipeline.orchestration.materialising.partitions import known_keys, on_axes, to_key
from aug_pipeline.orchestration.runs.editions import show_editions
from aug_pipeline.orchestration.runs.refreshing import last_refusal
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
    """Add Dagster partitions for a full run's zones and years. An axis with none yet also gets any others stored."""
    new = {axis for step in steps for axis in step.by.axes if not instance.get_dynamic_partitions(axis)}
    keys: dict[str, set[str]] = {}
    for step in steps:
        for status in judge.of_step(step):
            for axis, key in zip(step.by.axes, on_axes(step.by, status.partition), strict=True):
                keys.setdefault(axis, set()).update([key] if status.needed or axis in new else [])
    for axis, wanted in keys.items():
        instance.add_dynamic_partitions(axis, sorted(wanted))


def _refill(step: Step, method: Method, judge: Judge, workspace: Folders, instance: dg.DagsterInstance) -> None:
    """Report a materialisation for each stored result that the web UI lacks or shows another version of, as happens
    when a parameter is changed back."""
    pipeline, shown = judge.pipeline, _shown(step, instance)
    held = {each.partition for each in judge.of_step(step) if each.state != MISSING}
    events, newest = [], None
    for key, partition in known_keys(step.by, instance).items():
        if partition not in held:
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
            note = dg.AssetMaterialization(step.name, metadata=NOT_METERED_YET, partition=key)
            instance.report_runless_asset_event(note)
            events = events or [newest]  # so that the page opens on figures
    for key, result, links in events:
        is_fresh = pipeline.key(step, step.partition_named(result.provenance.partition)) == result.provenance.key
        place = {STORED_AT: dg.MetadataValue.path(result.folder)}
        metadata = links | metadata_of(step, result, pipeline, reused=True) if is_fresh else place
        instance.report_runless_asset_event(dg.AssetMaterialization(step.name, REFILLED, metadata, key))


def report(verdict: Verdict, instance: dg.DagsterInstance) -> None:
    """Record a check result in Dagster, unless the asset was never materialised or the same result is already shown."""
    asset = dg.AssetKey(verdict.asset)
    made = instance.get_latest_materialization_event(asset)
    latest = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(asset, verdict.name))
    said = latest and latest.evaluation
    is_current = made and latest and latest.event and latest.event.timestamp >= made.timestamp
    if made and not (is_current and said and (said.passed, said.description) == (verdict.passed, verdict.description)):
        instance.report_runless_asset_event(verdict.as_evaluation())


def _show_note(step: Step, why: str, instance: dg.DagsterInstance) -> None:
    """Replace any figures on the asset's page with the note `why`, and mark the asset as up to date."""
    for key, shown in _shown(step, instance).items():
        if NOTE not in shown:
            instance.report_runless_asset_event(dg.AssetMaterialization(step.name, metadata={NOTE: why}, partition=key))
    report(Verdict(step.name, UP_TO_DATE, True, why), instance)


def _sync_method(
    method: Method, steps: list[Step], workspace: Folders, instance: dg.DagsterInstance, refill_until: float
) -> None:
    judge = open_to_judge(Path(workspace.input), Path(workspace.home), method, LARGEST_FILE_TO_READ)
    blocked = last_refusal(workspace.for_method(method.name), judge.pipeline.state)
    if any(judge.pipeline.store.partitions(step.name) for step in steps):
        _register(steps, judge, instance)
    for step in steps:
        if why := why_step_is_idle(step, judge.pipeline.parameters):
            _show_note(step, why, instance)
            continue
        if time.monotonic() < refill_until:
            _refill(step, method, judge, workspace, instance)
        for verdict in verdicts_of(step, judge, instance, pointer_of(method.name), blocked):
            report(verdict, instance)


def sync_ui_with_store(workspace: Folders, instance: dg.DagsterInstance, refill: bool = True) -> bool:
    """Update every asset's checks and, with `refill`, its figures. Returns whether it finished in time."""
    home, main = Path(workspace.home), main_method(Path(workspace.input))
    deadline = time.monotonic() + SECONDS_TO_REFILL
    show_editions(home, instance)
    for method in every_method():
        steps = own_steps(method, main)[::-1]  # the final result first
        has_results = was_run(home, method, main)
        if not has_results and not any(instance.has_asset_key(dg.AssetKey(step.name)) for step in steps):
            continue
        try:
            # A method that was run, and has since lost its feeds, is out of date.
            if not has_results and (why := why_method_is_idle(method, InputFolder(Path(workspace.input)), home)):
                for step in steps:
                    _show_note(step, why, instance)
            else:
                _sync_method(method, steps, workspace, instance, deadline * refill)
        except InputError as error:
            for step in steps:
                report(Verdict(step.name, UP_TO_DATE, False, f"Nothing can be refreshed: {error}"), instance)
    return time.monotonic() < deadline


if __name__ == "__main__":
    import sys

    with dg.DagsterInstance.get() as opened:
        print(sync_ui_with_store(Folders.model_validate_json(sys.argv[1]), opened, sys.argv[2] == "True"))
