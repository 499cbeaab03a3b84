"""What docs/architecture.md promises to keep, as lines of text that two releases can be compared by.

A later release must make every *offer* of an earlier one, and no new *demand* of what that one offered.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
from contextlib import suppress
from pathlib import Path

import click

import aug_pipeline

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
DEMANDS = " demands "


def released(release):
    return set(json.loads((release / "surface.json").read_text()))


def documented_names():
    """Those in the last table of docs/python.md, in the checkout that is being imported."""
    page = (Path(aug_pipeline.__file__).parents[1] / "docs/python.md").read_text().partition("## Public names")[2]
    rows = (re.findall(r"`([\w.]+)`", line) for line in page.splitlines() if line.startswith("| `"))
    return [f"{module}.{name}" for module, *names in rows for name in names]


def _arguments(label, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"{label} takes {argument.name}"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{label} takes {argument.name} in place {place}"
        if argument.default is argument.empty and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{label}{DEMANDS}{argument.name}"


def lines_of(label, thing):
    yield label
    if inspect.isfunction(thing):
        yield from _arguments(label, thing)
    is_our_class = inspect.isclass(thing) and thing.__module__.startswith("aug_pipeline")
    if is_our_class and (dataclasses.is_dataclass(thing) or {"__init__", "_fields", "model_config"} & set(vars(thing))):
        yield from _arguments(label, thing)


def python_names():
    """What is left of the released names, and the documented ones with their members. No other name is public."""
    lines = set().union(*map(released, RELEASES))
    for label in (line for line in lines if line.startswith("aug_pipeline.") and " " not in line):
        with suppress(AttributeError, ImportError):  # `broken` reports it as gone
            yield from lines_of(label, pkgutil.resolve_name(label))
    for label in documented_names():
        thing = pkgutil.resolve_name(label)
        yield from lines_of(label, thing)
        for name in vars(thing) if inspect.isclass(thing) else ():
            if not name.startswith(("_", "model_")):
                yield from lines_of(f"{label}.{name}", getattr(thing, name))


def commands(command, label="aug"):
    yield label
    for option in command.params:
        for flag in option.opts:
            yield f"{label} takes {flag} x{0 if getattr(option, 'is_flag', False) else option.nargs}"
        if option.envvar:
            yield f"{label} reads {option.envvar}"
        if option.required:
            yield f"{label}{DEMANDS}{option.opts[0]}"
    for name, each in command.commands.items() if isinstance(command, click.Group) else ():
        yield from commands(each, f"{label} {name}")


def dagster_names(defs):
    graph = defs.resolve_asset_graph()
    yield from (f"asset {key.to_user_string()}" for key in graph.get_all_asset_keys())
    yield from (f"check {key.to_user_string()}" for key in graph.asset_check_keys)
    yield from (f"sensor {sensor.name}" for sensor in defs.sensors)
    yield from (f"schedule {schedule.name}" for schedule in defs.schedules)
    yield from (f"job {job.name}" for job in defs.jobs if job.name == "refresh_statement")


def surface():
    from aug_pipeline.cli import main
    from aug_pipeline.definitions import defs
    from aug_pipeline.parameters import Parameters
    from aug_pipeline.parameters.declaring import settings

    keys = (f"parameter {setting.key}" for setting in settings(Parameters()))
    return {*python_names(), *commands(main), *dagster_names(defs), *keys}


def broken(released, now):
    """What a program written against the release would trip over."""
    lost = {f"gone: {line}" for line in released - now if DEMANDS not in line}
    added = {f"new: {line}" for line in now - released if DEMANDS in line and line.split(DEMANDS)[0] in released}
    return sorted(lost | added)


def header(text):
    return text.lstrip("\ufeff").partition("\n")[0].strip().split(",")


def columns_in(folder):
    return {path.name: header(path.read_text(encoding="utf-8")) for path in sorted(folder.glob("*.csv"))}


def broken_columns(method, now):
    """New columns may follow the released ones. `data`, which marks a synthetic result, is always last."""
    return [
        f"{release.name}: {name}"
        for release in RELEASES
        for name, columns in json.loads((release / "columns.json").read_text())[method].items()
        for kept in [[column for column in columns if column != "data"]]
        if now.get(name, [])[: len(kept)] != kept or not set(columns) <= set(now[name])
    ]
