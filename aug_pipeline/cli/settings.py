"""Reading `--set KEY=VALUE`."""

import difflib
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.parameters import OF_THE_STATEMENT, Parameters
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.problems import InputError, Problem

FLAG = "--set"


def _value(text: str, is_text: bool) -> Any:
    """A value as parameters.toml would have it. Text needs no quotation marks."""
    with suppress(ValueError, RecursionError):
        (value,) = tomllib.loads(f"value = {text}").values()
        if isinstance(value, str) or not is_text:
            return value
    return text


def changes_from(pairs: Iterable[str], input_folder: Path, forecast_year: int | None) -> dict[str, Any]:
    """The values that the pairs give, under dotted keys, once they are known to suit the folder's other parameters."""
    defaults = {each.key: each.default for each in settings(Parameters())}
    tables = tuple(f"{key}." for key, default in defaults.items() if isinstance(default, dict))
    year = {} if forecast_year is None else {"forecast_year": forecast_year}
    changes: dict[str, Any] = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        if not (key and text):
            raise InputError(Problem(f"{pair!r} is not KEY=VALUE, such as sap_pence_per_kwh=2.5.", FLAG))
        if key not in defaults and not key.startswith(tables):
            alike = [name for name in defaults if name.endswith(f".{key}") or name.startswith(f"{key}.")]
            nearest = (alike or difflib.get_close_matches(key, list(defaults), n=1, cutoff=0))[0]
            raise InputError(Problem(f"unknown key {key}. Did you mean {nearest}?", FLAG))
        if key.partition(".")[0] not in OF_THE_STATEMENT:
            raise InputError(Problem(f"{key} belongs to a companion method, so it cannot move the statement.", FLAG))
        if key in changes | year:
            raise InputError(Problem(f"{key} is given twice. Give one value.", FLAG))
        changes[key] = _value(text, isinstance(defaults.get(key), str))
    try:
        read_parameters(input_folder, changes | year)
    except InputError as error:
        of_the_file = []
        try:
            read_parameters(input_folder, year)
        except InputError as without:
            of_the_file = without.problems
        if ours := [replace(problem, file=FLAG) for problem in error.problems if problem not in of_the_file]:
            raise InputError(*ours) from None
    return changes
