"""The statement's plots."""

import textwrap
from datetime import date
from typing import TYPE_CHECKING, Any

import polars as pl

from aug_pipeline.method.balancing import ADJUSTMENT
from aug_pipeline.method.churn import share_remaining
from aug_pipeline.method.lines import on_line
from aug_pipeline.method.site_components import decayed_legacy
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.bridge import CAUSES
from aug_pipeline.reports.figures import FONT_POINTS, label, legend, panels
from aug_pipeline.reports.sheets.style import GREY, NAVY, PALE, SERIES_COLOURS
from aug_pipeline.terms import (
    BALANCING_FACTOR,
    KWH_PER_GWH,
    LARGER,
    NATIONAL,
    NDM_LSP,
    SECTOR_NAMES,
    SNAPSHOT_SOURCES,
    SOURCE_NAMES,
    SSP,
    TOTAL,
    TOTAL_DIRECT,
    first_day,
    last_day,
    month_numbers,
    year_name,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ORANGE, BLUE = SERIES_COLOURS[1:3]
GWH_A_YEAR = "GWh a year"


def _waterfall(panel: Any, bars: dict[str, float]) -> None:
    """The first and last bars stand on the axis, and each of the others starts where the one before ended."""
    level = 0.0
    for place, (name, gwh) in enumerate(bars.items()):
        is_total = place in (0, len(bars) - 1)
        start = 0 if is_total else level
        level = start + gwh
        panel.bar(name, gwh, bottom=start, color=NAVY if is_total else BLUE if gwh > 0 else ORANGE)
        text = f"{gwh:z,.1f}" if is_total else f"{gwh:+z,.1f}"
        panel.annotate(
            text, (place, max(start, level)), (0, 3), textcoords="offset points", ha="center", size=FONT_POINTS
        )
    panel.use_sticky_edges = False
    panel.margins(y=0.08)


def waterfall(balance: pl.DataFrame, table: pl.DataFrame) -> "Figure":
    """UG is about a hundredth of the allocation, so the second half of the bridge has a scale of its own."""
    mean = balance.select(pl.col("^.*_kwh$").sum() / pl.col("formula_year").n_unique() / KWH_PER_GWH).row(0, named=True)
    forecast = dict(table.filter(ldz=NATIONAL).select("source", "total_gwh").iter_rows())
    figure, (left, right) = panels(2, 3.8, width_ratios=(6, 5), wspace=0.14)
    consumed = {
        "Allocation": mean["allocation_kwh"],
        "Known\ncorrections": mean["correction_kwh"],
        "Meters\ncalculated": -mean["calculated_kwh"],
        "Meters\nestimated": -mean["estimated_kwh"],
        "CSEPs": -mean["csep_kwh"],
        "Total UG": mean["total_ug_kwh"],
    }
    forecasting = {
        "Total UG": mean["total_ug_kwh"],
        **({"To the\nreconciled\nestimate": mean[ADJUSTMENT]} if ADJUSTMENT in mean else {}),
        "Temporary:\nbilled later": -mean["direct_temporary_kwh"],
        "Direct:\ntraining\nyears": -mean["direct_permanent_kwh"],
        "Direct:\nforecast\nyear": forecast[TOTAL_DIRECT],
        "Permanent\nUG, as in\nthe table": forecast[TOTAL],
    }
    _waterfall(left, consumed)
    _waterfall(right, forecasting)
    label(left, "Mean of the training years", GWH_A_YEAR)
    label(right, "From there to the forecast, on a larger scale")
    return figure


def two_estimates(estimate: pl.DataFrame, causes: pl.DataFrame) -> "Figure":
    figure, (left, right) = panels(2, 3.8, width_ratios=(2, 3), wspace=0.14)
    years = estimate.filter(ldz=NATIONAL).with_columns(pl.col("^.*_kwh$") / KWH_PER_GWH)
    names = [year_name(int(year)) if year.isdecimal() else "Mean" for year in years["formula_year"]]
    ours, half = years["total_ug_kwh"], years["high_kwh"] - years["total_ug_kwh"]
    left.errorbar(names, ours, half, fmt="o", color=NAVY, capsize=4, label="Reconciled, with its 95% range")
    left.plot(names, years["published_ug_kwh"], "D", color=ORANGE, label="Published method")
    left.axhline(0, color=GREY, linewidth=0.6)
    steps = {
        "\n".join(textwrap.wrap(text, 12)): float(causes[f"{name}_kwh"].sum()) / (years.height - 1) / KWH_PER_GWH
        for name, text in CAUSES.items()
    }
    _waterfall(right, {"Published": years["published_ug_kwh"][-1], **steps, "Reconciled": ours[-1]})
    right.tick_params(axis="x", labelsize=FONT_POINTS - 1)
    label(left, "Total UG, temporary included", GWH_A_YEAR)
    label(right, "Why the two means differ")
    legend(figure, [left])
    return figure


def ldzs_compared(balance: pl.DataFrame, table: pl.DataFrame) -> "Figure":
    figure, (left, right) = panels(2, 3.4, wspace=0.18)
    ldzs = balance["ldz"].unique().sort().to_list()
    direct, factor = (
        table.filter(pl.col("ldz") != NATIONAL, source=source).sort("ldz")["total_gwh"]
        for source in (TOTAL_DIRECT, BALANCING_FACTOR)
    )
    left.bar(ldzs, direct, color=ORANGE, label="Directly measured")
    left.bar(ldzs, factor, bottom=direct * (direct * factor > 0), color=NAVY, label="Balancing factor")
    label(left, "Permanent UG in the forecast year", "GWh")
    share = (pl.col("total_ug_kwh") / pl.col("allocation_kwh") * 100).alias("share")
    years = balance.sort("ldz").select("ldz", share)
    means = years.group_by("ldz", maintain_order=True).mean()
    right.plot(*years, "o", color=BLUE, markersize=4, label="A training year")
    right.plot(*means, "_", color=NAVY, markersize=14, markeredgewidth=2, label="Their mean")
    label(right, "Total UG as a share of allocation", "%")
    for panel in (left, right):
        panel.axhline(0, color=GREY, linewidth=0.6)
    legend(figure, (left, right))
    return figure


def _months(start: date, forecast_year: int) -> pl.DataFrame:
    return pl.select(month=pl.date_range(start, max(start, last_day(forecast_year)), "1mo"))


def _national_gwh(rows: pl.DataFrame, by: str, kwh: pl.Expr) -> pl.DataFrame:
    return rows.group_by(by).agg(gwh=kwh.sum() / KWH_PER_GWH).sort(by)


def _mark_forecast_year(panel: Any, year: int) -> None:
    from matplotlib.dates import DateFormatter, YearLocator

    panel.axvspan(first_day(year), last_day(year), color=PALE, zorder=0, label="Forecast year")
    panel.xaxis.set(major_locator=YearLocator(), major_formatter=DateFormatter("%Y"))
    panel.set_ylim(0, panel.get_ylim()[1] * 1.05)


def legacy_decay(model: pl.DataFrame, rates: pl.DataFrame, parameters: Parameters) -> "Figure":
    """Each category that has legacy sites: its national rate in the snapshots, and the decay from its anchor month."""
    decaying = model.drop_nulls("anchor")
    sources = [source for source in SNAPSHOT_SOURCES if source in decaying["source"]]
    figure, row = panels(len(sources), 3)
    for panel, source in zip(row, sources, strict=True):
        seen, cells = rates.filter(source=source), decaying.filter(source=source)
        months = cells.join(_months(cells["anchor"][0], parameters.forecast_year), how="cross")
        panel.plot(*_national_gwh(seen, "snapshot", pl.col("rate")), "o", color=BLUE, markersize=4, label="All sites")
        legacy = _national_gwh(seen, "snapshot", pl.col("legacy_rate"))
        panel.plot(*legacy, "o", color=NAVY, markersize=2.5, label="Legacy sites")
        decay = _national_gwh(months, "month", decayed_legacy(parameters))
        panel.step(*decay, where="post", color=ORANGE, label="Modelled decay of legacy sites")
        _mark_forecast_year(panel, parameters.forecast_year)
        label(panel, SOURCE_NAMES[source], GWH_A_YEAR * (panel is row[0]))
    legend(figure, row)
    return figure


def churn_fits(observed: pl.DataFrame, lines: pl.DataFrame, parameters: Parameters) -> "Figure":
    figure, row = panels(len(SNAPSHOT_SOURCES), 2.8)
    apart = parameters.sites.months_between_snapshots
    months = pl.select(months=pl.int_range(1, parameters.churn.steps + 1) * apart)
    for panel, source in zip(row, SNAPSHOT_SOURCES, strict=True):
        for size, name, colour in ((SSP, SECTOR_NAMES[SSP], NAVY), (LARGER, "Larger", ORANGE)):
            seen, line = (frame.filter(source=source, size=size) for frame in (observed, lines))
            panel.plot(seen["steps"] * apart, seen["remaining"] * 100, "o", color=colour, markersize=4, label=name)
            used = line.join(months, how="cross").select("months", share_remaining(pl.col("months"), parameters) * 100)
            kind = line["line"].item()
            panel.plot(*used, "-" if kind == "fitted" else "--", color=colour, label=f"{name}: {kind} line")
        panel.set(ylim=(0, 105), xticks=months["months"][::2].to_list())
        panel.set_xlabel("Months later", size=FONT_POINTS, color=GREY, labelpad=1)
        label(panel, SOURCE_NAMES[source], "% of AQ still listed" * (panel is row[0]))
    legend(figure, row)
    return figure


def csep_trends(observed: pl.DataFrame, trends: pl.DataFrame, parameters: Parameters) -> "Figure":
    """National sums. Each LDZ has a line of its own, which stops at zero."""
    figure, row = panels(2, 3, wspace=0.14)
    months = _months(observed.select(pl.min("snapshot")).item(), parameters.forecast_year)
    line = on_line(month_numbers(pl.col("month"))).clip(lower_bound=0)
    for panel, sector in zip(row, (SSP, NDM_LSP), strict=True):
        seen = _national_gwh(observed.filter(sector=sector), "snapshot", pl.col("aq"))
        panel.plot(*seen, "o", color=NAVY, markersize=4, label="Snapshots")
        fitted = _national_gwh(trends.filter(sector=sector).join(months, how="cross"), "month", line)
        panel.plot(*fitted, color=ORANGE, label="Fitted trend")
        _mark_forecast_year(panel, parameters.forecast_year)
        label(panel, f"Unknown Projects: {SECTOR_NAMES[sector]}", "AQ, GWh" * (panel is row[0]))
    legend(figure, row)
    return figure
