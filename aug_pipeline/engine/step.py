"""What a step declares: its partitions, and everything that its result depends on."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.parameters import Parameters
from aug_pipeline.store.results import MAIN


class Partition(NamedTuple):
    """The zone and year that one result covers. None where the step is not split that way."""

    zone: str | None = None
    year: int | None = None

    def __str__(self) -> str:
        return "-".join(str(key) for key in self if key is not None) or "all"


class Axis(NamedTuple):
    """One way in which a method splits its results. `keys` gives those of a full run. A year axis may name the year
    that is `forecast`. If only the keys in a setting may be made, `limited_by` names it."""

    name: str
    keys: Callable[[Parameters], Sequence[Any]]
    forecast: Callable[[Parameters], int | None] = lambda parameters: None
    limited_by: str = ""


class By(NamedTuple):
    """How a step is partitioned: by zone, by year, by both or by neither."""

    zone: Axis | None = None
    year: Axis | None = None

    @property
    def names(self) -> list[str | None]:
        return [axis.name if axis else None for axis in self]

    @property
    def axes(self) -> list[str]:
        """The axis names, sorted as in Dagster's partition keys."""
        return sorted(filter(None, self.names))


UNPARTITIONED = By()


@dataclass(frozen=True, eq=False)
class Step:
    """One Dagster asset: a calculation and what it depends on. `compute` is given a `StepContext`.

    `parameters` names the top-level settings that it may read. A `historic` step rests on measurements,
    so it has no forecast-year result. `spans_years` gives a forecast-year partition every year's upstream results.
    If a step is `judged_by_content`, downstream steps are redone only if its rows changed. An `audit` step
    reports on its whole lineage, and is redone if anything in it was. A step has no partitions unless
    `when` holds. `shows` names the main table, which the web UI previews and other Dagster assets receive.
    """

    name: str
    description: str
    compute: Callable[[Any], None]
    group: str
    by: By = UNPARTITIONED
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
        return self.within(Partition(), parameters)

    def partition_named(self, name: str) -> Partition:
        """Parse a partition's name, such as "EA-2012": the reverse of `str(partition)`."""
        keys = iter(name.split("-"))
        zone, year = (next(keys) if axis else None for axis in self.by)
        return Partition(zone, int(year) if year else None)

    def is_forecast(self, year: int | None, parameters: Parameters) -> bool:
        return self.by.year is not None and year == self.by.year.forecast(parameters)

    def leaves_out(self, partition: Partition, parameters: Parameters) -> str | None:
        """The setting that excludes the partition's zone, if there is one."""
        axis = self.by.zone
        return axis.limited_by if axis and axis.limited_by and partition.zone not in axis.keys(parameters) else None

    def upstream(self, partition: Partition, parameters: Parameters) -> list[tuple["Step", Partition]]:
        """The results that one partition is made from: the same zone and year where it has them, else all."""
        if self.spans_years and self.is_forecast(partition.year, parameters):
            partition = partition._replace(year=None)
        return [(step, each) for step in self.needs for each in step.within(partition, parameters)]

    def within(self, bounds: Partition, parameters: Parameters) -> list[Partition]:
        def keys(axis: Axis | None, bound: object) -> Sequence[Any]:
            return [None] if axis is None else axis.keys(parameters) if bound is None else [bound]

        if not self.when(parameters):
            return []
        zones, years = map(keys, self.by, bounds)
        metered = [year for year in years if not (self.historic and self.is_forecast(year, parameters))]
        return [Partition(zone, year) for zone in zones for year in metered]


def step(group: str, by: By = UNPARTITIONED, **declared: Any) -> Callable[[Callable[[Any], None]], Step]:
    """Declare a function as an asset. Its name is the asset's key, and its docstring is what the web UI shows."""

    def declare(compute: Callable[[Any], None]) -> Step:
        description = " ".join((inspect.getdoc(compute) or "").split())
        return Step(compute.__name__, description, compute, group, by, **declared)

    return declare


def steps_in(module: ModuleType) -> list[Step]:
    """The steps that a module declares or imports, in that order."""
    return [each for each in vars(module).values() if isinstance(each, Step)]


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
