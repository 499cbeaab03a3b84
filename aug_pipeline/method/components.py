"""The directly measured components of UG (6.4 to 6.7). Each is declared once, here.

Its asset, its row in the AUG table, the totals, the workbook and the report all follow from that declaration.
"""

import inspect
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import polars as pl

from aug_pipeline import terms
from aug_pipeline.method import errors_and_theft
from aug_pipeline.parameters import Parameters, statement

F = TypeVar("F", bound=Callable[..., pl.DataFrame])


class Component(NamedTuple):
    """`name` is its asset's key and its `source` in the result files, and `title` its words in the reports.

    One that `is_permanent` has a row in the AUG table. One with no `calculate` has a step written for it.
    """

    name: str
    title: str
    is_permanent: bool = True
    calculate: Callable[..., pl.DataFrame] | None = None

    @property
    def description(self) -> str:
        return " ".join((inspect.getdoc(self.calculate) or self.title).split())


# In the order and the words of the statement's table 5. These rest on the snapshots' models.
COMPONENTS = [
    Component(terms.IGT_CSEPS, "iGT CSEPs"),
    *(Component(name, title) for title, name in terms.CATEGORIES.items() if name in terms.SNAPSHOT_SOURCES),
    Component(terms.SHIPPERLESS_UNDER_12M, "Shipperless <12 Months"),
]


def component(title: str, is_permanent: bool = True) -> Callable[[F], F]:
    """Declare a function as a component. It returns `sector`, `permanent_kwh` and `temporary_kwh`.

    It is called for each LDZ and formula year, with its arguments by name: a `pl.DataFrame` is that feed's rows in the
    LDZ, `year` is the formula year, and any other is that section of the parameters. The web UI shows its docstring.
    """

    def declare(calculate: F) -> F:
        COMPONENTS.append(Component(calculate.__name__, title, is_permanent, calculate))
        return calculate

    return declare


@component("Meter Errors")
def meter_errors(
    meter_capacity: pl.DataFrame, bands: statement.Bands, meter_errors: statement.MeterErrors
) -> pl.DataFrame:
    """The net under-reading of consumers' meters that run at the very bottom or top of their range. Permanent,
    and the same in every year."""
    return errors_and_theft.consumer_meter_errors(meter_capacity, Parameters(bands=bands, meter_errors=meter_errors))


@component("Detected Theft", is_permanent=False)
def detected_theft(theft: pl.DataFrame, year: int) -> pl.DataFrame:
    """Theft that was detected, in the year in which it happened. It is billed afterwards, so it is temporary."""
    return errors_and_theft.detected_theft(theft, year)
