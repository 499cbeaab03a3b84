"""The report's charts, as Plotly figures. Each is keyed by the LDZ and the year that the reader can pick."""

import textwrap
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import polars as pl

from aug_pipeline.method.table_rows import SOURCE_NAMES
from aug_pipeline.reconciliation.bridge import CAUSES
from aug_pipeline.reconciliation.ranges import MEAN
from aug_pipeline.reports.monthly.charts import monthly_figures
from aug_pipeline.reports.sheets.style import NAVY, SERIES_COLOURS
from aug_pipeline.reports.statement import series
from aug_pipeline.reports.statement.contents import Reconciliation, Statement
from aug_pipeline.reports.statement.evidence import COHORTS, SITE_CHARTS, YEAR_CHARTS, Evidence
from aug_pipeline.reports.web.figures import ANY, MONTH_AXIS, Figure, Keyed, figure_of, points
from aug_pipeline.terms import DM, KWH_PER_GWH, NATIONAL, NDM_LSP, SECTOR_NAMES, SNAPSHOT_SOURCES, SSP, year_name

ORANGE, BLUE = SERIES_COLOURS[1:3]
# One colour means one thing, whichever of them a chart has.
OF_THE_PUBLISHED = "#7A5195"
COLOURS = dict(zip(SNAPSHOT_SOURCES, SERIES_COLOURS, strict=False)) | {
    SSP: "#777777",
    NDM_LSP: "#8C510A",
    DM: "#000000",
}
LABEL_WIDTH, LABEL_ROOM = 11, 0.1
LEAST_SITES_SHOWN = 5  # so that an axis has whole numbers


def _waterfall(bars: dict[str, float]) -> Figure:
    steps = ["absolute", *["relative"] * (len(bars) - 2), "absolute"]
    texts = [
        f"{gwh:{'+' if step == 'relative' else ''}z,.{2 if abs(gwh) < 10 else 1}f}"
        for gwh, step in zip(bars.values(), steps, strict=True)
    ]
    colours = {"increasing": BLUE, "decreasing": ORANGE, "totals": NAVY}
    trace = {
        "type": "waterfall",
        "x": ["<br>".join(textwrap.wrap(name, LABEL_WIDTH, break_long_words=False)) for name in bars],
        "y": list(bars.values()),
        "measure": steps,
        "text": texts,
        "textposition": "outside",
        "cliponaxis": False,
        "hovertemplate": "%{text} GWh<extra></extra>",
        "connector": {"visible": False},
        **{kind: {"marker": {"color": colour}} for kind, colour in colours.items()},
    }
    figure = figure_of("GWh a year", trace, showlegend=False)
    *levels, _ = accumulate(bars.values(), initial=0.0)
    room = LABEL_ROOM * (max(levels) - min(levels))
    # Every bar has its figure, which a grid line would only run through.
    figure["layout"]["yaxis"] |= {
        "range": [min(levels) - room, max(levels) + room],
        "showgrid": False,
        "zeroline": False,
    }
    return figure


def _places(rows: pl.DataFrame) -> Iterator[tuple[str, str, dict[str, float]]]:
    """The sums of GB and each LDZ in each year and the mean, in GWh."""
    energies = pl.col("^.*_kwh$")
    years = (
        series.with_national(rows)
        .group_by("ldz", pl.col("formula_year").cast(pl.String))
        .agg(energies.sum() / KWH_PER_GWH)
    )
    means = years.group_by("ldz").agg(energies.mean()).with_columns(formula_year=pl.lit(MEAN))
    for row in pl.concat([years, means], how="diagonal").sort("ldz", "formula_year").iter_rows(named=True):
        yield row.pop("ldz"), row.pop("formula_year"), {name.removesuffix("_kwh"): gwh for name, gwh in row.items()}


def _balances(statement: Statement) -> Keyed:
    shares: dict[str, dict[str, float]] = {}
    for ldz, year, gwh in _places(statement.balance):
        yield "allocation", ldz, year, _waterfall(series.to_total_ug(gwh))
        shares.setdefault(year, {})[ldz] = 100 * gwh["total_ug"] / gwh["allocation"]
        if year == MEAN:
            yield "forecast", ldz, ANY, _waterfall(series.to_the_table(gwh, statement.table, ldz))
    for year, percent in shares.items():
        names = [NATIONAL, *statement.parameters.ldzs]
        bars = {"type": "bar", "name": "Published method", "x": names, "y": [percent[name] for name in names]}
        traces = [bars | {"marker": {"color": OF_THE_PUBLISHED}}]
        if ours := statement.reconciled:
            rows = ours.estimate.filter(formula_year=year)
            traces.append(
                _ranged(rows.select("ldz", pl.col("total_ug_kwh", "high_kwh") / pl.col("allocation_kwh") * 100))
            )
        yield "ldzs", ANY, year, figure_of("% of the LDZ's allocation", *traces)


def _ranged(rows: pl.DataFrame) -> Figure:
    half = (rows["high_kwh"] - rows["total_ug_kwh"]).to_list()
    return points("Reconciled estimate, with its 95% range", rows[:, :2], NAVY, error_y={"array": half, "color": NAVY})


def _two_estimates(ours: Reconciliation) -> Keyed:
    names = {year: year_name(int(year)) if year != MEAN else "Mean" for year in ours.estimate["formula_year"]}
    rows = ours.estimate.with_columns(pl.col("^.*_kwh$") / KWH_PER_GWH, name=pl.col("formula_year").replace(names))
    for (ldz,), own in rows.group_by("ldz", maintain_order=True):
        published = points("Published method", own["name", "published_ug_kwh"], OF_THE_PUBLISHED)
        published["marker"] |= {"symbol": "diamond", "size": 10}
        ranged = _ranged(own["name", "total_ug_kwh", "high_kwh"])
        yield "estimates", ldz, ANY, figure_of("GWh a year", published, ranged, xaxis={"type": "category"})
    ends = {
        (ldz, year): both for ldz, year, *both in rows["ldz", "formula_year", "published_ug_kwh", "total_ug_kwh"].rows()
    }
    for ldz, year, gwh in _places(ours.bridge):
        causes = {words: gwh[name] for name, words in CAUSES.items()}
        yield (
            "causes",
            ldz,
            year,
            _waterfall({series.PUBLISHED: ends[ldz, year][0], **causes, series.RECONCILED: ends[ldz, year][1]}),
        )


def _seen_and_modelled(
    frames: tuple[pl.DataFrame, pl.DataFrame],
    by: str,
    seen: tuple[str, str],
    modelled: tuple[str, str],
    names: dict[str, str],
) -> Iterator[tuple[str, list[Figure]]]:
    """For each LDZ: dots and a line in one colour for each of `names`."""
    dots, lines = (frame.partition_by("ldz", by, as_dict=True) for frame in frames)
    for ldz in frames[0]["ldz"].unique(maintain_order=True):
        traces = []
        for key, colour in ((key, COLOURS[key]) for key in names if (ldz, key) in lines):
            traces.append(points(names[key], lines[ldz, key][modelled], colour, "lines", legendgroup=key))
            observed = dots.get((ldz, key), frames[0].clear())[seen]
            traces.append(points(names[key], observed, colour, legendgroup=key, showlegend=False))
        yield ldz, traces


def _models(statement: Statement) -> Keyed:
    parameters, monthly = statement.parameters, ("month", "gwh")
    frames = series.decay(statement.decay, statement.rates, parameters)
    for ldz, traces in _seen_and_modelled(frames, "source", ("snapshot", "legacy"), monthly, SOURCE_NAMES):
        yield "decay", ldz, ANY, figure_of("GWh a year", *traces)
    frames = series.projects(statement.projects, statement.project_trends, parameters)
    for ldz, traces in _seen_and_modelled(frames, "sector", ("snapshot", "gwh"), monthly, SECTOR_NAMES):
        yield "projects", ldz, ANY, figure_of("AQ, GWh", *traces)
    observed, lines = (
        frame.rename({"size": "ldz"}) for frame in series.churn(statement.churn, statement.churn_lines, parameters)
    )
    both = ("months", "percent")
    for size, traces in _seen_and_modelled((observed, lines), "source", both, both, SOURCE_NAMES):
        yield f"churn-{size}", ANY, ANY, figure_of("% of AQ still listed", *traces, xaxis={"ticksuffix": " months"})


def _columns(rows: pl.DataFrame, along: str, parts: dict[str, tuple[str, str]], **more: Any) -> list[Figure]:
    return [points(words, rows[along, name], colour, type="bar", **more) for name, (words, colour) in parts.items()]


def _site_counts(evidence: Evidence, size: str) -> Figure:
    """A panel for each category, with a dotted line at its modification."""
    traces: list[Figure] = []
    layout: Figure = {"annotations": [], "shapes": [], "grid": {"rows": 1, "columns": len(SNAPSHOT_SOURCES)}}
    layout["grid"] |= {"pattern": "independent", "xgap": 0.25}
    for place, source in enumerate(SNAPSHOT_SOURCES, 1):
        rows, number = evidence.sites.filter(source=source, size=size), str(place) if place > 1 else ""
        x, y = f"x{number}", f"y{number}"
        traces += _columns(rows, "snapshot", COHORTS, xaxis=x, yaxis=y, showlegend=place == 1)
        axis = {"fixedrange": True, "automargin": True}
        most = rows.select(pl.sum_horizontal(*COHORTS).max()).item()
        ends = [str(rows["snapshot"][end]) for end in (0, -1)]
        layout[f"xaxis{number}"] = axis | MONTH_AXIS | {"tickvals": ends, "tickformat": "%b<br>%Y", "tickangle": 0}
        layout[f"yaxis{number}"] = axis | {"hoverformat": ",d", "range": [0, max(LEAST_SITES_SHOWN, most) * 1.05]}
        name = "<br>".join(textwrap.wrap(SOURCE_NAMES[source], LABEL_WIDTH + 2)).replace("<1", "&lt;1")
        above = {"xref": f"{x} domain", "x": 0.5, "yref": "paper", "y": 1, "yanchor": "bottom"}
        layout["annotations"].append({"text": name, "showarrow": False, **above})
        if rows["snapshot"][0] <= (start := evidence.modifications[source]) <= rows["snapshot"][-1]:
            line = {"type": "line", "xref": x, "x0": str(start), "x1": str(start), "yref": "paper", "y0": 0, "y1": 1}
            layout["shapes"].append(line | {"line": {"dash": "dot", "width": 1}})
    layout["yaxis"]["title"] = {"text": "Sites"}
    return figure_of("Sites", *traces, barmode="stack", legend={"y": 1.18, "itemclick": False}, **layout)


def evidence_figures(evidence: Evidence) -> Keyed:
    for (ldz,), rows in evidence.years.group_by("ldz", maintain_order=True):
        for chart, (_, parts) in YEAR_CHARTS.items():
            traces = _columns(rows, "year", parts)
            yield chart, ldz, ANY, figure_of("GWh a year", *traces, barmode="relative", xaxis={"type": "category"})
    for size in SITE_CHARTS:
        yield f"sites-{size}", ANY, ANY, _site_counts(evidence, size)


def figures_of(statement: Statement) -> Keyed:
    yield from _balances(statement)
    yield from _two_estimates(statement.reconciled) if statement.reconciled else ()
    yield from monthly_figures(statement.monthly) if statement.monthly else ()
    yield from _models(statement)
