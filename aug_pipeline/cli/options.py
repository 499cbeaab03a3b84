"""Options that several commands share."""

from pathlib import Path
from typing import Any, Literal

import click

from aug_pipeline.locations import DEFAULT_HOME, DEFAULT_INPUT, DEFAULT_OUT

FOLDER = click.Path(file_okay=False, path_type=Path)


def _folder(flag: str, name: str, default: Path, purpose: str) -> Any:
    variable = f"AUG_{flag.removeprefix('--').upper()}"
    return click.option(
        flag, name, type=FOLDER, default=default, envvar=variable, show_default=True, show_envvar=True, help=purpose
    )


home = _folder("--home", "home", DEFAULT_HOME, "Holds the store and the run history.")
input_folder = _folder("--input", "input_folder", DEFAULT_INPUT, "The folder of feeds.")
out = _folder("--out", "out", DEFAULT_OUT, "Receives the results.")


def was_given(name: str) -> bool:
    """Whether the user typed the option."""
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


def remembered(home: Path, folder: Path, which: Literal["input", "out"], method: str = "statement") -> Path:
    """The folder that the user named or, failing that, the one of the home's current statement."""
    from aug_pipeline.engine.publishing import pointer_of, read_pointer

    source = click.get_current_context().get_parameter_source("input_folder" if which == "input" else which)
    pointer = (
        read_pointer(home, pointer_of(method)) or read_pointer(home)
        if source is click.core.ParameterSource.DEFAULT
        else None
    )
    return Path(getattr(pointer, which)) if pointer else folder
