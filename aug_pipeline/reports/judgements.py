"""How the expert's judgements are shown. They hold meter point ids and free text, so none of this is public."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from aug_pipeline.feeds.models.judgements import JUDGEMENTS
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import DATE, WHOLE, Heading
from aug_pipeline.terms import ACCEPT_CONSUMPTION, ACCEPT_FINDING, IGNORE_READS, SET_AQ, year_name

KWH = {
    f"{method}_{when}_kwh": f"{name} {when}, kWh"
    for method, name in (("published", "Published method"), ("reconciled", "Reconciled estimate"))
    for when in ("before", "after")
}
GAS = pl.Schema({"mpr_id": pl.Int64, "formula_year": pl.Int64} | dict.fromkeys(KWH, pl.Float64))
REVIEW_COLUMNS = "mpr_id", "ldz", "formula_year", "profile", "old_aq", "new_aq", "start_read_date", "end_read_date"
ABOUT_THE_GAS = (
    "Before and after are the meter point's gas in the training years, without any judgement and with them all. For "
    "accepted consumption they are that year's. Both use this run's averages, so they leave out any effect on other "
    "meters' estimates."
)
HEADINGS = {
    "judgement": Heading("Judgement", width=40),
    "ldz": Heading("LDZ", width=7),
    "outcome": Heading("Outcome", width=24),
    **{name: Heading(label, WHOLE, 13) for name, label in KWH.items()},
    "reason": Heading("Reason", width=50),
    "decided_by": Heading("Decided by", width=18),
    "decided_on": Heading("Decided on", DATE, 13),
}


def described(row: dict[str, Any]) -> str:
    """What a judgement decides, without its reason."""
    action, meter, day = row["action"], f"MPR_ID {row['mpr_id']}", row["date"] and f"{row['date']:%d/%m/%Y}"
    if action == IGNORE_READS:
        return f"Ignore the reads of {meter} on {day}" if day else f"Ignore all reads of {meter}"
    if action == SET_AQ:
        return f"Set the AQ of {meter} to {row['value']:,.15g} kWh" + (f" from {day}" if day else "")
    if action == ACCEPT_CONSUMPTION:
        return f"Accept the consumption of {meter} in {year_name(row['formula_year'])}"
    if action == ACCEPT_FINDING:
        size = None if row["value"] is None else f"at {row['value']:,.0f} kWh"
        limits = row["ldz"] and f"in {row['ldz']}", day and f"on {day}", size
        return " ".join(filter(None, [f"Accept {row['subject']}", *limits]))
    return f"Note on {row['subject']}"


@dataclass(frozen=True)
class JudgementRecord:
    """`rows` are those of JUDGEMENTS, each with its `outcome`. `gas` has each judged meter point's kWh by year.
    `accepted` are the results that pass the AQ check only by a judgement, and `corrected` are AQ_CORRECTIONS' ids."""

    rows: pl.DataFrame = field(default_factory=JUDGEMENTS.empty)
    gas: pl.DataFrame = field(default_factory=GAS.to_frame)
    accepted: tuple[pl.DataFrame, ...] = ()
    corrected: tuple[int, ...] = ()

    def shown(self, year: int | None = None) -> list[dict[str, Any]]:
        """Each judgement in words, with its meter point's gas before and after: in one `year`, if that is given."""
        shown = []
        for row in self.rows.iter_rows(named=True):
            gas = self.gas.filter(pl.col("mpr_id").eq_missing(row["mpr_id"]))
            if only := year or row["formula_year"]:
                gas = gas.filter(formula_year=only)
            kwh = {name: gas[name].sum() if gas[name].count() else None for name in KWH}
            shown.append(row | kwh | {"judgement": described(row)})
        return shown

    @property
    def gas_columns(self) -> dict[str, str]:
        """The headings of the figures that this run has: the monthly results have none by the published method."""
        return {name: label for name, label in KWH.items() if self.gas[name].count()}

    @property
    def about_the_gas(self) -> str:
        return ABOUT_THE_GAS if self.gas_columns else ""


def write_judgements(book: Book, record: JudgementRecord) -> None:
    if record.rows.height:
        about = f"The rows of JUDGEMENTS. No extract was edited. {record.about_the_gas}".strip()
        headings = {name: each for name, each in HEADINGS.items() if name not in KWH or name in record.gas_columns}
        rows = pl.DataFrame(record.shown(), infer_schema_length=None)
        book.sheet("Judgements", "The expert's decisions, and what each did", about).listing(rows, headings)
