"""One Dagster step's work: making its partitions, telling Dagster what was made, and publishing."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.statement import METHOD as STATEMENT_METHOD
from aug_pipeline.assets.statement import STEPS
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import CURRENT, publish
from aug_pipeline.engine.step import By, Partition, Step
from aug_pipeline.feeds.checking import is_fed
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.locations import reproduction_folder
from aug_pipeline.orchestration.metadata import metadata_of
from aug_pipeline.orchestration.partitions import from_key, register_partitions, to_key
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.store.results import Result

PROGRESS = logging.getLogger("aug_pipeline.progress")
SECONDS_WORTH_REPORTING = 2
NO_FEEDS = "Nothing was made: the input folder does not hold this method's feeds."
NOT_METERED_YET = "The forecast year has no reads or allocations, so this asset has no figures for it."


def settle(method: Method, pipeline: Pipeline, instance: dg.DagsterInstance) -> dict[str, Any]:
    """Give the pipeline and the instance the zones and years that the method's feeds hold, and return them."""
    if scope := method.scope(pipeline):
        pipeline.use(pipeline.parameters.changed(scope))
    register_partitions(instance, pipeline.parameters, {axis for step in method.steps for axis in step.by.axes})
    return scope


def _is_passed_over(method: Method, context: dg.AssetExecutionContext, workspace: Workspace) -> bool:
    """A backfill of everything takes in the companion methods, and must not fail for want of their feeds."""
    backfill_id = context.run.tags.get("dagster/backfill")
    backfill = context.instance.get_backfill(backfill_id) if backfill_id and method.name != STATEMENT else None
    if backfill is None or dg.AssetKey(STATEMENT_METHOD.last.name) not in (backfill.asset_selection or ()):
        return False
    return not is_fed(workspace.pipeline.folder, method.name)


def _for_forecast_year(workspace: Workspace, year: int | None) -> Workspace:
    """Materialising another forecast year than that of `parameters.toml` reproduces it in a folder of its own."""
    if year == workspace.pipeline.parameters.forecast_year:
        return workspace
    out = reproduction_folder(Path(workspace.out), year, workspace.as_at)
    return workspace.changed(forecast_year=year, out=str(out))


def _note_unmetered_partitions(context: dg.AssetExecutionContext, pipeline: Pipeline) -> None:
    """No statement needs a historic asset's forecast year, which the web UI would show as missing for ever."""
    for step in (step for step in STEPS if step.historic):
        shown = context.instance.get_materialized_partitions(dg.AssetKey(step.name))
        year = pipeline.parameters.forecast_year
        for key in {to_key(step.by, part._replace(year=year)) for part in step.partitions(pipeline.parameters)} - shown:
            context.log_event(dg.AssetMaterialization(step.name, metadata={"note": NOT_METERED_YET}, partition=key))


class Materialisation:
    """`rebuilt` holds each upstream step that had to be made first."""

    def __init__(self, step: Step, method: Method, context: dg.AssetExecutionContext, workspace: Workspace) -> None:
        self.step, self.method, self.context, self.workspace = step, method, context, workspace
        self.made: set[Partition] = set()
        self.rebuilt: set[Step] = set()

    def run(self) -> None:
        step, context = self.step, self.context
        keys = [None] if step.by is By.NOTHING else list(context.partition_keys)
        if _is_passed_over(self.method, context, self.workspace):
            for key in keys:
                context.add_asset_metadata({"note": NO_FEEDS}, partition_key=key)
            return
        if self.method.name != STATEMENT and step.group != "feeds":
            settle(self.method, self._watched(self.workspace), context.instance)
        partitions = {from_key(step.by, key) if key else Partition(): key for key in keys}
        for partition in sorted(partitions, key=str):  # an LDZ's years stay together
            context.add_asset_metadata(self._make(partition), partition_key=partitions[partition])
        PROGRESS.info(f"{step.name}: {len(self.made)} of {len(keys)} made" if keys[0] else f"{step.name}: done")

    def _make(self, partition: Partition) -> dict[str, Any]:
        step = self.step
        place = _for_forecast_year(self.workspace, partition.year) if step.by is By.FORECAST_YEAR else self.workspace
        pipeline = self._watched(place)
        if step.historic and partition.year == pipeline.parameters.forecast_year:
            return {"note": NOT_METERED_YET}
        result = pipeline.ensure(step, partition)
        metadata = metadata_of(step, result, pipeline, reused=partition not in self.made)
        if step is self.method.last:
            publish(pipeline, result, Path(place.out), place.pointer)
            metadata["published_to"] = dg.MetadataValue.path(Path(place.out).resolve())
            if place.pointer == CURRENT:
                _note_unmetered_partitions(self.context, pipeline)
        return metadata

    def _watched(self, place: Workspace) -> Pipeline:
        place.pipeline.report, place.pipeline.on_made = self._report, partial(self._on_made, place)
        return place.pipeline

    def _report(self, message: str) -> None:
        self.context.log.info(message)
        PROGRESS.info(message)

    def _on_made(self, place: Workspace, step: Step, partition: Partition, result: Result) -> None:
        if result.provenance.seconds > SECONDS_WORTH_REPORTING:
            self._report(f"{step.name} {partition}: made in {result.provenance.seconds:.0f} s")
        if step is self.step:
            self.made.add(partition)
        elif not place.is_reproduction:
            self.rebuilt.add(step)
            why = f"Made because {self.step.name} needed it, and it was missing or out of date."
            shown = metadata_of(step, result, place.pipeline, reused=False)
            self.context.log_event(dg.AssetMaterialization(step.name, why, shown, to_key(step.by, partition)))
