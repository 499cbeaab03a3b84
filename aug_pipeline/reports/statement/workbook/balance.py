"""The sheets whose formulas feed the AUG table: the components, the bridge, and the balancing factor with its split."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.method.balancing import PLACE, lsp_share
from aug_pipeline.reports.sheets.book import Book, Sheet
from aug_pipeline.reports.sheets.style import GWH, WHOLE, Heading
from aug_pipeline.reports.sheets.table import Table
from aug_pipeline.reports.statement.contents import CONVERSION_NAMES, Statement
from aug_pipeline.reports.statement.workbook import rates
from aug_pipeline.reports.statement.workbook.headings import IN_GWH, PER_GWH, headed, in_words
from aug_pipeline.terms import BALANCING_FACTOR, KWH_PER_GWH, NATIONAL, NDM_LSP, SECTOR_NAMES, SSP, year_name

ADJUSTED = "reconciled_adjustment"
KINDS = ("permanent", "temporary")
SPLIT_SECTORS = (NDM_LSP, SSP)
BRIDGE = {
    "allocation": "NDM allocation",
    "reconciliation": "Plus known meter errors",
    "mod_0429": "Plus Mod 0429 claims",
    "found_dm": "Plus DM sites found under Mod 0431",
    "corrected": "Corrected allocation",
    "calculated": "Less calculated consumption",
    "estimated": "Less estimated consumption",
    "csep": "Less CSEP consumption",
    "total_ug": "Total UG",
    "reconciled_adjustment": "Plus the move to the reconciled estimate",
    "direct_permanent": "Less permanent direct components",
    "direct_temporary": "Less temporary direct components",
    "balancing_factor": "Balancing factor",
}
SUBTOTALS = {
    "corrected": "{allocation}+{reconciliation}+{mod_0429}+{found_dm}",
    "total_ug": "{corrected}-{calculated}-{estimated}-{csep}",
    "balancing_factor": "{total_ug}-{direct_permanent}-{direct_temporary}",
}
PARTS_OF_UG = {
    "direct_permanent": "Permanent direct components",
    "direct_temporary": "Temporary direct components",
    "balancing_factor": BRIDGE["balancing_factor"],
}


def _lines(columns: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The bridge's line labels and subtotal formulas. Only a statement on the reconciled basis has the adjustment."""
    if any(name.startswith(ADJUSTED) for name in columns):
        return BRIDGE, SUBTOTALS | {"balancing_factor": f"{SUBTOTALS['balancing_factor']}+{{{ADJUSTED}}}"}
    return {line: label for line, label in BRIDGE.items() if line != ADJUSTED}, SUBTOTALS


class Balance(NamedTuple):
    """The worksheet tables that the formulas of each LDZ's AUG table refer to."""

    components: Table
    factors: Table


def write(book: Book, statement: Statement) -> Balance:
    factor = book.sheet(
        "Balancing factor",
        "The balancing factor, and its split by throughput",
        "Each LDZ's factor is the mean of its training years. All are split by the same national shares of NDM "
        "throughput, summed over the training years at seasonal normal weather (6.8, 6.9).",
    )
    national = book.sheet(
        "Bridge",
        "From allocation to balancing factor, for each training year",
        "The sum of the LDZs on the next sheet. Total UG is what was allocated and not consumed. The balancing factor "
        "is what the direct components of the same year leave unexplained.",
    )
    by_ldz = book.sheet("Bridge by LDZ", "The bridge for each LDZ and year", "In GWh. Blue figures flow to the table.")
    components, sources = _components(book, statement)
    bridge = _bridge_by_ldz(by_ldz, statement, components, sources.cseps)
    _national_bridge(national, bridge)
    factors = _factors(factor, statement, components, bridge, sources.cseps)
    _conversion(factor, statement, factors)
    return Balance(components, factors)


def _conversion(sheet: Sheet, statement: Statement, factors: Table) -> None:
    if not any(statement.conversion[name].count() for name in CONVERSION_NAMES):
        sheet.note("GAS_TEMPERATURES and ALTITUDES would show how much of it is temperature and pressure.")
        return
    parts = pl.col(list(CONVERSION_NAMES))
    means = statement.conversion.group_by("ldz").agg(pl.when(parts.null_count() == 0).then(parts.mean() / KWH_PER_GWH))
    frame = factors.frame["ldz", "total_gwh"].join(means, on="ldz", maintain_order="left")
    known = [name for name in CONVERSION_NAMES if not frame[name].null_count()]
    headings = {"total_gwh": "Balancing factor", **CONVERSION_NAMES}
    table = sheet.table(
        "The part of it that is volume conversion",
        frame,
        headed(["ldz"]) | {name: Heading(f"{words}, GWh", GWH, 16) for name, words in headings.items()},
        sums=["total_gwh", *known],
    )
    for row in table.rows:
        table.formula(row, "total_gwh", factors.cell(row, "total_gwh"))
    sheet.note("This is no part of the published method, and moves no line of its table.")


def _components(book: Book, statement: Statement) -> tuple[Table, rates.Sources]:
    sheet = book.sheet(
        "Components",
        "The directly measured components, by LDZ, year and sector",
        "They flow to the table: the forecast year's permanent ones directly, and all of the training years' "
        "through the balancing factor. Temporary gas is billed later.",
    )
    columns = {(kind, sector): f"{kind}_{sector}" for kind in KINDS for sector in SECTOR_NAMES}
    frame = statement.components.group_by(*PLACE, "source", maintain_order=True).agg(
        pl.col(f"{kind}_kwh").filter(sector=sector).sum().alias(name) for (kind, sector), name in columns.items()
    )
    frame = frame.sort(-pl.col("formula_year"), "ldz", maintain_order=True)
    energies = {
        name: Heading(f"{kind.capitalize()}: {SECTOR_NAMES[sector]}, kWh", WHOLE, 16, is_input=True)
        for (kind, sector), name in columns.items()
    }
    table = sheet.listing(in_words(frame), headed(["ldz", "year", "source"]) | energies)
    sources = rates.write(book, statement)
    for (source,), own in table.frame.with_row_index("row").group_by("source"):
        for (kind, sector), name in columns.items():
            for row in own["row"] if (formula := rates.component_formula(sources, source, kind, sector)) else ():
                table.formula(row, name, str(formula))
    return table, sources


def _bridge_by_ldz(sheet: Sheet, statement: Statement, components: Table, cseps: Table) -> Table:
    labels, subtotals = _lines(statement.balance.columns)
    frame = (
        statement.balance.join(statement.corrections, on=PLACE, maintain_order="left")
        .with_columns(corrected_kwh=pl.col("allocation_kwh") + pl.col("correction_kwh"))
        .select(*PLACE, **{line: pl.col(f"{line}_kwh") / KWH_PER_GWH for line in labels})
    )
    direct = {
        f"direct_{kind}": "+".join(
            components.where("SUMIFS", f"{kind}_{sector}", ldz="{ldz}", year="{year}") for sector in SECTOR_NAMES
        )
        for kind in KINDS
    }
    direct |= {"csep": cseps.where("SUMIFS", "csep_kwh", ldz="{ldz}", year="{year}")} if cseps.rows else {}
    live = subtotals | {line: f"({kwh})/{PER_GWH}" for line, kwh in direct.items()}
    lines = {line: Heading(label, GWH, 13, is_input=line not in live) for line, label in labels.items()}
    table = sheet.listing(in_words(frame), headed(["ldz", "year"]) | lines)
    table.formulas(**live)
    return table


def _national_bridge(sheet: Sheet, bridge: Table) -> None:
    labels, subtotals = _lines(bridge.frame.columns)
    by_year = bridge.frame.group_by("year").agg(pl.sum(*labels)).sort("year")
    years = by_year["year"].to_list()
    frame = by_year.transpose(column_names="year").with_columns(
        line=pl.Series(labels.values()), mean=pl.mean_horizontal(years)
    )
    headings = {"line": Heading("Step", width=36), **{year: Heading(year, GWH) for year in years}}
    rows = {line: row for row, line in enumerate(labels)}
    bold = [rows[line] for line in subtotals]
    table = sheet.table("All LDZs of the run, GWh", frame, headings | {"mean": Heading("Mean", GWH)}, bold=bold)
    for line, row in rows.items():
        for year in years:
            above = {each: table.cell(place, year) for each, place in rows.items()}
            summed = bridge.where("SUMIFS", line, year=table.cell(-1, year))
            table.formula(row, year, subtotals[line].format_map(above) if line in subtotals else summed)
        table.formula(row, "mean", f"AVERAGE({table.span((row, years[0]), (row, years[-1]))})")
    series = table.across("line", (rows[line] for line in PARTS_OF_UG), years)
    named = [each | {"name": name} for each, name in zip(series, PARTS_OF_UG.values(), strict=True)]
    sheet.chart("column", "What total UG is made of", named, IN_GWH)


def _factors(sheet: Sheet, statement: Statement, components: Table, bridge: Table, cseps: Table) -> Table:
    frame = statement.table.filter(pl.col("ldz") != NATIONAL, source=BALANCING_FACTOR)
    split = {f"{sector}_gwh": Heading(f"{SECTOR_NAMES[sector]}, GWh", GWH) for sector in SPLIT_SECTORS}
    mean = {"total_gwh": Heading("Mean of the training years, GWh", GWH, 16)}
    table = sheet.table("The balancing factor", frame, headed(["ldz"]) | mean | split, sums=[*mean, *split])
    shares = _throughput(sheet, statement, components, cseps)
    table.formulas(
        total_gwh=bridge.where("AVERAGEIFS", "balancing_factor", ldz="{ldz}"),
        **{name: f"{{total_gwh}}*{shares.cell(row, 'share')}" for row, name in enumerate(split)},
    )
    return table


def _throughput(sheet: Sheet, statement: Statement, components: Table, cseps: Table) -> Table:
    """Write the table of national throughput and each sector's share of it, with rows in SPLIT_SECTORS order."""
    year = statement.parameters.forecast_year
    parts = {
        "metered": (statement.consumption, "throughput_kwh"),
        "csep": (statement.cseps, "csep_kwh"),
        "direct": (statement.components.filter(pl.col("formula_year") != year), "permanent_kwh"),
        "throughput": (statement.throughput, "throughput_kwh"),
    }
    share = lsp_share(statement.throughput)
    frame = pl.DataFrame(
        {"sector": SPLIT_SECTORS, "share": [share, 1 - share]}
        | {
            name: [float(rows.filter(sector=sector)[column].sum()) / KWH_PER_GWH for sector in SPLIT_SECTORS]
            for name, (rows, column) in parts.items()
        }
    )
    figures = {
        "metered": Heading("Meter points, GWh", GWH, 16, is_input=True),
        "csep": Heading("CSEPs, GWh", GWH, 16, is_input=True),
        "direct": Heading("Permanent direct components, GWh", GWH, 18),
        "throughput": Heading("Throughput, GWh", GWH, 18),
        "share": Heading("Share", "0.000%"),
    }
    table = sheet.table("Throughput", in_words(frame), headed(["sector"]) | figures, sums=figures)
    for row, sector in enumerate(SPLIT_SECTORS):
        past = components.where("SUMIFS", f"permanent_{sector}", year=f'"<>{year_name(year)}"')
        table.formula(row, "direct", f"{past}/{PER_GWH}")
        if cseps.rows:
            table.formula(row, "csep", f"{cseps.where('SUMIFS', 'csep_kwh', sector='{sector}')}/{PER_GWH}")
    total = table.cell(len(table.rows), "throughput")
    table.formulas(throughput="{metered}+{csep}+{direct}", share=f"{{throughput}}/{total}")
    return table
