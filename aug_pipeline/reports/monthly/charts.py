"""The monthly charts of a report."""

import polars as pl

from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.periods import ADDED
from aug_pipeline.reports.sheets.style import BAND, NAVY, RED, SERIES_COLOURS
from aug_pipeline.reports.web.figures import ANY, MONTH_AXIS, Figure, Keyed, figure_of, points
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL

UNIT = "% of allocation"
GRID_ROW_PIXELS, LEAST_GRID_SPAN = 20, 2.0  # the colour scale spans at least ± this many percentage points
WIDEST_GRID_RANGE = 3.0  # ± percentage points: a month with a wider 95% range is left blank
MARKS_THE_PERIOD, SHOWS_THE_PERIOD = {"period": "marked"}, {"period": "alone"}  # the one that the reader picks


def _band(rows: pl.DataFrame) -> Figure:
    """The 95% range, as a closed outline round each run of months that have one. An empty point parts two runs."""
    runs = rows.with_columns(run=pl.col("low").is_null().cum_sum()).drop_nulls("low").partition_by("run")
    outline = [rows["middle", "low"].clear()]
    for run in runs:
        outline += [run["middle", "low"], run.select("middle", low="high").reverse(), outline[0].clear(1)]
    shading = {"fill": "toself", "fillcolor": f"{BAND}99", "line": {"width": 1}, "hoverinfo": "skip"}
    return points("95% range", pl.concat(outline), BAND, "lines", **shading)


def _shift_marks(monthly: Monthly, ldz: str) -> list[Figure]:
    """A shaded span for each shift. On GB's chart it names its LDZ, on a line of that LDZ's own."""
    shifts, marks = monthly.shifts_in(ldz), list[Figure]()
    zones = sorted({zone for zone, *_ in shifts})
    for zone, first, end in shifts:
        mark = {"type": "rect", "x0": str(first), "x1": str(end), "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
        mark |= {"fillcolor": f"{RED}22", "line": {"width": 0}, "name": "Shift", "showlegend": not marks}
        label = {"text": "<br>" * zones.index(zone) + zone, "textposition": "top center", "font": {"color": "black"}}
        marks.append(mark | {"label": label} if ldz == NATIONAL else mark)
    return marks


def _one_ldz(monthly: Monthly, rows: pl.DataFrame, ldz: str) -> Figure:
    details = rows.select(pl.col("total_ug_kwh") / KWH_PER_GWH, "low", "high").select(pl.all().round(4)).rows()
    hover = "%{y:.2f}% (%{customdata[1]:.2f} to %{customdata[2]:.2f}), %{customdata[0]:,.2f} GWh<extra></extra>"
    line = points("UG", rows["middle", "ug"], NAVY, "lines+markers", customdata=details, hovertemplate=hover)
    line["marker"]["size"] = 4
    return figure_of(UNIT, _band(rows), line, xaxis=MONTH_AXIS, shapes=_shift_marks(monthly, ldz)) | MARKS_THE_PERIOD


def _grid(monthly: Monthly, shares: pl.DataFrame) -> Figure:
    """A heatmap of UG by LDZ and month, as percentage points of allocation from the LDZ's median, with shifts marked.
    LDZs with too few meters and months with a very wide range are left blank, because their colours would be noise."""
    rows = shares.join(monthly.sensitivity, on="ldz").sort("ldz", "month")
    rows = rows.select(
        "is_shifted",
        x=pl.col("middle").cast(pl.String),
        y=pl.when("is_watched").then("ldz").otherwise(pl.format("{} (too few)", "ldz")),
        z=pl.when("is_watched", pl.col("high") - pl.col("ug") <= WIDEST_GRID_RANGE)
        .then(pl.col("ug") - pl.median("ug").over("ldz"))
        .round(2),
    )
    span = max(rows.select(pl.col("z").abs().max()).item() or 0, LEAST_GRID_SPAN)
    cells = rows.drop("is_shifted").to_dict(as_series=False) | {
        "type": "heatmap",
        "zmin": -span,
        "zmax": span,
        "colorscale": [[0, NAVY], [0.5, "#F2F2F2"], [1, SERIES_COLOURS[1]]],
        "colorbar": {"title": {"text": "Points from the<br>LDZ's median"}, "thickness": 10, "outlinewidth": 0}
        | {"lenmode": "pixels", "len": 140, "tickvals": [-span, 0, span], "tickformat": "+.1f"},
        "ygap": 2,
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x}: %{z:+.2f} points of allocation<extra></extra>",
    }
    crosses = rows.filter("is_shifted")["x", "y"].to_dict(as_series=False)
    cross = {"symbol": "x", "size": 10, "color": "black", "line": {"color": "white", "width": 1}}
    marks = crosses | {"mode": "markers", "marker": cross, "hoverinfo": "skip"}
    layout: Figure = {
        "xaxis": MONTH_AXIS,
        "yaxis": {"type": "category", "autorange": "reversed", "dtick": 1, "showgrid": False},
    }
    height = max(170, 60 + GRID_ROW_PIXELS * rows["y"].n_unique())
    layout |= {"height": height, "hovermode": "closest", "showlegend": False}
    return {"data": [cells, marks], "layout": layout} | MARKS_THE_PERIOD


def _parts_of_uig(rows: pl.DataFrame) -> Figure:
    gwh = rows.with_columns(pl.col("^.*_kwh$") / KWH_PER_GWH).drop_nulls("uig_kwh")
    margin = {"array": (gwh["high_kwh"] - gwh["total_ug_kwh"]).to_list(), "color": NAVY, "thickness": 1, "width": 0}
    stays = points("UG that stays, with its 95% range", gwh["middle", "total_ug_kwh"], NAVY, error_y=margin)
    uig = points("UIG as first allocated", gwh["middle", "uig_kwh"], SERIES_COLOURS[1])
    added = points(ADDED, gwh.select("middle", -pl.col("deeming_error_kwh")), SERIES_COLOURS[2])
    bars = (part | {"type": "bar"} for part in (uig, added))
    return figure_of("GWh", *bars, stays, xaxis=MONTH_AXIS, barmode="relative") | SHOWS_THE_PERIOD


def _daily_uig(days: pl.DataFrame) -> Keyed:
    known = days.drop_nulls("uig_kwh")
    everywhere = known.filter(pl.len().over("gas_day") == days["ldz"].n_unique()).with_columns(ldz=pl.lit(NATIONAL))
    share = (100 * pl.sum("uig_kwh") / pl.sum("allocation_kwh")).fill_nan(None).round(2)
    rows = pl.concat([everywhere, known]).group_by("ldz", "gas_day").agg(uig_kwh=share).sort("ldz", "gas_day")
    for (ldz,), own in rows.group_by("ldz", maintain_order=True):
        line = points("UIG", own["gas_day", "uig_kwh"], SERIES_COLOURS[1], "lines", line={"width": 1})
        yield "uig-days", ldz, ANY, figure_of(UNIT, line, showlegend=False) | SHOWS_THE_PERIOD


def monthly_figures(monthly: Monthly) -> Keyed:
    shares = monthly.as_shares()
    for (ldz,), rows in shares.group_by("ldz", maintain_order=True):
        yield "ug-months", ldz, ANY, _one_ldz(monthly, rows, ldz)
        if monthly.has_uig():
            yield "uig-parts", ldz, ANY, _parts_of_uig(rows)
    yield from _daily_uig(monthly.days) if monthly.has_uig() else ()
    if monthly.sensitivity["is_watched"].any():
        yield "grid", ANY, ANY, _grid(monthly, shares.filter(pl.col("ldz") != NATIONAL))
