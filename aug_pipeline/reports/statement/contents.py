"""Everything that the reports show."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.reports.audit_record import AuditRecord
from aug_pipeline.reports.delivery import Delivery
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.pounds import in_pounds
from aug_pipeline.reports.statement.answer import Answer
from aug_pipeline.terms import MONTHS_PER_YEAR, UNREGISTERED, year_name

REFINED = "refinement_on"  # the code of the warning
CONVERSION_NAMES = {"temperature_kwh": "Of which colder gas", "pressure_kwh": "Of which higher pressure"}
WHAT_EACH_CAUSE_IS = {
    "estimated_reads": "The published method may bound a year with an estimated read. Ours uses only actual ones.",
    "misreads_and_units": "Ours drops reads that their neighbours contradict, and corrects wrongly recorded units.",
    "shape": "Reads seldom fall on 1 April. The published method scales a longer period to the year by the standard "
    "profile. Ours uses the reads between, and the days' real demand.",
    "failed_meters": "Where the published method rejects a meter's year, it takes the average of similar meters. Ours "
    "uses whatever reads that meter has.",
    "csep_weather": "The published method takes the use behind CSEPs from AQs, at normal weather. Ours adjusts it to "
    "the year's weather.",
}


class Change(NamedTuple):
    """Since the statement that was current when this one was made."""

    since: str
    gwh: float
    causes: list[str]


class Signature(NamedTuple):
    """Who saved a statement as an edition, and under what name."""

    name: str
    by: str
    saved_on: date
    note: str = ""
    even_if_unfit: bool = False

    @property
    def line(self) -> str:
        """For covers and printed pages. It leaves out the note, which may be long."""
        although = ", although it was not fit to publish" if self.even_if_unfit else ""
        return f"Edition {self.name}, saved by {self.by} on {self.saved_on.day} {self.saved_on:%B %Y}{although}."


class Reconciliation(NamedTuple):
    estimate: pl.DataFrame
    bridge: pl.DataFrame
    unread: pl.DataFrame
    ratios: pl.DataFrame
    unread_by_ldz: pl.DataFrame  # as many for each LDZ as `unread` has for all


@dataclass(frozen=True)
class Statement(AuditRecord):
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
    site_counts: pl.DataFrame
    charges: pl.DataFrame
    charged_months: pl.DataFrame
    queries: pl.DataFrame
    reviews: pl.DataFrame
    quarantine: pl.DataFrame
    hints: pl.DataFrame
    unexplained_eucs: pl.DataFrame
    ldz_movers: pl.DataFrame
    ndm_dm_changes: pl.DataFrame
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
    delivery: Delivery
    signature: Signature | None = None

    @property
    def signed(self) -> str:
        return self.signature.line if self.signature else ""

    @property
    def answer(self) -> Answer:
        estimate = self.reconciled.estimate if self.reconciled else None
        return Answer(self.values, self.table, self.balance, estimate, self.verdict.is_fit)

    @property
    def unpublished_values(self) -> str:
        """What rests on the values that the published method needs and does not give."""
        factors = [each for each in settings(self.parameters) if each.origin == UNPUBLISHED and each.default == 1]
        others = sum(each.origin == UNPUBLISHED for each in settings(self.parameters)) - len(factors)
        unset = sum(not each.given for each in factors)
        gwh = sum(self.answer.row(source)["total_gwh"] for source in UNREGISTERED)
        how = f"{unset} of them not set and so taken as 1" if unset else "each set in parameters.toml"
        return (
            f"{len(factors) + others} values that the method needs were never published, and the range leaves out "
            f"their effect. {len(factors)} are factors, {how}, which scale the {gwh:z,.1f} GWh of unregistered sites "
            "and the consumption behind CSEPs. The workbook's Assumptions sheet lists them all, and the command "
            "aug sensitivity shows their effect."
        )

    @property
    def about_the_charges(self) -> str | None:
        """Why the answer's pounds are not those of the shippers' charges, if there are both."""
        if self.charged_months.is_empty() or not self.answer.cost:
            return None
        pounds = self.charged_months.select(pl.sum("dm_pounds") + pl.sum("ndm_lsp_pounds")).item()
        return (
            "Those pounds are for the whole year, at the one price in parameters.toml. shipper_charges.csv has "
            f"{self.charged_months.height} of its {MONTHS_PER_YEAR} months, each at its own mean price from DAILY_SAP, "
            f"so it charges {in_pounds(pounds)} for larger supply points, before the credits for smaller ones."
        )

    @property
    def title(self) -> str:
        as_at = f", as at {self.as_at:%B %Y}" if self.as_at else ""
        return f"Unidentified Gas statement for {year_name(self.parameters.forecast_year)}{as_at}"
