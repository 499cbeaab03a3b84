"""Running a method from outside Dagster, as the commands and `aug_pipeline.run` do."""

import sqlite3
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy.exc import OperationalError

from aug_pipeline.assets.methods import method_named
from aug_pipeline.feeds.checking import with_problems_of
from aug_pipeline.feeds.models.catalogue import FEEDS_OF, STATEMENT
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.orchestration.materialising.definitions import assets_of
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.materialisation import PROGRESS
from aug_pipeline.orchestration.runs.refreshing import noting_refusals, refresh
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.store.results import Result


def make_ready(home: Path) -> None:
    """Create the home's Dagster instance and build the asset definitions: the start-up work that needs no input."""
    open_instance(home).dispose()
    assets_of(method_named(STATEMENT))


def run_method(method: str, input_folder: Path, home: Path, out: Path, **fields: Any) -> Result:
    """Bring a method's results up to date, and publish them. `fields` are further `Folders` fields."""
    workspace = Folders(input=str(input_folder), home=str(home), out=str(out), method=method, **fields)
    try:
        workspace.open()  # refuse a bad folder or parameter before anything is created
    except InputError as error:
        raise with_problems_of(input_folder, FEEDS_OF[method], error, method) from None
    # A reproduction leaves no run history, so that the web UI goes on showing the current figures.
    try:
        with (
            noting_refusals(workspace),
            dg.DagsterInstance.ephemeral()
            if workspace.is_reproduction
            else open_instance(home, in_a_terminal=True) as instance,
        ):
            result, stale = refresh(workspace, instance)
    except (OperationalError, sqlite3.OperationalError) as error:
        cause = getattr(error, "orig", error)
        raise RunFailed(f"Dagster's run history in {home} cannot be written: {cause}. Is the disk full?") from None
    if not stale:
        PROGRESS.warning("Everything is up to date: nothing was recomputed.")
    return result
