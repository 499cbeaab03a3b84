"""Everything that the reports show."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import year_name

SYNTHETIC = "SYNTHETIC DATA: made from a simulated market. It is not an estimate of real Unidentified Gas."
REFINED = "refinement_on"  # the code of the warning


@dataclass(frozen=True)
class Statement:
    parameters: Parameters
    as_at: date | None
    code: str
    inputs: dict[str, str]
    warnings: list[tuple[str, str]]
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
    rows: pl.DataFrame
    reasons: pl.DataFrame
    quarantine: pl.DataFrame
    hints: pl.DataFrame
    unexplained_eucs: pl.DataFrame

    @property
    def title(self) -> str:
        as_at = f", as at {self.as_at:%B %Y}" if self.as_at else ""
        return f"Unidentified Gas statement for {year_name(self.parameters.forecast_year)}{as_at}"

    @property
    def status(self) -> str | None:
        """What every page must say about the figures, if anything."""
        return status_of(self.parameters)


def status_of(parameters: Parameters) -> str | None:
    flags = (SYNTHETIC if parameters.synthetic else None, parameters.refinements.warning)
    return " ".join(filter(None, flags)) or None
