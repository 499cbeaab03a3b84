"""What a step declares: its partitions, and everything that its result depends on."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

from aug_pipeline.feeds.feed import Feed
from aug_pipeline.parameters import Parameters
from aug_pipeline.store.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from aug_pipeline.pipeline.work import Work


class Partition(NamedTuple):
    ldz: str | None = None
    year: int | None = None

    def __str__(self) -> str:
        return "-".join(str(part) for part in self if part is not None) or "all"


class By(Enum):
    NOTHING = "nothing"
    LDZ = "LDZ"
    YEAR = "formula year"
    LDZ_AND_YEAR = "LDZ and formula year"
    FORECAST_YEAR = "forecast year"

    @property
    def has_ldz(self) -> bool:
        return self in (By.LDZ, By.LDZ_AND_YEAR)

    @property
    def has_year(self) -> bool:
        return self not in (By.NOTHING, By.LDZ)


@dataclass(frozen=True, eq=False)
class Step:
    """One asset.

    `parameters` names the top-level settings that it may read. A `historic` step rests on reads or allocations,
    so it has no forecast-year result. `spans_years` gives a forecast-year partition every year's upstream results.
    What follows a step that is `judged_by_content` is redone only if that step's rows changed. An `audit` step
    reports on its whole lineage, and is redone if anything in it was. `plots` draws a result for the web UI.
    """

    name: str
    description: str
    compute: Callable[["Work"], None]
    group: str
    by: By = By.NOTHING
    needs: tuple["Step", ...] = ()
    parameters: tuple[str, ...] = ()
    feed: Feed | None = None
    historic: bool = False
    spans_years: bool = False
    judged_by_content: bool = False
    audit: bool = False
    checks: dict[str, str] = field(default_factory=dict)
    plots: dict[str, Callable[[Result, Parameters], "Figure"]] = field(default_factory=dict)

    def partitions(self, parameters: Parameters) -> list[Partition]:
        """Those that the statement needs."""
        years = (parameters.forecast_year,) if self.by is By.FORECAST_YEAR else parameters.years
        return self._grid(parameters.ldzs, years, parameters)

    def upstream(self, partition: Partition, parameters: Parameters) -> list[tuple["Step", Partition]]:
        """The results that one partition is made from: the same LDZ and year where it has them, else all."""
        ldzs = [partition.ldz] if partition.ldz else parameters.ldzs
        every_year = partition.year is None or (self.spans_years and partition.year == parameters.forecast_year)
        years = parameters.years if every_year or partition.year is None else (partition.year,)
        return [(step, part) for step in self.needs for part in step._grid(ldzs, years, parameters)]

    def _grid(self, ldzs: Iterable[str], years: Iterable[int], parameters: Parameters) -> list[Partition]:
        if self.by is By.FORECAST_YEAR:
            years = [parameters.forecast_year]
        years = [year for year in years if not (self.historic and year == parameters.forecast_year)]
        return [
            Partition(ldz, year)
            for ldz in (ldzs if self.by.has_ldz else [None])
            for year in (years if self.by.has_year else [None])
        ]


def step(group: str, by: By = By.NOTHING, **declared: Any) -> Callable[[Callable[["Work"], None]], Step]:
    """Make a step of a function. Its name is the asset's key, and its docstring is what the web UI shows."""

    def declare(compute: Callable[["Work"], None]) -> Step:
        description = " ".join((inspect.getdoc(compute) or "").split())
        return Step(compute.__name__, description, compute, group, by, **declared)

    return declare


def with_ancestors(*steps: Step) -> list[Step]:
    """The steps and all that they need, each after what it needs."""
    ordered: dict[Step, None] = {}

    def visit(current: Step) -> None:
        if current not in ordered:
            for need in current.needs:
                visit(need)
            ordered[current] = None

    for each in steps:
        visit(each)
    return list(ordered)
