"""The kinds of column that feeds are made of. Each carries its checks, its unit and what it expects, in words."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal

import pandera.polars as pa

from aug_pipeline.feeds.models.units import dimension_of
from aug_pipeline.terms import APRIL, LDZS, SCOTTISH_INDEPENDENTS, SITE_TYPE_FLAGS

ZONES = (*LDZS, *SCOTTISH_INDEPENDENTS)
LARGEST_ID = 10**12 - 1
LARGEST_NUMBER = 1e15
EARLIEST_YEAR, LATEST_YEAR = 1900, 2099
# The years that a column of dates can hold. Day numbers that count from 1960 and are taken for Excel's, or the other
# way about, are 60 years out, and so fall outside the usual ones.
MARKET_YEARS = 1980, 2059
ASSET_YEARS = EARLIEST_YEAR, MARKET_YEARS[1]
ANY_YEARS = EARLIEST_YEAR, LATEST_YEAR
OCTOBER = 10
OPEN_ENDED = date(9999, 12, 31)

Form = Literal[
    "id", "reference", "whole", "number", "date", "moment", "month", "year", "flag", "code", "euc", "text", "read type"
]


@dataclass(frozen=True)
class Reading:
    """How a column's text becomes a value. `spellings` maps other accepted words to codes.

    `if_absent` says what is assumed without a column that can move a figure, or zero one if it is `vital`.
    """

    form: Form
    expects: str
    unit: str = ""
    spellings: dict[str, str] = field(default_factory=dict)
    headers: tuple[str, ...] = ()
    fractional: bool = False
    if_absent: str = ""
    vital: bool = False
    moves_a_figure: bool = True
    first_month: int = APRIL  # of a year
    years: tuple[int, int] = ANY_YEARS  # the first and last that a date can be in

    def __post_init__(self) -> None:
        dimension_of(self.unit)  # a unit that has no dimension stops the import

    @property
    def is_quantity(self) -> bool:
        return self.form in ("whole", "number")

    @property
    def is_date(self) -> bool:
        return self.form in ("date", "moment", "month", "year")


def without_it(column: Any, assumed: str, vital: bool = False) -> Any:
    """Record what is `assumed` when a file lacks this column. `vital` means that a figure then becomes zero."""
    column.metadata["reading"] = replace(column.metadata["reading"], if_absent=assumed, vital=vital)
    return column


def for_information(column: Any) -> Any:
    """Mark a column that changes no figure, so that a unit in a file's title is not taken to apply to it."""
    column.metadata["reading"] = replace(column.metadata["reading"], moves_a_figure=False)
    return column


def _column(meaning: str, reading: Reading, blank: bool, **checks: Any) -> Any:
    return pa.Field(description=meaning, nullable=blank, metadata={"reading": reading}, **checks)


def identifier(meaning: str = "Meter point reference", blank: bool = False) -> Any:
    return _column(meaning, Reading("id", "a whole number of up to 12 digits"), blank, ge=0, le=LARGEST_ID)


def count(meaning: str, blank: bool = False, lowest: int = 0, headers: tuple[str, ...] = ()) -> Any:
    expects = "a whole number" + (", 0 or more" if lowest == 0 else "")
    return _column(meaning, Reading("whole", expects, headers=headers), blank, ge=lowest)


def quantity(meaning: str, unit: str, blank: bool = False, headers: tuple[str, ...] = ()) -> Any:
    reading = Reading("number", "a number, 0 or more", unit, headers=headers)
    return _column(meaning, reading, blank, ge=0, le=LARGEST_NUMBER)


def signed(meaning: str, unit: str, blank: bool = False, fractional: bool = False) -> Any:
    reading = Reading("number", "a number", unit, fractional=fractional)
    return _column(meaning, reading, blank, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)


def measure(meaning: str, unit: str, lowest: float, highest: float, blank: bool = False) -> Any:
    reading = Reading("number", f"a number from {lowest:g} to {highest:g}", unit, fractional=True)
    return _column(meaning, reading, blank, ge=lowest, le=highest)


def day(
    meaning: str,
    blank: bool = False,
    open_ended: bool = False,
    headers: tuple[str, ...] = (),
    years: tuple[int, int] = MARKET_YEARS,
) -> Any:
    """A date column. `open_ended` admits 31/12/9999, which databases write for "not ended"."""
    first, last = years[0], OPEN_ENDED.year if open_ended else years[1]
    reading = Reading(
        "date", f"a date such as 01/04/2009, from {first} to {last}", headers=headers, years=(first, last)
    )
    return _column(meaning, reading, blank, ge=date(first, 1, 1), le=date(last, 12, 31))


def moment(meaning: str, blank: bool = False) -> Any:
    return _column(meaning, Reading("moment", "a date and time such as 01/04/2022 11:30:00"), blank)


def month(meaning: str) -> Any:
    reading = Reading("month", "a month such as 2015-04 or Apr 2015, or its first day")
    return _column(meaning, reading, False, ge=date(EARLIEST_YEAR, 1, 1), le=date(LATEST_YEAR, 12, 1))


def numbered(meaning: str, name: str, lowest: int, highest: int) -> Any:
    """A whole number in a range. `name` is its header, where that cannot be a Python name."""
    reading = Reading("whole", f"a whole number from {lowest} to {highest}", headers=(name,))
    return _column(meaning, reading, False, ge=lowest, le=highest)


def year(meaning: str, headers: tuple[str, ...] = (), blank: bool = False) -> Any:
    reading = Reading("year", "a year such as 2009 or 2009/10, or its 1 April", headers=headers)
    return _column(meaning, reading, blank, ge=EARLIEST_YEAR, le=LATEST_YEAR)


def gas_year(meaning: str) -> Any:
    reading = Reading("year", "a year such as 2014 or 2014/15, or its 1 October", first_month=OCTOBER)
    return _column(meaning, reading, False, ge=EARLIEST_YEAR, le=LATEST_YEAR)


def flag(meaning: str, blank: bool = False) -> Any:
    return _column(meaning, Reading("flag", "Y or N"), blank)


def code(meaning: str, codes: Iterable[str], blank: bool = False, spellings: dict[str, str] | None = None) -> Any:
    allowed = list(codes)
    reading = Reading("code", f"one of {', '.join(allowed)}", spellings={c: c for c in allowed} | (spellings or {}))
    return _column(meaning, reading, blank, isin=allowed)


def text(meaning: str, blank: bool = False) -> Any:
    return _column(meaning, Reading("text", "some text"), blank)


def read_type(meaning: str) -> Any:
    return _column(meaning, Reading("read type", "a read type such as U or E"), True)


def reference(meaning: str, blank: bool = False) -> Any:
    return _column(meaning, Reading("reference", "some text"), blank)


def zone(meaning: str = "Local distribution zone", blank: bool = False) -> Any:
    return code(meaning, ZONES, blank)


def end_user_category(blank: bool = False) -> Any:
    reading = Reading(
        "euc", "an EUC such as WM:E0708W02 or EA:E2301BND or, beside an LDZ column, a profile such as 01B"
    )
    return _column("End user category", reading, blank)


def annual_quantity(meaning: str = "Annual quantity", blank: bool = False, headers: tuple[str, ...] = ()) -> Any:
    return quantity(meaning, "kWh", blank, headers)


def site_type(blank: bool = False) -> Any:
    return code("N non-daily metered, D daily metered, U unique site", SITE_TYPE_FLAGS, blank)


def supply_point_size(blank: bool = False) -> Any:
    return code("Smaller or larger supply point", ("SSP", "LSP"), blank)
