"""Each pipeline step as a Dagster asset that can take a whole range of partitions in one go."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.statement import METHOD as STATEMENT_METHOD
from aug_pipeline.assets.statement import STEPS
from aug_pipeline.engine.step import By, Step
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.orchestration.checks import check_results, rebuilt_checks
from aug_pipeline.orchestration.materialising import Materialisation
from aug_pipeline.orchestration.partitions import definition, mapping
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.problems import InputError

PROBLEMS = "problems"


def _for_method(workspace: Workspace, method: Method) -> Workspace:
    """In the web UI, a companion method publishes to a folder of its own inside the statement's."""
    if method.name in (STATEMENT, workspace.method):
        return workspace
    return workspace.changed(method=method.name, out=str(Path(workspace.out, method.name)))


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
        workspace = _for_method(workspace, method)
        materialisation = Materialisation(step, method, context, workspace)
        try:
            with as_failure():
                materialisation.run()
        finally:  # what was made before a failure is kept, so it is judged too
            yield from rebuilt_checks(materialisation.rebuilt, workspace)
        yield dg.MaterializeResult(check_results=list(check_results(step, workspace.pipeline)))

    return asset


def assets_of(*methods: Method) -> list[dg.AssetsDefinition]:
    """A step that the statement shares with another method belongs to the statement."""
    owners = {step: STATEMENT_METHOD if step in STEPS else method for method in methods for step in method.steps}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # backfill policies are marked as beta
        return [asset_of(step, owner) for step, owner in owners.items()]
