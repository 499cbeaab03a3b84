"""Options that several commands share."""

from pathlib import Path
from typing import Any, Literal

import click

from aug_pipeline.locations import DEFAULT_HOME, DEFAULT_INPUT, DEFAULT_OUT

FOLDER = click.Path(file_okay=False, path_type=Path)
# The keys of aug_pipeline.synthetic.SCENARIOS, which is too slow an import for --help.
SCENARIO_NAMES = (
    "ordinary",
    "price-shock",
    "dirty-reads",
    "sparse-reads",
    "empty-homes",
    "unread-large-sites",
    "ug-jump",
    "meter-low",
    "meter-high",
    "meter-low-ongoing",
    "meter-high-ongoing",
    "changed-use",
    "lockdown",
    "steady-cseps",
    "steady-cseps-late",
    "falling-cseps",
    "demo",
    "present-day",
    "present-day-price-shock",
)


def _folder(flag: str, name: str, default: Path, purpose: str) -> Any:
    variable = f"AUG_{flag.removeprefix('--').upper()}"
    return click.option(
        flag, name, type=FOLDER, default=default, envvar=variable, show_default=True, show_envvar=True, help=purpose
    )


home = _folder("--home", "home", DEFAULT_HOME, "Holds the store and the run history.")
input_folder = _folder("--input", "input_folder", DEFAULT_INPUT, "The folder of feeds.")
out = _folder("--out", "out", DEFAULT_OUT, "Receives the results.")
edition = click.option("--edition", metavar="NAME", help="Ask this edition, in place of the current statement.")


def scenario(default: str) -> Any:
    purpose = "What happens in the market, or the way in which it is hard to measure."
    return click.option(
        "--scenario", type=click.Choice(SCENARIO_NAMES), default=default, show_default=True, help=purpose
    )


def was_given(name: str) -> bool:
    """Whether the user typed the option."""
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


def remembered(home: Path, folder: Path, which: Literal["input", "out"], method: str = "statement") -> Path:
    """The input or output folder to use: the one that the user named, else the one recorded when `method` (or failing
    that the statement) was last published, else the default."""
    from aug_pipeline.engine.publishing import pointer_of, read_pointer

    source = click.get_current_context().get_parameter_source("input_folder" if which == "input" else which)
    if source is not click.core.ParameterSource.DEFAULT:
        return folder
    # Fall back on the monthly results only for the input folder: their output is a subfolder of the usual one.
    methods = (method, "statement", "monthly") if which == "input" else (method, "statement")
    pointers = (read_pointer(home, pointer_of(name)) for name in methods)
    return next((Path(getattr(pointer, which)) for pointer in pointers if pointer), folder)
