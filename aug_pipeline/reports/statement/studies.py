"""What `aug sensitivity` and `aug backtest` print and write."""

import textwrap
from pathlib import Path

import polars as pl

from aug_pipeline.method.backtest import CONFIDENCE
from aug_pipeline.method.sensitivity import QUANTITIES
from aug_pipeline.parameters import Parameters
from aug_pipeline.reports.audit_record import marked, status_of
from aug_pipeline.reports.sheets.style import NAVY, PALE, RED
from aug_pipeline.reports.statement.differences import SECOND_TEST
from aug_pipeline.store.atomic import replacing
from aug_pipeline.terms import SECTOR_NAMES, TOTAL, year_name

CHANGES = {f"{name}_change_gwh": {TOTAL: "Aggregate", **SECTOR_NAMES}[name] for name in QUANTITIES}
TEXT_WIDTH = 110
CHART_WIDTH, CHART_MARGIN, BAR_HEIGHT, DOTS_PER_INCH = 13, 1.8, 0.25, 130  # inches
BACKTEST_COLUMNS = {
    "estimated_gwh": "Estimated",
    "untested_gwh": "Untested",
    "bias_gwh": "Bias",
    "total_ug_gwh": "Total UG",
    "low_gwh": "Low",
    "high_gwh": "High",
}
LEFT_OUT = (
    "any way in which failed meters differ from their lookalikes that an AQ does not show, such as an empty home that "
    "nobody can read",
    "errors in the calculated meters, which the test takes as true",
    "the untested estimates, which have no lookalikes",
    "errors in CSEP consumption, the allocation, shrinkage and the direct components",
    "how the forecast year will differ from the training years",
)


def write_results(results: pl.DataFrame, parameters: Parameters, path: Path) -> None:
    with replacing(path) as partial:
        marked(results, parameters).write_csv(partial)


def _heading(title: str, parameters: Parameters) -> list[str]:
    return [title, *textwrap.wrap(status_of(parameters) or "", TEXT_WIDTH)]


def _cells(figures: dict[str, float], columns: dict[str, str], sign: str = "") -> str:
    return "".join(f"{figures[name]:>{sign}z12,.3f}" for name in columns)


def _labels(columns: dict[str, str]) -> str:
    return "".join(f"{label:>12}" for label in columns.values())


def _sensitivity_heading(parameters: Parameters) -> list[str]:
    return _heading(f"Change in Unidentified Gas for {year_name(parameters.forecast_year)}, GWh", parameters)


def _materiality(parameters: Parameters) -> str:
    return f"at least {parameters.checks.materiality_gwh:g} GWh in a sector or in aggregate"


def sensitivity_text(changes: pl.DataFrame, parameters: Parameters) -> str:
    width = max(map(len, changes["scenario"]))
    lines = [*_sensitivity_heading(parameters), "", " " * (width + len("00  ")) + _labels(CHANGES)]
    for row in changes.iter_rows(named=True):
        mark = " *" if row["material"] else ""
        lines.append(f"{row['rank']:>2}  {row['scenario']:<{width}}{_cells(row, CHANGES, '+')}{mark}")
    count = f"{changes['material'].sum()} of {changes.height}"
    lines += ["", f"* Material ({count}): {_materiality(parameters)}. The changes do not add up."]
    return "\n".join([*lines, SECOND_TEST])


def draw_sensitivity(changes: pl.DataFrame, parameters: Parameters, path: Path) -> None:
    """Save a PNG bar chart of each scenario's change in UG, with a panel for each sector on a shared scale."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(CHART_WIDTH, CHART_MARGIN + BAR_HEIGHT * changes.height), layout="constrained")
    figure.suptitle("\n".join(_sensitivity_heading(parameters)))
    figure.supxlabel(
        f"Red bars, outside the shaded band, are material: {_materiality(parameters)}.\n{SECOND_TEST}",
        fontsize="medium",
    )
    panels, limit = figure.subplots(1, len(CHANGES), sharex=True, sharey=True), parameters.checks.materiality_gwh
    for panel, (name, label) in zip(panels, CHANGES.items(), strict=True):
        gwh = changes[name].to_list()
        panel.axvspan(-limit, limit, color=PALE)
        panel.barh(changes["scenario"].to_list(), gwh, color=[RED if abs(each) >= limit else NAVY for each in gwh])
        panel.axvline(0, color=NAVY, linewidth=0.5)
        panel.set(title=label, xlabel="GWh", ylim=(changes.height, -1))
        panel.use_sticky_edges = False
    with replacing(path) as partial:
        figure.savefig(partial, format="png", dpi=DOTS_PER_INCH)


def backtest_text(results: pl.DataFrame, parameters: Parameters) -> str:
    years = ", ".join(map(year_name, parameters.training_years))
    lines = [*_heading(f"Backtest of the scale-up, GWh a year over {years}", parameters), ""]
    lines.append(f"{'Failed meters':>18}{_labels(BACKTEST_COLUMNS)}")
    for row in results.iter_rows(named=True):
        lines.append(f"{row['ldz']:<4}{row['failed_meters']:>14,.0f}{_cells(row, BACKTEST_COLUMNS)}")
    national = results.row(0, named=True)
    way = "high, which understates" if national["bias_gwh"] >= 0 else "low, which overstates"
    finding = (
        f"Judged by hidden lookalikes, the estimates for failed meters are {abs(national['bias_gwh']):,.3f} GWh a year "
        f"too {way} total UG. Without that bias, the {CONFIDENCE:.0%} sampling interval for total UG, permanent and "
        f"temporary, is {national['low_gwh']:,.3f} to {national['high_gwh']:,.3f} GWh a year."
    )
    lines += ["", *textwrap.wrap(finding, TEXT_WIDTH), "", "This is not a range for the true figure. It leaves out:"]
    lines += [textwrap.fill(item, TEXT_WIDTH, initial_indent="  - ", subsequent_indent="    ") for item in LEFT_OUT]
    lines.append(
        "On simulated markets those outweighed it, and it seldom held the truth: the reconciled range is for that."
    )
    return "\n".join(lines)
