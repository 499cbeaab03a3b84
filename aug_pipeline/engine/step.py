"""What a step declares: its partitions, and everything that its result depends on."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.parameters import Parameters
from aug_pipeline.store.results import MAIN


class Partition(NamedTuple):
    """The zone (an LDZ or a GSP group) and year that one result covers. None where the step is not split that way."""

    zone: str | None = None
    year: int | None = None

    def __str__(self) -> str:
        return "-".join(str(part) for part in self if part is not None) or "all"


# Each axis along which results are partitioned, and the keys that a run has on it.
AXES: dict[str, Callable[[Parameters], Sequence[Any]]] = {
    "ldz": lambda parameters: parameters.ldzs,
    "formula_year": lambda parameters: parameters.years,
    "forecast_year": lambda parameters: [parameters.forecast_year],
    "gas_year": lambda parameters: parameters.aq.gas_years,
    "gsp_group": lambda parameters: parameters.losses.gsp_groups,
    "regulatory_year": lambda parameters: parameters.losses.years,
}


class By(Enum):
    """How a step is partitioned: the names of its zone axis and its year axis."""

    NOTHING = None, None
    LDZ = "ldz", None
    YEAR = None, "formula_year"
    LDZ_AND_YEAR = "ldz", "formula_year"
    FORECAST_YEAR = None, "forecast_year"
    GAS_YEAR = None, "gas_year"
    LDZ_AND_GAS_YEAR = "ldz", "gas_year"
    GSP_GROUP = "gsp_group", None
    GSP_GROUP_AND_YEAR = "gsp_group", "regulatory_year"

    @property
    def axes(self) -> list[str]:
        """The axis names, sorted as in Dagster's partition keys."""
        return sorted(filter(None, self.value))


@dataclass(frozen=True, eq=False)
class Step:
    """One Dagster asset: a calculation and what it depends on. `compute` is given a `StepContext`.

    `parameters` names the top-level settings that it may read. A `historic` step rests on reads or allocations,
    so it has no forecast-year result. `spans_years` gives a forecast-year partition every year's upstream results.
    If a step is `judged_by_content`, downstream steps are redone only if its rows changed. An `audit` step
    reports on its whole lineage, and is redone if anything in it was. A step has no partitions unless
    `when` holds. `shows` names the table that the web UI previews.
    """

    name: str
    description: str
    compute: Callable[[Any], None]
    group: str
    by: By = By.NOTHING
    needs: tuple["Step", ...] = ()
    parameters: tuple[str, ...] = ()
    feed: Feed | None = None
    historic: bool = False
    spans_years: bool = False
    judged_by_content: bool = False
    audit: bool = False
    when: Callable[[Parameters], bool] = lambda parameters: True
    checks: dict[str, str] = field(default_factory=dict)
    shows: str = MAIN

    def partitions(self, parameters: Parameters) -> list[Partition]:
        """The partitions that a whole run needs."""
        return self._within(Partition(), parameters)

    def partition_named(self, name: str) -> Partition:
        """Parse a partition's name, such as "EA-2012": the reverse of `str(partition)`."""
        parts = iter(name.split("-"))
        zone, year = (axis and next(parts) for axis in self.by.value)
        return Partition(zone, int(year) if year else None)

    def upstream(self, partition: Partition, parameters: Parameters) -> list[tuple["Step", Partition]]:
        """The results that one partition is made from: the same zone and year where it has them, else all."""
        if self.spans_years and partition.year == parameters.forecast_year:
            partition = partition._replace(year=None)
        return [(step, part) for step in self.needs for part in step._within(partition, parameters)]

    def _within(self, bounds: Partition, parameters: Parameters) -> list[Partition]:
        def keys(axis: str | None, bound: object) -> Sequence[Any]:
            return [None] if axis is None else AXES[axis](parameters) if bound is None else [bound]

        if not self.when(parameters):
            return []
        zones, years = map(keys, self.by.value, bounds)
        metered = [year for year in years if not (self.historic and year == parameters.forecast_year)]
        return [Partition(zone, year) for zone in zones for year in metered]


def step(group: str, by: By = By.NOTHING, **declared: Any) -> Callable[[Callable[[Any], None]], Step]:
    """Make a step of a function. Its name is the asset's key, and its docstring is what the web UI shows."""

    def declare(compute: Callable[[Any], None]) -> Step:
        description = " ".join((inspect.getdoc(compute) or "").split())
        return Step(compute.__name__, description, compute, group, by, **declared)

    return declare


def with_ancestors(*steps: Step) -> list[Step]:
    """The steps and all of their upstream steps, in dependency order."""
    ordered: dict[Step, None] = {}

    def visit(current: Step) -> None:
        if current not in ordered:
            for need in current.needs:
                visit(need)
            ordered[current] = None

    for each in steps:
        visit(each)
    return list(ordered)
