"""The statement's plots as pictures, for the web UI and the public pack."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from aug_pipeline.method.table_rows import SOURCE_NAMES
from aug_pipeline.parameters import Parameters
from aug_pipeline.reports.figures import FONT_POINTS, label, legend, panels
from aug_pipeline.reports.sheets.style import GREY, NAVY, PALE, SERIES_COLOURS
from aug_pipeline.reports.statement import series
from aug_pipeline.reports.statement.evidence import COHORTS, YEAR_CHARTS, Evidence
from aug_pipeline.terms import LARGER, NATIONAL, NDM_LSP, SECTOR_NAMES, SNAPSHOT_SOURCES, SSP, first_day, last_day

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ORANGE, BLUE = SERIES_COLOURS[1:3]
GWH_A_YEAR, SNAPSHOT_BAR_DAYS = "GWh a year", 28


def _waterfall(panel: Any, bars: dict[str, float]) -> None:
    """Draw a waterfall chart. The first and last bars are totals, and each other starts where the one before ended."""
    level = 0.0
    for place, (name, gwh) in enumerate(bars.items()):
        is_total = place in (0, len(bars) - 1)
        start = 0 if is_total else level
        level = start + gwh
        panel.bar(textwrap.fill(name, 11), gwh, bottom=start, color=NAVY if is_total else BLUE if gwh > 0 else ORANGE)
        text = f"{gwh:z,.1f}" if is_total else f"{gwh:+z,.1f}"
        panel.annotate(
            text, (place, max(start, level)), (0, 3), textcoords="offset points", ha="center", size=FONT_POINTS
        )
    panel.grid(False)
    panel.use_sticky_edges = False
    panel.margins(y=0.08)


def waterfall(balance: pl.DataFrame, table: pl.DataFrame) -> "Figure":
    """Plot the bridge from allocation to permanent UG as two waterfalls, split at total UG. The second has its own
    scale, because UG is about a hundredth of the allocation."""
    mean, (figure, (left, right)) = series.in_gwh(balance), panels(2, 3.8, width_ratios=(6, 5), wspace=0.14)
    _waterfall(left, series.to_total_ug(mean))
    _waterfall(right, series.to_the_table(mean, table))
    label(left, "Mean of the training years", GWH_A_YEAR)
    label(right, "From there to the forecast, on a larger scale")
    return figure


def _mark_forecast_year(panel: Any, year: int) -> None:
    from matplotlib.dates import DateFormatter, YearLocator

    panel.axvspan(first_day(year), last_day(year), color=PALE, zorder=0, label="Forecast year")
    panel.xaxis.set(major_locator=YearLocator(), major_formatter=DateFormatter("%Y"))
    panel.set_ylim(0, panel.get_ylim()[1] * 1.05)


def legacy_decay(model: pl.DataFrame, rates: pl.DataFrame, parameters: Parameters) -> "Figure":
    """Plot each category that has legacy sites: its national rate in each snapshot, and the modelled decay from its
    anchor month."""
    seen, modelled = (rows.filter(ldz=NATIONAL) for rows in series.decay(model, rates, parameters))
    sources = [source for source in SNAPSHOT_SOURCES if source in seen["source"]]
    figure, row = panels(len(sources), 3)
    for panel, source in zip(row, sources, strict=True):
        own, line = seen.filter(source=source), modelled.filter(source=source)
        panel.plot(*own["snapshot", "all"], "o", color=BLUE, markersize=4, label="All sites")
        panel.plot(*own["snapshot", "legacy"], "o", color=NAVY, markersize=2.5, label="Legacy sites")
        panel.step(*line["month", "gwh"], where="post", color=ORANGE, label="Modelled decay of legacy sites")
        _mark_forecast_year(panel, parameters.forecast_year)
        label(panel, SOURCE_NAMES[source], GWH_A_YEAR * (panel is row[0]))
    legend(figure, row)
    return figure


def churn_fits(observed: pl.DataFrame, lines: pl.DataFrame, parameters: Parameters) -> "Figure":
    (figure, row), frames = panels(len(SNAPSHOT_SOURCES), 2.8), series.churn(observed, lines, parameters)
    for panel, source in zip(row, SNAPSHOT_SOURCES, strict=True):
        for size, name, colour in ((SSP, SECTOR_NAMES[SSP], NAVY), (LARGER, "Larger", ORANGE)):
            seen, line = (frame.filter(source=source, size=size) for frame in frames)
            panel.plot(*seen["months", "percent"], "o", color=colour, markersize=4, label=name)
            kind = line["line"][0]
            panel.plot(
                *line["months", "percent"],
                "-" if kind == "fitted" else "--",
                color=colour,
                label=f"{name}: {kind} line",
            )
        panel.set(ylim=(0, 105), xticks=line["months"][::2].to_list())
        panel.set_xlabel("Months later", size=FONT_POINTS, color=GREY, labelpad=1)
        label(panel, SOURCE_NAMES[source], "% of AQ still listed" if panel is row[0] else "")
    legend(figure, row)
    return figure


def csep_trends(observed: pl.DataFrame, trends: pl.DataFrame, parameters: Parameters) -> "Figure":
    (figure, row), frames = panels(2, 3, wspace=0.14), series.projects(observed, trends, parameters)
    for panel, sector in zip(row, (SSP, NDM_LSP), strict=True):
        seen, fitted = (frame.filter(ldz=NATIONAL, sector=sector) for frame in frames)
        panel.plot(*seen["snapshot", "gwh"], "o", color=NAVY, markersize=4, label="Snapshots")
        panel.plot(*fitted["month", "gwh"], color=ORANGE, label="Fitted trend")
        _mark_forecast_year(panel, parameters.forecast_year)
        label(panel, f"Unknown Projects: {SECTOR_NAMES[sector]}", "AQ, GWh" if panel is row[0] else "")
    legend(figure, row)
    return figure


def _stack(panel: Any, places: pl.Series, rows: pl.DataFrame, parts: dict[str, tuple[str, str]], width: float) -> None:
    """Stacked columns, with negative parts below the axis."""
    above = below = np.zeros(rows.height)
    for name, (words, colour) in parts.items():
        values = rows[name].fill_null(0).to_numpy()
        panel.bar(places.to_list(), values, width, np.where(values < 0, below, above), color=colour, label=words)
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    panel.use_sticky_edges = False
    panel.set_ylim(bottom=1.05 * below.min())


def years(evidence: Evidence) -> "Figure":
    (figure, row), rows = panels(len(YEAR_CHARTS), 3.6, wspace=0.14), evidence.years.filter(ldz=NATIONAL)
    for panel, (title, parts) in zip(row, YEAR_CHARTS.values(), strict=True):
        _stack(panel, rows["year"].str.replace(" ", "\n"), rows, parts, 0.7)
        label(panel, title, GWH_A_YEAR if panel is row[0] else "")
    legend(figure, row)
    return figure


def site_counts(evidence: Evidence, size: str) -> "Figure":
    from matplotlib.dates import DateFormatter

    figure, row = panels(len(SNAPSHOT_SOURCES), 2.8, wspace=0.3)
    for panel, source in zip(row, SNAPSHOT_SOURCES, strict=True):
        rows = evidence.sites.filter(source=source, size=size)
        _stack(panel, rows["snapshot"], rows, COHORTS, SNAPSHOT_BAR_DAYS)
        if rows["snapshot"][0] <= (start := evidence.modifications[source]) <= rows["snapshot"][-1]:
            panel.axvline(start, color=GREY, linestyle=":", label="The modification")
        panel.set_xticks(rows["snapshot"].gather(sorted({0, rows.height // 2, rows.height - 1})).to_list())
        panel.xaxis.set_major_formatter(DateFormatter("%b\n%Y"))
        panel.locator_params(axis="y", integer=True)
        panel.set_ylim(0, max(1, panel.get_ylim()[1]))
        label(panel, SOURCE_NAMES[source].replace("Months", "mths"), "Sites" if panel is row[0] else "")
    legend(figure, row)
    return figure
