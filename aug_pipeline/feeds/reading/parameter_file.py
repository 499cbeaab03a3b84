"""Reading `parameters.toml`."""

import difflib
import reprlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from aug_pipeline.feeds.reading.folder import PARAMETERS_FILE
from aug_pipeline.feeds.reading.formats.decoding import line_blocks
from aug_pipeline.feeds.reading.guidance import problems_of
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.declaring import settings, with_values
from aug_pipeline.problems import InputError, Problem


def read_parameters(folder: Path, changes: Mapping[str, Any] = {}, for_statement: bool = True) -> Parameters:
    """A folder's or a file's parameters, with `changes` under dotted keys. Only the statement needs the file."""
    try:
        parameters = _read(folder, changes, for_statement)
    except RecursionError:
        raise InputError(
            Problem("is nested too deeply. No parameter needs more than three levels.", PARAMETERS_FILE)
        ) from None
    if problems := list(problems_of(parameters.reading)):
        raise InputError(*problems)
    return parameters


def _read(folder: Path, changes: Mapping[str, Any], for_statement: bool) -> Parameters:
    try:
        given = tomllib.loads(_text_of(folder if folder.is_file() else folder / PARAMETERS_FILE))
    except FileNotFoundError:
        if for_statement:
            cause = f"not found in {folder}. Create it with at least a line such as `forecast_year = 2015`."
            raise InputError(Problem(cause, PARAMETERS_FILE)) from None
        given = {}
    except ValueError as error:
        raise InputError(Problem(f"not valid TOML: {error}.", PARAMETERS_FILE)) from None
    given, missing = with_values(given, dict(changes)), []
    years = given.get("training_years")
    if not for_statement and "forecast_year" not in given and isinstance(years, list) and years:
        given["forecast_year"] = max((year + 1 for year in years if isinstance(year, int)), default=0)
    if for_statement and "forecast_year" not in given:
        missing = [Problem("forecast_year is missing. Add a line such as `forecast_year = 2015`.", PARAMETERS_FILE)]
    try:
        parameters = Parameters.model_validate(given)
    except ValidationError as error:
        raise InputError(*map(_explain, error.errors()), *missing) from None
    if missing:
        raise InputError(*missing)
    return parameters


def has_forecast_year(folder: Path) -> bool:
    """Whether parameters.toml sets forecast_year. True also if the file exists but cannot be read."""
    try:
        return "forecast_year" in tomllib.loads(_text_of(folder / PARAMETERS_FILE))
    except FileNotFoundError:
        return False
    except (OSError, ValueError, RecursionError, InputError):
        return True


def _text_of(path: Path) -> str:
    with path.open("rb") as stream:
        return b"".join(line_blocks(PARAMETERS_FILE, stream, None)).decode()


def _explain(error: Mapping[str, Any]) -> Problem:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        keys = {setting.key for setting in settings(Parameters())}
        known = keys | {name.rpartition(".")[0] for name in keys if "." in name}
        same_name = sorted(name for name in known if name.endswith(f".{error['loc'][-1]}"))
        nearest = (same_name or difflib.get_close_matches(key, sorted(known), n=1, cutoff=0))[0]
        return Problem(f"unknown key {key}. Did you mean {nearest}?", PARAMETERS_FILE)
    cause = error["msg"].removeprefix("Value error, ")
    return Problem(f"{key} = {reprlib.repr(error['input'])}: {cause}." if key else f"{cause}.", PARAMETERS_FILE)
