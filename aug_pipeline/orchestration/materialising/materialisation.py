"""The work of one Dagster step: computing its partitions, reporting them to Dagster, and publishing."""

import logging
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR
from aug_pipeline.assets.methods import Method
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import publish
from aug_pipeline.engine.step import Partition, Step, with_ancestors
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.locations import reproduction_folder
from aug_pipeline.orchestration.instance.liveness import LAUNCHED_BY, stop_if_cancelled
from aug_pipeline.orchestration.materialising import idle
from aug_pipeline.orchestration.materialising.alarms import post_alarms
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.idle import NOTE
from aug_pipeline.orchestration.materialising.metadata import PUBLISHED_TO, links_of, metadata_of
from aug_pipeline.orchestration.materialising.partitions import from_key, keys_of, register_partitions
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.queries.status import remember_settings
from aug_pipeline.store.results import Result

PROGRESS = logging.getLogger("aug_pipeline.progress")
SECONDS_WORTH_REPORTING = 2
NOT_METERED_YET = {NOTE: idle.NOT_METERED_YET}
HOW_TO_DELETE = "To delete it, use the menu beside Materialize on any asset that has it, and choose Delete partitions."
SECONDS_BETWEEN_LOOKS = 1


def settle(method: Method, workspace: Folders, instance: dg.DagsterInstance) -> dict[str, Any]:
    """Find the zones and years in the method's feeds, set them as parameters and partitions, and return them."""
    pipeline = workspace.pipeline
    if scope := method.scope(pipeline):
        pipeline.use(pipeline.parameters.changed(scope))
    register_partitions(instance, pipeline.parameters, {axis for step in method.steps for axis in step.by if axis})
    if method.name != STATEMENT and not (scope and scope.items() <= pipeline.changes.items()):  # else already saved
        remember_settings(pipeline, method, scope)
    return scope


def _for_forecast_year(workspace: Folders, year: int | None) -> Folders:
    """The workspace for a forecast year. Any year but that of `parameters.toml` gets its own output folder."""
    if year == workspace.pipeline.parameters.forecast_year:
        return workspace
    out = reproduction_folder(Path(workspace.out), year, workspace.as_at)
    return workspace.changed(forecast_year=year, out=str(out))


class Materialisation:
    """Computes the partition keys that one Dagster step asks for. Afterwards `shown` has the metadata of each key that
    succeeded, `problems` the input errors of the rest, and `rebuilt` the steps whose results were logged directly."""

    def __init__(self, step: Step, method: Method, context: dg.AssetExecutionContext, workspace: Folders) -> None:
        self.step, self.method, self.context, self.workspace = step, method, context, workspace
        self.keys: list[str | None] = list(context.partition_keys) if step.by.axes else [None]
        self.shown: dict[str | None, dict[str, Any]] = {}
        self.problems: list[Problem] = []
        self.made: set[Partition] = set()
        self.result_keys: list[str] = []
        self.rebuilt: set[Step] = set()
        self.is_mistyped, self._cancellation_checked_at = False, 0.0

    def run(self) -> None:
        """Compute each key, collecting input errors in `problems`. A mistyped key does not stop the others; bad input
        for a partition that the method needs does."""
        step = self.step
        if self.method.name != STATEMENT and step.group != "feeds":
            self._attach_callbacks(self.workspace)
            settle(self.method, self.workspace, self.context.instance)
        with suppress(InputError):  # the loop below reports a bad key
            self.workspace.pipeline.years_asked[step] = {from_key(step.by, key).year for key in self.keys if key}
        by_zone = sorted(self.keys, key=lambda key: sorted((key or "").split("|"), reverse=True))
        for key in by_zone:
            partition = None
            try:
                partition = from_key(step.by, key) if key else Partition()
                self.shown[key] = self._make(partition)
            except InputError as error:
                self.problems += error.problems
                if partition in step.partitions(self.workspace.pipeline.parameters):
                    break  # the run's own input is at fault, and every other key would say so again
                self.is_mistyped = True
                self.problems.append(Problem(f"If {key} was added by mistake, delete it. {HOW_TO_DELETE}"))
        if self.keys != [None] or not self.problems:
            real = sum(shown is not NOT_METERED_YET for shown in self.shown.values())
            count = f"{len(self.made)} of {real} partitions made" if self.keys[0] else "done"
            PROGRESS.info(f"{step.name}: {count}", extra={"steps": len(self.method.steps)})

    def log(self, shown: dict[str | None, dict[str, Any]]) -> None:
        for key, metadata in shown.items():
            self.context.log_event(dg.AssetMaterialization(self.step.name, metadata=metadata, partition=key))

    def report_good_keys(self) -> None:
        """After a failure, log a materialisation for each key that succeeded. Otherwise Dagster marks every key of this
        step, and of the steps downstream, as failed."""
        self.log(self.shown)
        self.rebuilt |= {self.step} if self.shown else set()
        selected = self.context.run.asset_selection or ()
        for step in (s for s in self.method.steps if dg.AssetKey(s.name) in selected and s.by == self.step.by):
            if step is not self.step and self.step in with_ancestors(step) and self.is_mistyped:
                later = Materialisation(step, self.method, self.context, self.workspace)
                later.keys = list(self.shown)
                later.run()
                later.log(later.shown)
                self.rebuilt |= later.rebuilt | {step}

    def show_figures_last(self) -> None:
        """Log a partition that has figures once more, last. An asset's page opens on its latest event, which would
        otherwise be the forecast year's "no figures" note."""
        real = [key for key, shown in self.shown.items() if shown is not NOT_METERED_YET]
        if real and len(real) < len(self.shown):
            self.log({real[-1]: self.shown[real[-1]]})

    def _make(self, partition: Partition) -> dict[str, Any]:
        step = self.step
        folders = _for_forecast_year(self.workspace, partition.year) if step.by == BY_FORECAST_YEAR else self.workspace
        pipeline = self._attach_callbacks(folders)
        if step.historic and step.is_forecast(partition.year, pipeline.parameters):
            return NOT_METERED_YET
        result, links = pipeline.ensure(step, partition), {}
        self.result_keys.append(result.provenance.key)
        self.made |= {partition} if folders.is_new(result) else set()
        if step is self.method.last:
            self._stop_if_cancelled()
            publish(pipeline, result, Path(folders.out), folders.pointer)
            out = Path(folders.out)
            self.context.log.info(f"Published to {out.resolve()}.")
            if folders.is_reproduction:
                links = {PUBLISHED_TO: dg.MetadataValue.path(out.resolve())}
            else:
                post_alarms(result, pipeline.home, self.context.log)
                links = links_of(
                    result, self.method.name, pipeline, out if self.method.name == STATEMENT else out.parent
                )
        return metadata_of(step, result, pipeline, reused=partition not in self.made, links=links)

    def _stop_if_cancelled(self) -> None:
        self._cancellation_checked_at = time.monotonic()
        stop_if_cancelled(self.context.instance, self.context.run.run_id, self.context.run.tags.get(LAUNCHED_BY))

    def _attach_callbacks(self, folders: Folders) -> Pipeline:
        folders.pipeline.report, folders.pipeline.on_made = self._report, partial(self._on_made, folders)
        return folders.pipeline

    def _report(self, message: str) -> None:
        self.context.log.info(message)
        PROGRESS.info(message)

    def _on_made(self, folders: Folders, step: Step, partition: Partition, result: Result) -> None:
        if result.provenance.seconds > SECONDS_WORTH_REPORTING:
            self._report(f"{step.name} {partition}: made in {result.provenance.seconds:.0f} s")
        if step is self.step:
            self.made.add(partition)
        elif not folders.is_reproduction:
            self.rebuilt.add(step)
            why = f"Made because {self.step.name} needed it, and it was missing or out of date."
            shown = metadata_of(step, result, folders.pipeline, reused=False)
            for key in keys_of(step.by, partition, self.context.instance):
                self.context.log_event(dg.AssetMaterialization(step.name, why, shown, key))
        if time.monotonic() - self._cancellation_checked_at > SECONDS_BETWEEN_LOOKS:
            self._stop_if_cancelled()
