"""One LDZ's UG and UIG over one period, in words. Every figure comes from its row of `Monthly.periods`."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import polars as pl

from aug_pipeline.method.balancing import PENCE_PER_POUND
from aug_pipeline.reconciliation.months import month_name
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.pounds import in_pounds
from aug_pipeline.terms import KWH_PER_GWH, month_number, month_start

MOST_PLACES = 3
ADDED = "Added as meters are read"  # the deeming error with its sign changed, so that UIG and it add up to UG


def months_in_words(months: Iterable[date]) -> str:
    """Such as "May 2024 to July 2024 and December 2024"."""
    numbers = {month_number(month) for month in months}
    firsts, lasts = (sorted(number for number in numbers if number + step not in numbers) for step in (-1, 1))
    *others, last = (
        " to ".join(month_name(month_start(end)) for end in sorted(set(ends)))
        for ends in zip(firsts, lasts, strict=True)
    )
    return f"{', '.join(others)} and {last}" if others else last


def in_gwh(kwh: float | None, places: int = MOST_PLACES) -> str:
    return "" if kwh is None else f"{kwh / KWH_PER_GWH:z,.{places}f}"


def cell_of(row: dict[str, Any], name: str) -> str:
    """A figure for a table of months, in which the deeming error is shown as ADDED."""
    kwh = row.get(name)
    return in_gwh(-kwh if kwh and name == "deeming_error_kwh" else kwh)


@dataclass(frozen=True)
class Period:
    """`months` has the rows of those of its months that have a UG. `price` is in pence per kWh."""

    row: dict[str, Any]
    months: dict[date, dict[str, Any]]
    price: float | None

    @classmethod
    def of(cls, monthly: Monthly, row: dict[str, Any], price: float | None) -> Self:
        inside = pl.col("month").is_between(row["first_month"], row["last_month"])
        known = monthly.months.filter(inside, pl.col("total_ug_kwh").is_not_null(), ldz=row["ldz"])
        return cls(row, {month["month"]: month for month in known.iter_rows(named=True)}, price)

    @property
    def calendar(self) -> list[date]:
        first, last = (month_number(self.row[end]) for end in ("first_month", "last_month"))
        return [month_start(number) for number in range(first, last + 1)]

    @property
    def missing(self) -> list[date]:
        return [month for month in self.calendar if month not in self.months]

    @property
    def has_uig(self) -> bool:
        return bool(self.row["uig_kwh"]) and self.row["deeming_error_kwh"] is not None

    def gwh(self, kwh: float) -> str:
        """All of a period's figures have the same decimal places: fewer, the larger its UG may be."""
        largest = max(abs(self.row[end]) for end in ("low_kwh", "high_kwh")) / KWH_PER_GWH
        return f"{in_gwh(kwh, 1 if largest >= 10 else 2 if largest >= 1 else MOST_PLACES)} GWh"

    def pounds(self, kwh: float) -> str:
        return in_pounds(kwh * self.price / PENCE_PER_POUND) if self.price else ""

    def cost(self, kwh: float) -> str:
        return f"{self.pounds(kwh)} at {self.price:g} p/kWh." if self.price else ""

    @property
    def left_out(self) -> str:
        if not (missing := self.missing):
            return ""
        if not self.months:
            return f"There is no UG for {months_in_words(missing)}, because ALLOCATIONS or UIG lack days or EUCs."
        return (
            f"These figures are for only {len(self.months)} of the {len(self.calendar)} months. They leave out "
            f"{months_in_words(missing)}, for which ALLOCATIONS or UIG lack days or EUCs."
        )

    @property
    def about_ug(self) -> str:
        """Its range, its share of allocation and its cost."""
        kwh, low, high, allocated = (self.row[f"{name}_kwh"] for name in ("total_ug", "low", "high", "allocation"))
        words = f"Its 95% range is {self.gwh(low).removesuffix(' GWh')} to {self.gwh(high)}."
        words += f" It is {kwh / allocated:z.2%} of allocation." if allocated else ""
        return f"{words} It costs {self.cost(kwh)}" if self.price else words

    @property
    def headline(self) -> str:
        if not self.months:
            return self.left_out
        when = f"From {month_name(self.row['first_month'])} to {month_name(self.row['last_month'])}"
        gaps = (
            f", leaving out {months_in_words(self.missing)}, for which the input is not whole" if self.missing else ""
        )
        return f"{when}{gaps}, UG was {self.gwh(self.row['total_ug_kwh'])}. {self.about_ug}"

    @property
    def who_pays(self) -> str:
        """From UIG to UG, saying who is charged and who is credited at each step."""
        uig, deemed = self.row["uig_kwh"], self.row["deeming_error_kwh"]
        if (ug := self.row["total_ug_kwh"]) < 0:
            stays = f"UG is negative: {self.gwh(-ug)} more was used than entered. Shippers keep that as a credit."
        else:
            stays = f"What stays is {self.gwh(ug)} of UG, which shippers pay for."
        if not self.has_uig:
            return f"This period has no UIG to split into what stays and what goes as meters are read. {stays}"
        words = [
            f"UIG was negative, so shippers were first credited with {self.gwh(-uig)}."
            if uig < 0
            else f"Shippers were first charged for {self.gwh(uig)} of UIG."
        ]
        than, its_shipper, moves, all_shippers = (
            ("less", "credited", "added to", "charged") if deemed < 0 else ("more", "charged", "taken off", "credited")
        )
        words.append(
            f"We estimate that sites used {self.gwh(abs(deemed))} {than} than they were allocated. As each is read, "
            f"its own shipper is {its_shipper} for that gas. The same gas is {moves} UIG, so all shippers are "
            f"{all_shippers} their share. Some of that will have been invoiced already."
        )
        return " ".join(filter(None, [*words, self.corrections, stays]))

    @property
    def corrections(self) -> str:
        kwh = self.row["correction_kwh"]
        moves = f"{'add' if kwh > 0 else 'take off'} {self.gwh(abs(kwh))}"
        return f"Known meter errors and found sites {moves}." if kwh else ""
