"""The assumptions that `aug sensitivity` changes, one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, get_args

import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.parameters.statement import Extrapolation
from aug_pipeline.terms import DOMESTIC_PROFILES, ORPHANED, SHIPPER_ACTIVITY, UNREGISTERED, year_name

# How far each never-published figure is moved either way, as a share of itself. These are not likely ranges.
SWINGS = {
    "csep.recalculation_rate": 0.2,
    "csep.new_domestic_aq": 0.2,
    "unregistered.review_factor": 0.2,
    **{f"unregistered.confirmation_factors.{source}": 0.2 for source in UNREGISTERED},
    "meter_errors.calorific_value": 0.05,
}
UNPUBLISHED = "unpublished parameter"


class Reading(Enum):
    """An alternative interpretation of the Statement, where we had to choose one. No parameter selects these, so no
    statement can be made with them."""

    FORECAST_COMPONENTS = "balancing factor net of the forecast year's components"
    LDZ_THROUGHPUT = "a throughput ratio for each LDZ"
    PRINTED_CSEP_FORMULA = "the CSEP formula as printed"


@dataclass(frozen=True)
class Scenario:
    group: str
    name: str
    parameters: Parameters
    reading: Reading | None = None


def _within_limits(parameters: Parameters, key: str, value: float) -> float:
    *sections, name = key.split(".")
    section: Any = parameters
    for part in sections:
        section = getattr(section, part)
    for limit in type(section).model_fields[name].metadata:
        value = min(max(value, getattr(limit, "ge", value)), getattr(limit, "le", value))
    return value


def _earliest_domestic_aq(cseps: pl.DataFrame) -> float | None:
    """What to vary `csep.new_domestic_aq` around when it is not set. It acts only where the base year is missing."""
    domestic = cseps.filter(pl.col("profile").is_in(DOMESTIC_PROFILES), pl.col("count_of_supply_points") > 0)
    earliest = domestic.filter(pl.col("formula_year") == pl.min("formula_year"))
    return earliest.select(pl.sum("total_aq") / pl.sum("count_of_supply_points")).item() if earliest.height else None


def _changes(parameters: Parameters, cseps: pl.DataFrame, choices: pl.DataFrame) -> Iterator[tuple[str, str, dict]]:
    values = {setting.key: setting.value for setting in settings(parameters)}
    values["csep.new_domestic_aq"] = parameters.csep.new_domestic_aq or _earliest_domestic_aq(cseps)
    for key, swing in SWINGS.items():
        for direction in (-1, 1) if values[key] else ():
            value = _within_limits(parameters, key, float(f"{values[key] * (1 + direction * swing):.6g}"))
            yield UNPUBLISHED, f"{key} = {value:g}", {key: value}

    rules = parameters.unregistered
    in_use = "recent" in dict(rules.extrapolation).values()
    for count in (max(rules.recent_snapshots - 1, 1), rules.recent_snapshots + 1):
        name = f"unregistered.recent_snapshots = {count}" + ("" if in_use else ", all under recent")
        recent = {} if in_use else {"unregistered.extrapolation": "recent"}
        yield UNPUBLISHED, name, {"unregistered.recent_snapshots": count, **recent}

    def choice(group: str, key: str, value: str) -> tuple[str, str, dict]:
        return group, f"{key} = {value}", {key: value}

    for source in (SHIPPER_ACTIVITY, ORPHANED):
        other = "A" if choices.filter(source=source)["method"].item() == "B" else "B"
        yield choice("Method A or B", f"unregistered.method.{source}", other)
    for option in get_args(Extrapolation):
        yield choice("extrapolation", "unregistered.extrapolation", option)
    for option in ("fitted", "published"):
        yield choice("churn", "churn.source", option)
    for year in parameters.training_years:
        if others := [each for each in parameters.training_years if each != year]:
            yield "training years", f"without {year_name(year)}", {"training_years": others}


def scenarios(parameters: Parameters, cseps: pl.DataFrame, choices: pl.DataFrame) -> list[Scenario]:
    """Every scenario that differs from the statement. `choices` says which of Methods A and B that used."""
    varied = [
        Scenario(group, name, parameters.changed(new)) for group, name, new in _changes(parameters, cseps, choices)
    ]
    return [
        *(scenario for scenario in varied if scenario.parameters.model_dump() != parameters.model_dump()),
        *(Scenario("ruling", reading.value, parameters, reading) for reading in Reading),
    ]
