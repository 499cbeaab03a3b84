"""Everything that the reports show."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from aug_pipeline.reconciliation.ranges import MEAN
from aug_pipeline.reports.edition import Edition
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, year_name

REFINED = "refinement_on"  # the code of the warning
CONVERSION_NAMES = {"temperature_kwh": "Of which colder gas", "pressure_kwh": "Of which higher pressure"}
LEFT_OUT = "The range leaves out errors in LDZ metering and in shrinkage."


class Change(NamedTuple):
    """Since the statement that was current when this one was made."""

    since: str
    gwh: float
    causes: list[str]


class Reconciliation(NamedTuple):
    estimate: pl.DataFrame
    bridge: pl.DataFrame
    unread: pl.DataFrame
    ratios: pl.DataFrame


def headline_of(estimate: pl.DataFrame) -> dict[str, float]:
    """The national mean of `reconciled.csv`, in GWh, under its columns' names without `_kwh`."""
    mean = estimate.filter(ldz=NATIONAL, formula_year=MEAN).select(pl.col("^.*_kwh$") / KWH_PER_GWH)
    return {name.removesuffix("_kwh"): gwh for name, gwh in mean.row(0, named=True).items()}


@dataclass(frozen=True)
class Statement(Edition):
    table: pl.DataFrame
    components: pl.DataFrame
    balance: pl.DataFrame
    throughput: pl.DataFrame
    consumption: pl.DataFrame
    statistics: pl.DataFrame
    cseps: pl.DataFrame
    corrections: pl.DataFrame
    coefficients: pl.DataFrame
    decay: pl.DataFrame
    visits: pl.DataFrame
    churn: pl.DataFrame
    churn_lines: pl.DataFrame
    projects: pl.DataFrame
    project_trends: pl.DataFrame
    igt_workings: pl.DataFrame
    choices: pl.DataFrame
    new_cohort: pl.DataFrame
    rates: pl.DataFrame
    charges: pl.DataFrame
    charged_months: pl.DataFrame
    queries: pl.DataFrame
    reviews: pl.DataFrame
    quarantine: pl.DataFrame
    hints: pl.DataFrame
    unexplained_eucs: pl.DataFrame
    conversion: pl.DataFrame
    weights: pl.DataFrame
    sites: pl.DataFrame  # of the last twelve months' snapshots
    capacities: pl.DataFrame  # of the meters that err
    largest_estimated: pl.DataFrame
    made_on: date
    uig_shares: pl.DataFrame
    change: Change | None
    reconciled: Reconciliation | None
    monthly: Monthly | None

    @property
    def title(self) -> str:
        as_at = f", as at {self.as_at:%B %Y}" if self.as_at else ""
        return f"Unidentified Gas statement for {year_name(self.parameters.forecast_year)}{as_at}"
