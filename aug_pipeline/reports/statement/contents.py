"""Everything that the reports show."""

from dataclasses import dataclass

import polars as pl

from aug_pipeline.reports.edition import Edition
from aug_pipeline.terms import year_name

REFINED = "refinement_on"  # the code of the warning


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

    @property
    def title(self) -> str:
        as_at = f", as at {self.as_at:%B %Y}" if self.as_at else ""
        return f"Unidentified Gas statement for {year_name(self.parameters.forecast_year)}{as_at}"
