"""The statement's one answer, its cross-check and how far to trust it, in the words that every output uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from aug_pipeline.method.balancing import ADJUSTMENT, cost_in_pounds
from aug_pipeline.reconciliation.ranges import CAUSES, MEAN
from aug_pipeline.reports.pounds import in_pounds
from aug_pipeline.reports.statement.series import PERMANENT_UG, PUBLISHED, RECONCILED, in_gwh
from aug_pipeline.terms import BALANCING_FACTOR, KWH_PER_GWH, NATIONAL, TOTAL, TOTAL_DIRECT, year_name

CROSS_CHECK = "From past years to the answer, and its cross-check"
WHY_TOTALS_DIFFER = (
    "Total UG is the mean of the past training years, and includes temporary gas, which is billed later. It is "
    "estimated twice: by the published method, from two reads of each meter in each year, and by our own reconciled "
    "estimate, which uses every sound read."
)
RANGE_IN_BRIEF = "The range includes judged allowances, and does not cover how the forecast year will differ."


class Line(NamedTuple):
    """A line of the cross-check: a total, or a step from one total to the next."""

    words: str
    gwh: float
    is_total: bool = False
    is_answer: bool = False

    @property
    def figure(self) -> str:
        return f"{self.gwh:{'' if self.is_total else '+'}z,.1f}"


def mean_of(estimate: pl.DataFrame) -> dict[str, float]:
    """The national mean of `reconciled.csv`, in GWh, under its columns' names without `_kwh`."""
    return in_gwh(estimate.filter(ldz=NATIONAL, formula_year=MEAN))


@dataclass(frozen=True)
class Answer:
    """The headline figure and its cross-check, from a statement's result files and its manifest's `parameters`. Figures
    are national GWh."""

    parameters: Mapping[str, Any]
    table: pl.DataFrame
    balance: pl.DataFrame
    estimate: pl.DataFrame | None
    is_fit: bool = True

    def row(self, source: str = TOTAL) -> dict[str, Any]:
        return self.table.filter(ldz=NATIONAL, source=source).row(0, named=True)

    @property
    def gwh(self) -> float:
        return float(self.row()["total_gwh"])

    @property
    def name(self) -> str:
        return f"{PERMANENT_UG} in {year_name(self.parameters['forecast_year'])}"

    @property
    def cost(self) -> str | None:
        if not (sap := self.parameters["sap_pence_per_kwh"]):
            return None
        return f"{self._pounds(self.gwh)} at {sap:g} p/kWh"

    def _pounds(self, gwh: float) -> str:
        return in_pounds(pl.select(cost_in_pounds(pl.lit(gwh), self.parameters["sap_pence_per_kwh"])).item())

    @property
    def who_pays(self) -> str:
        def amount(gwh: float) -> str:
            return f"{gwh:z,.1f} GWh" + (f" ({self._pounds(gwh)})" if self.cost else "")

        total = self.row()
        return (
            f"Shippers of smaller supply points bear {amount(total['ssp_gwh'])}. Shippers of larger ones are charged "
            f"{amount(total['dm_gwh'] + total['ndm_lsp_gwh'])}, which would otherwise fall on the smaller."
        )

    @property
    def _is_on_reconciled_basis(self) -> bool:
        return ADJUSTMENT in self.balance.columns

    @property
    def cross_check(self) -> list[Line]:
        """The lines that lead from past total UG to the answer, and on to what the other method would make it."""
        past = in_gwh(self.balance)
        totals = [(PUBLISHED, past["total_ug"])]
        if self.estimate is not None:
            totals.insert(not self._is_on_reconciled_basis, (RECONCILED, mean_of(self.estimate)["total_ug"]))
        (name, gwh), *others = totals
        lines = [
            Line(name, gwh, True),
            Line("Less temporary gas, which is billed later", -past["direct_temporary"]),
            Line(
                "Forecast change in the directly measured components",
                self.row(TOTAL_DIRECT)["total_gwh"] - past["direct_permanent"],
            ),
            Line(self.name, self.gwh, True, is_answer=True),
        ]
        for other, its_gwh in others:
            lines += [
                Line(f"Difference between the two methods ({its_gwh:z,.1f} less {gwh:z,.1f})", its_gwh - gwh),
                Line(f"Cross-check: the answer by the {other.partition(', ')[2]}", self.gwh + its_gwh - gwh, True),
            ]
        return lines

    @property
    def how_close(self) -> str:
        """The answer moves one for one with past total UG, so it has the reconciled estimate's margin."""
        if self.estimate is None:
            return "The answer has no cross-check and no range, because the reconciled estimate is switched off."
        mean = mean_of(self.estimate)
        ours = self.gwh + (0 if self._is_on_reconciled_basis else mean["total_ug"] - mean["published_ug"])
        margin = mean["high"] - mean["total_ug"]
        between = f"{ours - margin:z,.1f} to {ours + margin:z,.1f} GWh"
        if not self.is_fit and (self._is_on_reconciled_basis or abs(ours - self.gwh) <= margin):
            return (
                "How close it is cannot be said while the results are not fit to publish. The reconciled estimate's "
                f"95% range is {between}, but it rests on the same input, and leaves out the reasons for that verdict."
            )
        if self._is_on_reconciled_basis:
            return f"The answer is good to about ±{margin:,.1f} GWh: its 95% range is {between}."
        found = (
            f"the reconciled estimate would make it {ours:z,.1f} GWh, with a 95% range of {between} (±{margin:,.1f})."
        )
        if abs(ours - self.gwh) <= margin:
            return f"The answer of {self.gwh:z,.1f} GWh passes its cross-check: {found}"
        return f"The answer of {self.gwh:z,.1f} GWh is probably too {'low' if ours > self.gwh else 'high'}: {found}"

    @property
    def limits(self) -> list[str]:
        """What the range rests on, and what it leaves out."""
        years = self.balance.group_by("formula_year").agg(pl.sum("total_ug_kwh") / KWH_PER_GWH)["total_ug_kwh"].sort()
        left_out = "errors in LDZ metering and in shrinkage, which count as UG, or how the forecast year will differ"
        spread = f" Single training years ran from {years[0]:z,.1f} to {years[-1]:z,.1f} GWh by the published method."
        found = [f"No range here covers {left_out}.{spread * (len(years) > 1)}"]
        if self.estimate is not None:
            mean = mean_of(self.estimate)
            squares = {words: mean.get(f"margin_{name}", 0.0) ** 2 for name, words in CAUSES.items()}
            judged = sum(square for words, square in squares.items() if words.startswith("Allowance")) ** 0.5
            chance = max(sum(squares.values()) - judged**2, 0) ** 0.5
            found.insert(
                0,
                f"The range combines two independent parts: ±{chance:,.1f} GWh is measured from the reads, and "
                f"±{judged:,.1f} GWh is allowances that we judged, for errors that the reads cannot show.",
            )
        unexplained = self.row(BALANCING_FACTOR)["total_gwh"]
        return [
            *found,
            f"{unexplained:z,.1f} GWh of the answer is the balancing factor: a remainder, which no direct measurement "
            "explains and the method puts down to theft and other causes.",
        ]
