"""Syncs the web UI with the store: shows stored results, and whether they are up to date.

Dagster's "synced" label ignores files and parameters, so we report our own status as runless events. `python -m` on
this module syncs once, in a new process that loads the current code.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from polars.exceptions import PanicException

from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR
from aug_pipeline.assets.methods import Method, every_method
from aug_pipeline.engine.publishing import pointer_of
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.materialising.checks import UP_TO_DATE, Verdict, short_list, verdicts_of
from aug_pipeline.orchestration.materialising.due_checks import SNAPSHOT_STEPS, due_verdict
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.idle import NOTE, why_method_is_idle, why_step_is_idle
from aug_pipeline.orchestration.materialising.materialisation import NOT_METERED_YET
from aug_pipeline.orchestration.materialising.metadata import (
    PUBLISHED_TO,
    RESULT_KEY,
    STORED_AT,
    WORKBOOK_LINK,
    links_of,
    metadata_of,
)
from aug_pipeline.orchestration.materialising.partitions import known_keys, on_axes, to_key
from aug_pipeline.orchestration.runs.editions import show_editions
from aug_pipeline.orchestration.runs.refreshing import last_refusal
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.queries.status import MISSING, Judge, main_method, open_to_judge, own_steps, was_run
from aug_pipeline.store.results import Result

LOG = logging.getLogger(__name__)
LARGEST_FILE_TO_READ = 200 << 20  # a sensor has a minute, so a larger file that was touched counts as changed
SECONDS_TO_REFILL = 25
REFILLED = "Shown from the store, which already held it."


def _shown(step: Step, instance: dg.DagsterInstance) -> dict[str | None, dg.AssetMaterialization]:
    """Each partition's latest materialisation, newest first."""
    asset = dg.AssetKey(step.name)
    ids = list(instance.get_latest_storage_id_by_partition(asset, dg.DagsterEventType.ASSET_MATERIALIZATION).values())
    records = instance.fetch_materializations(
        dg.AssetRecordsFilter(asset, storage_ids=ids or None), len(ids) or 1
    ).records
    return {each.partition: each for record in records if (each := record.asset_materialization)}


def _unfinished(step: Step, instance: dg.DagsterInstance) -> set[str | None]:
    """The keys that a run set out to materialise and never did. The web UI shows a failed run's as Failed until they
    are next materialised, which no refresh does if the store already holds them."""
    asset, kinds = dg.AssetKey(step.name), dg.DagsterEventType
    if step.by.axes:
        plans = instance.get_latest_storage_id_by_partition(asset, kinds.ASSET_MATERIALIZATION_PLANNED)
        made = instance.get_latest_storage_id_by_partition(asset, kinds.ASSET_MATERIALIZATION)
        return {key for key, planned in plans.items() if planned > made.get(key, 0)}
    plan, last = instance.get_latest_planned_materialization_info(asset), instance.fetch_materializations(asset, 1)
    return {None} if plan and all(plan.storage_id > each.storage_id for each in last.records) else set()


def _shows(page: dg.AssetMaterialization, result: Result, links: dict[str, Any]) -> bool:
    """Whether the materialisation has this result's figures, and links to its files only if they are published."""
    shown = page.metadata
    is_same = RESULT_KEY in shown and shown[RESULT_KEY].value == result.provenance.key
    return is_same and shown.get(WORKBOOK_LINK) == links.get(WORKBOOK_LINK)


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
    """Report a materialisation for each stored result that the web UI lacks, shows as failed or shows another version
    of, as happens when a file or a parameter is changed back."""
    pipeline, shown, unfinished = judge.pipeline, _shown(step, instance), _unfinished(step, instance)
    held = {each.partition for each in judge.of_step(step) if each.state != MISSING}
    events, newest = [], None
    for key, partition in known_keys(step.by, instance).items():
        if partition not in held:
            continue
        fresh = pipeline.find(step, partition)
        if not fresh and (key in shown or key in unfinished):
            continue
        result = fresh or pipeline.store.versions(step.name, str(partition))[0]
        links = links_of(result, method.name, pipeline, Path(workspace.out)) if step is method.last else {}
        newest = key, result, links
        if key in unfinished or key not in shown or not _shows(shown[key], result, links):
            events.append(newest)
    if newest and step.historic:
        year = pipeline.parameters.forecast_year
        for key in {to_key(step.by, Partition(each.zone, year)) for each in held} - (set(shown) - unfinished):
            note = dg.AssetMaterialization(step.name, metadata=NOT_METERED_YET, partition=key)
            instance.report_runless_asset_event(note)
            events = events or [newest]  # so that the page opens on figures
    for key, result, links in events:
        is_fresh = pipeline.key(step, step.partition_named(result.provenance.partition)) == result.provenance.key
        place = {STORED_AT: dg.MetadataValue.path(result.folder)}
        metadata = metadata_of(step, result, pipeline, reused=True, links=links) if is_fresh else place
        instance.report_runless_asset_event(dg.AssetMaterialization(step.name, REFILLED, metadata, key))


def _open_on_current_year(step: Step, year: int, instance: dg.DagsterInstance) -> None:
    """An asset's page opens on its latest materialisation. If that is of another forecast year, repeat the current
    year's, and say where the other's files went."""
    shown = _shown(step, instance)
    current, latest = shown.get(str(year)), next(iter(shown.values()), None)
    if current and latest and latest is not current:
        folder = latest.metadata.get(PUBLISHED_TO)
        files = f" Its files are in {folder.value}." if folder else ""
        other = {"Another year": f"{latest.partition} was also materialised: see Partitions.{files}"}
        again = dg.AssetMaterialization(step.name, REFILLED, {**current.metadata, **other}, current.partition)
        instance.report_runless_asset_event(again)


def report(verdict: Verdict, instance: dg.DagsterInstance) -> None:
    """Record a check result in Dagster, unless the asset was never materialised or the same result is already shown."""
    asset = dg.AssetKey(verdict.asset)
    made = instance.get_latest_materialization_event(asset)
    if not made:
        return
    latest = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(asset, verdict.name))
    is_current = latest and latest.event and latest.event.timestamp >= made.timestamp
    said = latest.evaluation if latest and is_current else None
    # A run that failed or was cancelled leaves only its plan to evaluate the check.
    shown = (said.passed, said.description) if isinstance(said, dg.AssetCheckEvaluation) else None
    if shown != (verdict.passed, verdict.description):
        instance.report_runless_asset_event(verdict.as_evaluation())


def _show_note(step: Step, why: str, instance: dg.DagsterInstance) -> None:
    """Replace any figures on the asset's page with the note `why`, and mark the asset as up to date."""
    figures = {key for key, shown in _shown(step, instance).items() if NOTE not in shown.metadata}
    for key in figures | _unfinished(step, instance):
        instance.report_runless_asset_event(dg.AssetMaterialization(step.name, metadata={NOTE: why}, partition=key))
    report(Verdict(step.name, UP_TO_DATE, True, why), instance)


class _Sync:
    """One pass over the assets. `faults` has each unexpected error, with the names of what it kept from syncing."""

    def __init__(self, workspace: Folders, instance: dg.DagsterInstance, refill_until: float) -> None:
        self.workspace, self.instance, self.refill_until = workspace, instance, refill_until
        self.faults: dict[str, list[str]] = {}

    @contextmanager
    def isolating(self, name: str, steps: Sequence[Step] = ()) -> Iterator[None]:
        """An error in the block turns these steps' `up_to_date` checks red, and does not stop the other assets."""
        try:
            yield
            return
        except InputError as error:
            why = f"Nothing can be refreshed: {error}"
        except (Exception, PanicException) as error:
            LOG.exception(f"{name} could not be synced with the store")
            cause = f"{type(error).__name__}: {error}"
            self.faults.setdefault(cause, []).append(name)
            why = f"This page could not be checked against the store, so do not rely on it. {cause}"
        for step in steps:
            with self.isolating(step.name):
                report(Verdict(step.name, UP_TO_DATE, False, why), self.instance)

    def of_method(self, method: Method, main: Method, steps: list[Step]) -> None:
        workspace, instance = self.workspace, self.instance
        folder, home = Path(workspace.input), Path(workspace.home)
        if not was_run(home, method, main):  # one that was run, and has since lost its feeds, is out of date
            if not any(instance.has_asset_key(dg.AssetKey(step.name)) for step in steps):
                return
            if why := why_method_is_idle(method, InputFolder(folder), home):
                for step in steps:
                    _show_note(step, why, instance)
                return
        judge = open_to_judge(folder, home, method, LARGEST_FILE_TO_READ)
        blocked = last_refusal(workspace.for_method(method.name), judge.pipeline.state)
        if any(judge.pipeline.store.partitions(step.name) for step in steps):
            with self.isolating("the list of partitions"):
                _register(steps, judge, instance)
        for step in steps:
            with self.isolating(step.name, [step]):
                self._of_step(step, method, judge, blocked)

    def _of_step(self, step: Step, method: Method, judge: Judge, blocked: str | None) -> None:
        instance, parameters = self.instance, judge.pipeline.parameters
        if why := why_step_is_idle(step, parameters):
            _show_note(step, why, instance)
            return
        if time.monotonic() < self.refill_until:
            _refill(step, method, judge, self.workspace, instance)
            if step.by == BY_FORECAST_YEAR:
                _open_on_current_year(step, parameters.forecast_year, instance)
        for verdict in verdicts_of(step, judge, instance, pointer_of(method.name), blocked):
            report(verdict, instance)
        if step in SNAPSHOT_STEPS:
            report(due_verdict(step, judge.pipeline), instance)


def sync_ui_with_store(workspace: Folders, instance: dg.DagsterInstance, refill: bool = True) -> bool:
    """Update every asset's checks and, with `refill`, its figures. Returns whether it finished in time. If any asset
    could not be updated, raises RunFailed after updating the rest."""
    deadline, main = time.monotonic() + SECONDS_TO_REFILL, main_method(Path(workspace.input))
    sync = _Sync(workspace, instance, deadline if refill else 0)
    with sync.isolating("editions"):
        show_editions(Path(workspace.home), instance)
    for method in every_method():
        steps = own_steps(method, main)[::-1]  # the final result first
        with sync.isolating(f"the assets of {method.last.name}", steps):
            sync.of_method(method, main, steps)
    if sync.faults:
        raise RunFailed(" ".join(f"In {short_list(names)}: {cause}" for cause, names in sync.faults.items()))
    return time.monotonic() < deadline


if __name__ == "__main__":
    import json
    import sys

    with dg.DagsterInstance.get() as opened:
        try:
            in_time = sync_ui_with_store(Folders.model_validate_json(sys.argv[1]), opened, sys.argv[2] == "True")
            print(json.dumps([in_time, None]))
        except RunFailed as failure:
            print(json.dumps([False, str(failure)]))
