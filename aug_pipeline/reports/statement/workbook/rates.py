"""The Factors, Rates and CSEP consumption sheets, which hold the inputs to the workbook's formulas."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.method.balancing import PLACE
from aug_pipeline.method.site_components import site_component
from aug_pipeline.method.site_rates import Coefficients
from aug_pipeline.method.table_rows import SOURCE_NAMES
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import WHOLE, Heading
from aug_pipeline.reports.sheets.table import Table
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.workbook.headings import headed, in_words
from aug_pipeline.terms import DM, SECTOR_NAMES, SITE_SOURCES, UNREGISTERED

SHARES = {
    "legacy_flow": "Share of legacy MPRNs that flow gas",
    "legacy_unbilled": "Of those, the share not backbilled",
    "new_flow": "Share of new MPRNs that flow gas",
    "new_unbilled": "Of those new ones, the share not backbilled",
    "reconfirmed": "Share of Shipperless sites reconfirmed",
}
PARTS = {"first": "Legacy or permanent", "second": "New or temporary"}
# Coefficients that select only the legacy, or only the new, sites of an Unregistered category.
ONLY_LEGACY, ONLY_NEW = Coefficients(1, 1, 0, 0, 1, 1), Coefficients(0, 0, 1, 1, 1, 1)


class Sources(NamedTuple):
    """What the component formulas refer to. `cells` has the address of each factor and share."""

    cells: dict[str, str]
    rates: Table
    cseps: Table


def write(book: Book, statement: Statement) -> Sources:
    rules = statement.parameters.unregistered
    factors = {
        "recalculation_rate": ("csep.recalculation_rate", statement.parameters.csep.recalculation_rate),
        "review_factor": ("unregistered.review_factor", rules.review_factor),
        **{name: (f"unregistered.confirmation_factors.{name}", value) for name, value in rules.confirmation_factors},
        **{name: (words, statement.coefficients[name].item()) for name, words in SHARES.items()},
    }
    about = "The first five were never published, and the shares come from the feeds. The table follows a change."
    sheet = book.sheet("Factors", "The factors and shares behind the components", about)
    frame = pl.DataFrame(list(factors.values()), ["name", "value"], orient="row")
    table = sheet.table(
        "As used", frame, {"name": Heading("Factor", width=58), "value": Heading("Value", "0.0000", is_input=True)}
    )
    sheet.note("The reconciled estimate does not follow. Nor does any other parameter: set it, and run again.")
    cells = {name: table.cell(row, "value") for row, name in enumerate(factors)}
    return Sources(cells, _rates(book, statement), _cseps(book, statement, cells["recalculation_rate"]))


def _before_factors(statement: Statement, source: str) -> pl.DataFrame:
    """A category's gas by LDZ, year and sector, before the Factors sheet's factors and shares are applied. `first` and
    `second` are legacy and new sites' gas if it is Unregistered, and otherwise permanent and temporary."""
    rules, both = statement.parameters.unregistered, pl.col("permanent_kwh") + pl.col("temporary_kwh")
    if source not in UNREGISTERED:
        share = statement.coefficients["reconfirmed"].item() or 1
        parts = {"first": pl.col("permanent_kwh") / share, "second": pl.col("temporary_kwh") / share}
        return statement.components.filter(source=source).select(*PLACE, "sector", **parts)
    factor, years = rules.review_factor * getattr(rules.confirmation_factors, source), []
    for year in statement.parameters.years:
        legacy, new = (
            site_component(source, statement.decay, shares, statement.weights, year, statement.parameters)
            for shares in (ONLY_LEGACY, ONLY_NEW)
        )
        parts = {"first": both / factor, "second": pl.lit(new.select(both / factor).to_series())}
        years.append(legacy.select("ldz", pl.lit(year, pl.Int64).alias("formula_year"), "sector", **parts))
    return pl.concat(years)


def _rates(book: Book, statement: Statement) -> Table:
    about = (
        "Each year's gas from the snapshots' AQ, before the Factors sheet applies. An Unregistered category has its "
        "legacy and its new sites' parts. A Shipperless one has its permanent and its temporary parts."
    )
    rows = pl.concat(_before_factors(statement, source).with_columns(source=pl.lit(source)) for source in SITE_SOURCES)
    columns = {f"{part}_{sector}": (part, sector) for part in PARTS for sector in SECTOR_NAMES}
    frame = rows.group_by(*PLACE, "source", maintain_order=True).agg(
        pl.col(part).filter(sector=sector).sum().alias(name) for name, (part, sector) in columns.items()
    )
    energies = {
        name: Heading(f"{PARTS[part]}: {SECTOR_NAMES[sector]}, kWh", WHOLE, 16, is_input=True)
        for name, (part, sector) in columns.items()
    }
    frame = in_words(frame.sort(-pl.col("formula_year"), "ldz", maintain_order=True))
    return book.sheet("Rates", "Unregistered and Shipperless rates", about).listing(
        frame, headed(["ldz", "year", "source"]) | energies
    )


def component_formula(sources: Sources, name: str, kind: str, sector: str) -> str | None:
    """The formula for a `permanent` or `temporary` cell of the Components sheet. None unless the source, whose display
    name is `name`, is an Unregistered or Shipperless category."""
    source, cell = {words: code for code, words in SOURCE_NAMES.items()}.get(name, name), sources.cells
    if source not in SITE_SOURCES:
        return None
    keys = {"ldz": "{ldz}", "year": "{year}", "source": f'"{name}"'}
    first, second = (sources.rates.where("SUMIFS", f"{part}_{sector}", **keys) for part in PARTS)
    if source not in UNREGISTERED:
        return f"{first if kind == 'permanent' else second}*{cell['reconfirmed']}"
    unbilled = ["0" if sector == DM else cell[f"{cohort}_unbilled"] for cohort in ("legacy", "new")]
    old, new = (share if kind == "permanent" else f"(1-{share})" for share in unbilled)
    flowing = f"{first}*{cell['legacy_flow']}*{old}+{second}*{cell['new_flow']}*{new}"
    return f"({flowing})*{cell[source]}*{cell['review_factor']}"


def _cseps(book: Book, statement: Statement, rate: str) -> Table:
    about = (
        "CSEPs have no reads, so their use is inferred from two successive years' AQs (6.3.3.1): the AQ with meters "
        "gained or lost, plus the review's change over the recalculation rate. If that is negative, the AQ stands."
    )
    frame = in_words(statement.cseps.drop("seasonal_normal_kwh", strict=False))
    table = book.sheet("CSEP consumption", "Consumption inside CSEPs, by LDZ, year and profile", about).listing(
        frame, headed(frame.columns)
    )
    estimate = f"({{with_gains}}+{{review_change}}/{rate})"
    weather = "*{weather_factor}" if "weather_factor" in frame.columns else ""
    table.formulas(csep_kwh=f"IF({estimate}<0,{{standing_aq}},{estimate}){weather}")
    return table
