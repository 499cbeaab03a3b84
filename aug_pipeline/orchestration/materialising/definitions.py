"""Wraps each pipeline step as a Dagster asset that can materialise a range of partitions in one run."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.assets.methods import Method, method_named
from aug_pipeline.assets.statement import METHOD as STATEMENT_METHOD
from aug_pipeline.engine.code import code_behind
from aug_pipeline.engine.pipeline import code_of
from aug_pipeline.engine.publishing import pointer_of
from aug_pipeline.engine.step import Step
from aug_pipeline.feeds.models.catalogue import MONTHLY, STATEMENT
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.materialising.checks import UP_TO_DATE, Verdict, check_specs, verdicts_of
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.idle import NOTE, why_method_is_idle, why_step_is_idle
from aug_pipeline.orchestration.materialising.io_manager import LOADABLE, STORE, store_io_manager
from aug_pipeline.orchestration.materialising.materialisation import Materialisation
from aug_pipeline.orchestration.materialising.partitions import definition, mapping
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.queries.status import Judge, main_method, open_to_judge
from aug_pipeline.store.digests import digest_of
from aug_pipeline.store.results import TURN, Store

PROBLEMS = "problems"
UPDATED_BY = {
    STATEMENT: "the sensors `sites_snapshots`, `unknown_projects_snapshots`, `feeds_and_parameters`{monthly}, and by "
    "the schedule `bi_monthly_ingestion`",
    MONTHLY: "the sensor `monthly_feeds`",
}


@contextmanager
def as_failure() -> Iterator[None]:
    """Turn an InputError or RunFailed into a Dagster failure that shows our message and is not retried."""
    try:
        yield
    except InputError as error:
        problems = dg.MetadataValue.json([str(problem) for problem in error.problems])
        raise dg.Failure(str(error), {PROBLEMS: problems}, allow_retries=False) from None
    except RunFailed as error:
        raise dg.Failure(str(error), allow_retries=False) from None


def link_to_code(function: Callable[..., Any]) -> dict[str, Any]:
    """The metadata with which an asset's page links to its function."""
    code = function.__code__
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        link = dg.LocalFileCodeReference(file_path=code.co_filename, line_number=code.co_firstlineno)
        return {"dagster/code_references": dg.CodeReferencesMetadataValue(code_references=[link])}


def _kinds(step: Step, method: Method) -> set[str]:
    return {"excel", "csv"} if step is method.last else {"csv", "parquet"} if step.feed else {"polars", "parquet"}


def _events(making: Materialisation) -> Iterator[Any]:
    """Materialise the asset and yield its Dagster events. Checks come last, because the web UI shows only a check that
    is newer than its asset's materialisation."""
    context, workspace = making.context, making.workspace
    making.run()
    if making.problems:
        making.report_good_keys()
    else:
        for key, shown in making.shown.items():
            context.add_asset_metadata(shown, partition_key=key)
        yield dg.MaterializeResult(data_version=dg.DataVersion(digest_of(sorted(making.result_keys))))
        making.show_figures_last()
    judge, pointer = Judge(workspace.pipeline), pointer_of(making.method.name)
    for step in making.rebuilt:  # they are now fresh, so no later run would evaluate their checks
        yield from (verdict.as_evaluation() for verdict in verdicts_of(step, judge, context.instance, pointer))
    if making.problems:
        raise InputError(*making.problems)
    asked = {key.name for key in context.selected_asset_check_keys}
    yield from (v.as_result() for v in verdicts_of(making.step, judge, context.instance, pointer) if v.name in asked)


def _note(step: Step, why: str, context: dg.AssetExecutionContext) -> Iterator[Any]:
    """Materialise an asset that has nothing to compute with the note `why`. Only `up_to_date` is checked."""
    if context.selected_asset_keys:
        context.log.info(why)
        yield dg.MaterializeResult(metadata={NOTE: why})
    if any(key.name == UP_TO_DATE for key in context.selected_asset_check_keys):
        yield Verdict(step.name, UP_TO_DATE, True, why).as_result()


def _updated_by(step: Step, method: Method) -> str:
    """A sentence naming the sensors and schedules that update the asset. Dagster lists only those that launch an asset
    job, which ours cannot be: an asset job has one kind of partition."""
    monthly = ", `monthly_feeds`" if method.name == STATEMENT and step in method_named(MONTHLY).steps else ""
    named = UPDATED_BY.get(method.name, "the sensor `companion_feeds`").format(monthly=monthly)
    return f"\n\nUpdated by {named}. See [Automation](/automation)."


@cache
def asset_of(step: Step, method: Method) -> dg.AssetsDefinition:
    """The step as a Dagster asset, with its checks and the IO manager that loads it."""
    LOADABLE[step.name] = step, method
    spec = dg.AssetSpec(
        step.name,
        description=f"{step.description}{_updated_by(step, method)}",
        group_name=step.group if method.name == STATEMENT else method.last.group,
        deps=[dg.AssetDep(need.name, partition_mapping=mapping(step.by, need.by)) for need in step.needs],
        partitions_def=definition(step.by),
        kinds=_kinds(step, method),
        skippable=True,
        code_version=code_behind(*code_of(step))["code"],
        metadata=link_to_code(step.compute),
    ).with_io_manager_key(STORE)

    @dg.multi_asset(
        name=step.name,
        specs=[spec],
        check_specs=check_specs(step),
        backfill_policy=dg.BackfillPolicy.single_run() if step.by.axes else None,
        can_subset=True,
        required_resource_keys={"workspace"},
        resource_defs={STORE: store_io_manager},
    )
    def asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
        workspace: Folders = context.resources.workspace
        is_from_the_ui = workspace.method == STATEMENT and not workspace.folder_state
        main = main_method(Path(workspace.input)) if is_from_the_ui else method
        owner = main if method.name == STATEMENT and step in main.steps else method
        workspace = workspace.for_method(owner.name)
        with as_failure():
            why = is_from_the_ui and why_method_is_idle(owner, InputFolder(Path(workspace.input)), Path(workspace.home))
            if why := why or why_step_is_idle(step, workspace.pipeline.parameters):
                yield from _note(step, why, context)
            elif context.selected_asset_keys:
                # A run from the web UI takes the home's lock. A refresh already holds it for all its stages.
                with Store(Path(workspace.home)).lock(TURN) if is_from_the_ui else nullcontext():
                    yield from _events(Materialisation(step, owner, context, workspace))
            else:  # only its checks were asked for
                judge = open_to_judge(Path(workspace.input), Path(workspace.home), owner)
                asked = {key.name for key in context.selected_asset_check_keys}
                verdicts = verdicts_of(step, judge, context.instance, pointer_of(owner.name))
                yield from (verdict.as_result() for verdict in verdicts if verdict.name in asked)

    return asset


def assets_of(*methods: Method) -> list[dg.AssetsDefinition]:
    shared = dict.fromkeys(STATEMENT_METHOD.steps, STATEMENT_METHOD)
    owners = {step: shared.get(step, method) for method in methods for step in method.steps}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # backfill policies are marked as beta
        return [asset_of(step, owner) for step, owner in owners.items()]
