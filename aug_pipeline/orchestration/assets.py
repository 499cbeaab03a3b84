"""Each pipeline step as a Dagster asset that can take a whole range of partitions in one go."""

import base64
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.feeds.catalogue import STATEMENT
from aug_pipeline.feeds.checking import is_fed
from aug_pipeline.locations import reproduction_folder
from aug_pipeline.orchestration.partitions import definition, from_key, mapping, register_partitions, to_key
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.pipeline.engine import Pipeline
from aug_pipeline.pipeline.methods import Method
from aug_pipeline.pipeline.published import publish
from aug_pipeline.pipeline.statement import METHOD as STATEMENT_METHOD
from aug_pipeline.pipeline.statement import STEPS
from aug_pipeline.pipeline.step import By, Partition, Step
from aug_pipeline.problems import InputError
from aug_pipeline.reports.figures import as_png
from aug_pipeline.store.results import Result

PROGRESS = logging.getLogger("aug_pipeline.progress")
PROBLEMS = "problems"
SECONDS_WORTH_REPORTING = 2
MOST_FINDINGS_SHOWN = 20
NO_FEEDS = "Nothing was made: the input folder does not hold this method's feeds."
NOT_METERED_YET = "The forecast year has no reads or allocations, so this asset has no figures for it."


def metadata_of(step: Step, result: Result, pipeline: Pipeline, reused: bool) -> dict[str, Any]:
    record = result.provenance
    metadata = {**record.figures, "reused": reused, "stored_at": dg.MetadataValue.path(result.folder)}
    if record.notices:
        metadata["warnings"] = dg.MetadataValue.json([message for _, message in record.notices])
    for name, draw in step.plots.items():
        picture = base64.b64encode(as_png(draw(result, pipeline.parameters))).decode()
        metadata[f"{name}_plot"] = dg.MetadataValue.md(f"![{name}](data:image/png;base64,{picture})")
    return metadata


def check_results(step: Step, pipeline: Pipeline) -> Iterator[dg.AssetCheckResult]:
    """Judge all of the statement's partitions that are up to date, so that one sound LDZ cannot hide another."""
    judged = step.partitions(pipeline.parameters) if step.checks else ()
    results = [result for part in judged if (result := pipeline.find(step, part))]
    for name in step.checks:
        verdicts = {r.provenance.partition: r.provenance.checks[name] for r in results if name in r.provenance.checks}
        failures = [f"{place}: {verdict['finding']}" for place, verdict in verdicts.items() if not verdict["passed"]]
        yield dg.AssetCheckResult(
            check_name=name,
            passed=not failures,
            severity=dg.AssetCheckSeverity.WARN,
            description="; ".join(failures[:MOST_FINDINGS_SHOWN]) or f"Holds in all {len(verdicts)} partitions judged.",
            metadata={"partitions_judged": len(verdicts), "partitions_failing": len(failures)},
        )


def _rebuilt_checks(rebuilt: set[Step], workspace: Workspace) -> Iterator[dg.AssetCheckEvaluation]:
    """The checks of upstream assets that were made on the way. No later run would judge them: they are fresh."""
    for step in rebuilt:
        for check in check_results(step, workspace.pipeline):
            yield dg.AssetCheckEvaluation(
                asset_key=dg.AssetKey(step.name),
                check_name=str(check.check_name),
                passed=check.passed,
                severity=check.severity,
                description=check.description,
                metadata=check.metadata,
            )


def _note_unmetered_partitions(context: dg.AssetExecutionContext, pipeline: Pipeline) -> None:
    """No statement needs a historic asset's forecast year, which the web UI would show as missing for ever."""
    for step in (step for step in STEPS if step.historic):
        shown = context.instance.get_materialized_partitions(dg.AssetKey(step.name))
        year = pipeline.parameters.forecast_year
        for key in {to_key(step.by, part._replace(year=year)) for part in step.partitions(pipeline.parameters)} - shown:
            context.log_event(dg.AssetMaterialization(step.name, metadata={"note": NOT_METERED_YET}, partition=key))


def _for_forecast_year(workspace: Workspace, year: int | None) -> Workspace:
    """Materialising another forecast year than that of `parameters.toml` reproduces it in a folder of its own."""
    if year == workspace.pipeline.parameters.forecast_year:
        return workspace
    out = reproduction_folder(Path(workspace.out), year, workspace.as_at)
    return workspace.changed(forecast_year=year, out=str(out))


def settle(method: Method, pipeline: Pipeline, instance: dg.DagsterInstance) -> dict[str, Any]:
    """Give the pipeline and the instance the zones and years that the method's feeds hold, and return them."""
    if scope := method.scope(pipeline):
        pipeline.use(pipeline.parameters.changed(scope))
    register_partitions(instance, pipeline.parameters, {axis for step in method.steps for axis in step.by.axes})
    return scope


def _for_method(workspace: Workspace, method: Method) -> Workspace:
    """In the web UI, a companion method publishes to a folder of its own inside the statement's."""
    if method.name in (STATEMENT, workspace.method):
        return workspace
    return workspace.changed(method=method.name, out=str(Path(workspace.out, method.name)))


def _is_passed_over(method: Method, context: dg.AssetExecutionContext, workspace: Workspace) -> bool:
    """A backfill of everything takes in the companion methods, and must not fail for want of their feeds."""
    backfill_id = context.run.tags.get("dagster/backfill")
    backfill = context.instance.get_backfill(backfill_id) if backfill_id and method.name != STATEMENT else None
    if backfill is None or dg.AssetKey(STATEMENT_METHOD.last.name) not in (backfill.asset_selection or ()):
        return False
    return not is_fed(workspace.pipeline.folder, method.name)


def materialise(
    step: Step, method: Method, context: dg.AssetExecutionContext, workspace: Workspace, rebuilt: set[Step]
) -> None:
    """`rebuilt` receives each upstream step that had to be made first."""
    keys = [None] if step.by is By.NOTHING else list(context.partition_keys)
    partitions = {from_key(step.by, key) if key else Partition(): key for key in keys}
    made: set[Partition] = set()
    place = workspace
    if _is_passed_over(method, context, workspace):
        for key in keys:
            context.add_asset_metadata({"note": NO_FEEDS}, partition_key=key)
        return

    def report(message: str) -> None:
        context.log.info(message)
        PROGRESS.info(message)

    def on_made(other: Step, partition: Partition, result: Result) -> None:
        if result.provenance.seconds > SECONDS_WORTH_REPORTING:
            report(f"{other.name} {partition}: made in {result.provenance.seconds:.0f} s")
        if other is step:
            made.add(partition)
        elif not place.is_reproduction:
            rebuilt.add(other)
            why = f"Made because {step.name} needed it, and it was missing or out of date."
            shown = metadata_of(other, result, place.pipeline, reused=False)
            context.log_event(dg.AssetMaterialization(other.name, why, shown, to_key(other.by, partition)))

    if method.name != STATEMENT and step.group != "feeds":
        workspace.pipeline.report, workspace.pipeline.on_made = report, on_made
        settle(method, workspace.pipeline, context.instance)
    for partition, key in sorted(partitions.items(), key=lambda item: str(item[0])):  # an LDZ's years stay together
        place = _for_forecast_year(workspace, partition.year) if step.by is By.FORECAST_YEAR else workspace
        pipeline = place.pipeline
        pipeline.report, pipeline.on_made = report, on_made
        if step.historic and partition.year == pipeline.parameters.forecast_year:
            context.add_asset_metadata({"note": NOT_METERED_YET}, partition_key=key)
            continue
        result = pipeline.ensure(step, partition)
        metadata = metadata_of(step, result, pipeline, reused=partition not in made)
        if step is method.last:
            publish(pipeline, result, Path(place.out), current=not place.is_reproduction)
            metadata["published_to"] = dg.MetadataValue.path(Path(place.out).resolve())
            if method.name == STATEMENT and not place.is_reproduction:
                _note_unmetered_partitions(context, pipeline)
        context.add_asset_metadata(metadata, partition_key=key)
    PROGRESS.info(f"{step.name}: {len(made)} of {len(partitions)} made" if key else f"{step.name}: done")


@contextmanager
def as_failure() -> Iterator[None]:
    """Show bad input in the web UI as its own message. Trying again would not help."""
    try:
        yield
    except InputError as error:
        problems = dg.MetadataValue.json([str(problem) for problem in error.problems])
        raise dg.Failure(str(error), {PROBLEMS: problems}, allow_retries=False) from None


@cache
def asset_of(step: Step, method: Method) -> dg.AssetsDefinition:
    @dg.asset(
        name=step.name,
        description=step.description,
        group_name=step.group if method.name == STATEMENT else method.last.group,
        deps=[dg.AssetDep(need.name, partition_mapping=mapping(step.by, need.by)) for need in step.needs],
        partitions_def=definition(step.by),
        backfill_policy=None if step.by is By.NOTHING else dg.BackfillPolicy.single_run(),
        check_specs=[dg.AssetCheckSpec(name, asset=step.name, description=text) for name, text in step.checks.items()],
    )
    def asset(context: dg.AssetExecutionContext, workspace: Workspace) -> Iterator[Any]:
        rebuilt: set[Step] = set()
        workspace = _for_method(workspace, method)
        try:
            with as_failure():
                materialise(step, method, context, workspace, rebuilt)
        finally:  # what was made before a failure is kept, so it is judged too
            yield from _rebuilt_checks(rebuilt, workspace)
        yield dg.MaterializeResult(check_results=list(check_results(step, workspace.pipeline)))

    return asset


def assets_of(*methods: Method) -> list[dg.AssetsDefinition]:
    """A step that the statement shares with another method belongs to the statement."""
    owners = {step: STATEMENT_METHOD if step in STEPS else method for method in methods for step in method.steps}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # backfill policies are marked as beta
        return [asset_of(step, owner) for step, owner in owners.items()]
