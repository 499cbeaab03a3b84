"""Reasons why an asset has nothing to compute. It is then materialised with a note, so downstream assets still run."""

from pathlib import Path

from aug_pipeline.assets.methods import Method
from aug_pipeline.engine.publishing import pointer_of, read_pointer
from aug_pipeline.engine.step import Step
from aug_pipeline.feeds.checking import feeds_held, is_monthly_only
from aug_pipeline.feeds.models.catalogue import DEMAND, LOSSES, MONTHLY, STATEMENT
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.parameters import Parameters

NOTE = "Note"
NOT_METERED_YET = "The forecast year has no reads or allocations, so this asset has no figures for it."


def why_method_is_idle(method: Method, folder: InputFolder, home: Path) -> str | None:
    """Why the method does not apply to this input folder, or None. The web UI lists every method regardless."""
    if method.name in (DEMAND, LOSSES) and not feeds_held(folder, method.name):
        return "The input folder holds none of this method's feeds, so this asset has no figures."
    if method.name == STATEMENT and is_monthly_only(folder):
        return "The input folder is for the monthly results alone, so this asset has no figures."
    if method.name == MONTHLY and not is_monthly_only(folder) and not read_pointer(home, pointer_of(MONTHLY)):
        return "The statement's own files hold the monthly results, so this asset has no figures."
    return None


def why_step_is_idle(step: Step, parameters: Parameters) -> str | None:
    return None if step.when(parameters) else "parameters.toml switches this asset off, so it has no figures."
