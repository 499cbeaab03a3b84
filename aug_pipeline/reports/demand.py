"""The demand models' files, and the plot of a prediction."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from aug_pipeline.demand.analysis import smoothed_models
from aug_pipeline.demand.model import FIT_FIGURES, Model
from aug_pipeline.demand.sample import REJECTIONS, VALID
from aug_pipeline.feeds.checking import as_feed_csv
from aug_pipeline.feeds.models import demand as demand_models
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.reports.audit_record import AuditRecord, write_csv
from aug_pipeline.reports.companion import companion_files
from aug_pipeline.reports.figures import label, legend, panels
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import (
    DATE,
    FACTOR,
    MONTH,
    NAVY,
    PERCENT,
    PLAIN,
    SERIES_COLOURS,
    TEXT,
    WHOLE,
    Heading,
    alike,
    headings_of,
)
from aug_pipeline.reports.terminal import in_columns
from aug_pipeline.terms import (
    BANDS,
    CHRISTMAS_DAYS,
    DAY_TYPES,
    KWH_PER_GWH,
    MODEL_PARAMETERS,
    ORDINARY_DAYS,
    WEEKEND_DAYS,
    year_name,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ABOUT = "By Xoserve's Approach to Spring 2017 NDM Analysis. docs/demand-models.md has our assumptions."
HOLIDAYS = DAY_TYPES[len(ORDINARY_DAYS) :]
CHARTED_PROFILES, CURVE_POINTS = 3, 40
DEGREES, SAMPLE_SITES = "0.00", "sample_sites.csv"
PROPER_NAMES = {" may": " May", " aug": " Aug", "new years": "New Year's"}
DAY_NAMES = {
    day: re.sub("|".join(PROPER_NAMES), lambda found: PROPER_NAMES[found[0]], day.replace("_", " ").capitalize())
    for day in DAY_TYPES
}
HEADINGS = {
    **alike(TEXT, 9, ldz="LDZ", profile="Profile", band="Band", war_band="WAR band"),
    **alike(TEXT, 11, year="Year"),
    **alike(TEXT, 42, rejection="Why it was rejected"),
    **alike(PLAIN, mpr_id="MPR ID"),
    **alike(WHOLE, 8, sites="Sites", days="Days"),
    **alike(
        WHOLE, constant="Constant, kWh", slope="Slope, kWh a degree", aq="AQ, kWh", annual_kwh="Demand, kWh a year"
    ),
    **alike(WHOLE, mean_kwh="Mean seasonal normal day, kWh", peak_kwh="1-in-20 peak day, kWh"),
    **alike(DEGREES, 11, cwv_intercept="CWV intercept", cut_off="Cut-off CWV"),
    **alike(FACTOR, 11, summer_multiplier="Summer multiplier used", summer_multiplier_found="Summer multiplier found"),
    **alike(FACTOR, 11, lowest="Lowest WAR", highest="Highest WAR"),
    **alike(FACTOR, 11, **DAY_NAMES),
    **alike(FACTOR, 9, r_squared="R²"),
    **alike(
        WHOLE,
        constant_standard_error="Its constant's standard error",
        slope_standard_error="Its slope's standard error",
    ),
    **alike(PERCENT, bias="Error in level", shape="Mean error in shape"),
    **alike(PERCENT, load_factor="Load factor", last_years_load_factor="Last year's load factor"),
}


@dataclass(frozen=True)
class Analysis(AuditRecord):
    """The results of the demand analysis. `days` holds the newest year's daily observations."""

    models: pl.DataFrame
    days: pl.DataFrame
    load_factors: pl.DataFrame
    profiles: pl.DataFrame
    factors: pl.DataFrame
    sites: pl.DataFrame
    evaluation: pl.DataFrame


def _with_year(rows: pl.DataFrame) -> pl.DataFrame:
    names = {year: year_name(year) for year in rows["formula_year"].drop_nulls().unique()}
    return rows.with_columns(
        year=pl.col("formula_year").replace_strict(names, default="Smoothed", return_dtype=pl.String)
    )


def _as_feed(analysis: Analysis) -> pl.DataFrame:
    """The smoothed models as rows of the DEMAND_MODELS feed, which next year's analysis reads."""
    smoothed = analysis.models.filter(pl.col("formula_year").is_null()).join(analysis.load_factors, ["ldz", "profile"])
    return (
        smoothed.unpivot(MODEL_PARAMETERS, index=["ldz", "profile"], variable_name="parameter")
        .drop_nulls()
        .with_columns(euc="profile", gas_year=analysis.parameters.demand.gas_year)
        .sort("ldz", "profile", "parameter")
    )


def _tables(book: Book, analysis: Analysis) -> None:
    def listing(name: str, title: str, about: str, rows: pl.DataFrame, whole_in: str | None = None) -> None:
        book.sheet(name, title, about).listing(rows, headings_of(HEADINGS, rows), whole_in)

    every, sites = _with_year(analysis.models), _with_year(analysis.sites)
    line = "constant", "slope", "cwv_intercept", "cut_off", "^summer_multiplier.*$"
    fitted = every.select("ldz", "profile", "year", "sites", "days", *line, *WEEKEND_DAYS, *FIT_FIGURES)
    about = "Demand = the day's factor × (constant + slope × CWV). A year is shown in the version that smoothing used."
    listing("Models", "Each year's model, and the smoothed one", about, fitted)
    about = "Off: weekends and bank holidays in the period. A blank day had no data, and counts as an ordinary one."
    listing("Holidays", "Holiday factors", about, every.select("ldz", "profile", "year", *HOLIDAYS))
    about = "The mean day over the simulated peak day. Last year's come from DEMAND_MODELS, if that is supplied."
    listing("Load factors", "Peak load factors, beside last year's", about, analysis.load_factors)
    about = "They come from DEMAND_MODELS, if that is supplied. A sample's size changes, so judge them by the shape."
    listing("Evaluation", "Last year's models on this year's sample", about, analysis.evaluation)
    wars = sites.drop_nulls("war_band").group_by("year", "war_band")
    wars_found = wars.agg(sites=pl.len(), lowest=pl.min("war"), highest=pl.max("war")).sort("year", "war_band")
    listing("WAR bands", "The sample in each WAR band", "WAR is December to March's share of the year.", wars_found)
    rejected = sites.filter(~VALID).with_columns(pl.col("rejection").replace(REJECTIONS))
    about = f"{rejected.height:,} of {sites.height:,} site-years. They are in no model."
    columns = "mpr_id", "ldz", "year", "band", "aq", "days", "annual_kwh", "rejection"
    listing("Rejected sites", "Sample sites that failed validation", about, rejected.select(columns), SAMPLE_SITES)


def _curves(book: Book, analysis: Analysis, ldz: str) -> None:
    """Write one LDZ's sheet: charts of demand against CWV, of ALP and of DAF, and then their data."""
    smoothed, seen = smoothed_models(analysis.models.filter(ldz=ldz)), analysis.days.filter(ldz=ldz)
    shown = [name for name in smoothed if name in BANDS] or list(smoothed)
    charted = [shown[round(place)] for place in np.linspace(0, len(shown) - 1, min(CHARTED_PROFILES, len(shown)))]
    about = "Dots are the newest year's Mondays to Thursdays, without holidays. profiles.csv has every EUC's profile."
    sheet = book.sheet(ldz, f"{ldz}: fitted curves and profiles", about)
    slots = [sheet.room_for_chart() for _ in range(3)]

    weekdays = seen.filter(pl.col("profile").is_in(charted), day_type=ORDINARY_DAYS[0])
    scaled = {name: (pl.col("demand").filter(profile=name).first() / smoothed[name].constant) for name in charted}
    points = weekdays.group_by("gas_day", "cwv").agg(**scaled).sort("gas_day")
    normal = analysis.profiles.filter(ldz=ldz)
    span = pl.concat([points["cwv"], normal["sncwv"].alias("cwv")]).to_numpy()
    cwv = np.linspace(span.min(), span.max(), CURVE_POINTS)
    lines = pl.DataFrame({"cwv": cwv, **{n: smoothed[n].line(cwv) / smoothed[n].constant for n in charted}})
    degrees, day = {"cwv": Heading("CWV", DEGREES)}, {"gas_day": Heading("Gas day", DATE)}

    def named(suffix: str = "") -> dict[str, Heading]:
        return {name: Heading(name + suffix, FACTOR) for name in charted}

    fitted = sheet.table("Smoothed models, as shares of their constants", lines, degrees | named(" model"))
    observed = sheet.table("Observed, on the same scale", points, day | degrees | named(" observed"))
    dots = observed.down("cwv", charted) if points.height else []
    share = Heading("Share of demand at 0°", "0.0")
    sheet.chart(
        "scatter", "Demand against CWV", fitted.down("cwv", charted), share, Heading("CWV", PLAIN), slots[0], dots
    )
    for slot, measure in zip(slots[1:], ("alp", "daf"), strict=True):
        title = f"{measure.upper()} for {year_name(analysis.parameters.demand.gas_year or 0)}"
        table = sheet.table(title, normal.pivot("profile", index="gas_day", values=measure), day | named())
        sheet.chart(
            "line", title, table.down("gas_day", charted), Heading(measure.upper(), DEGREES), Heading("", MONTH), slot
        )


def write_files(analysis: Analysis, folder: Path) -> str:
    """Write the demand analysis's CSV files, workbook and manifest. Returns the summary for the terminal."""
    folder.mkdir()
    rules = analysis.parameters.demand
    for feed, rows in ((models.FACTORS, analysis.factors), (demand_models.DEMAND_MODELS, _as_feed(analysis))):
        (folder / f"{feed.name}.csv").write_bytes(as_feed_csv(feed, rows))
    additive = ((pl.col(day) - 1) * pl.col("constant") for day in WEEKEND_DAYS)
    last = *CHRISTMAS_DAYS, *FIT_FIGURES
    results = {
        "models.csv": analysis.models.select(
            pl.exclude(last), *(effect.name.suffix("_kwh") for effect in additive), *last
        ),
        "evaluation.csv": analysis.evaluation,
        "load_factors.csv": analysis.load_factors,
        "profiles.csv": analysis.profiles,
        SAMPLE_SITES: analysis.sites,
    }
    for name, rows in results.items():
        write_csv(analysis, [rows], folder / name)

    def fill(book: Book) -> None:
        _tables(book, analysis)
        for ldz in analysis.parameters.ldzs:
            _curves(book, analysis, ldz)

    basis = "the fall-back position" if rules.fall_back else f"from {', '.join(map(year_name, rules.years))}"
    title = f"NDM demand models for gas year {year_name(rules.gas_year or 0)}: {basis}"
    by_band = analysis.load_factors.filter(pl.col("profile").is_in(BANDS)).group_by("profile")
    means = by_band.agg(pl.len(), pl.mean("load_factor")).sort("profile").iter_rows()
    bands = ([band, str(count), "" if factor is None else f"{factor:.1%}"] for band, count, factor in means)
    lines = [*in_columns([["Band", "LDZs", "Mean load factor"], *bands]), "", f"EUCs: {analysis.load_factors.height}."]
    rejected = analysis.sites.drop_nulls("rejection").group_by("rejection").len().sort("rejection")
    lines.append(f"Sample sites rejected: {rejected['len'].sum():,} of {analysis.sites.height:,}, counting each year.")
    lines += [f"  {count:,}: {REJECTIONS[why]}" for why, count in rejected.iter_rows()]
    return companion_files(analysis, folder / "demand_analysis.xlsx", title, ABOUT, fill, lines)


def prediction_plot(predicted: pl.DataFrame, year: int, unit: str | None) -> "Figure":
    figure, (by_day, by_cwv) = panels(2, 3.8, width_ratios=(5, 3), wspace=0.14)
    for name, colour in (("actual", SERIES_COLOURS[1]), ("predicted", NAVY)):
        if predicted[f"{name}_kwh"].count():
            demand = predicted[f"{name}_kwh"] / (KWH_PER_GWH if unit == "kWh" else 1)
            by_day.plot(predicted["gas_day"], demand, color=colour, linewidth=1, label=name.capitalize())
            by_cwv.plot(predicted["cwv"], demand, "o", color=colour, markersize=2)
    label(by_day, f"Daily demand in {year_name(year)}", "GWh" if unit == "kWh" else unit or "")
    label(by_cwv, "Against CWV")
    by_day.set_ylim(bottom=0)
    by_cwv.set_ylim(by_day.get_ylim())
    legend(figure, [by_day])
    return figure


def prediction_text(model: Model, days: int, errors: dict[str, float] | None, unit: str | None) -> str:
    places, per_day = 0 if model.constant > 1e5 else 2, f"{unit} a day" if unit else "a day, in the file's own unit"
    cut_off = "none" if model.cut_off is None else f"{model.cut_off:.1f}°"
    weekend = ", ".join(f"{day.capitalize()} {model.factors[day]:.3f}" for day in WEEKEND_DAYS)
    lines = [
        f"Smoothed model: {model.constant:,.{places}f} {model.slope:+,.{places}f} x CWV {per_day}",
        f"Cut-off {cut_off}; summer multiplier {model.summer_multiplier:.3f}; {weekend}",
        f"Predicted {days} days.",
    ]
    if errors:
        lines.append(
            f"Mean absolute error over {errors['days']} days: {errors['mean_absolute_percentage']:.2%} of each day's "
            f"demand, or {errors['share_of_mean']:.2%} of mean demand.\n"
            f"The year's level is out by {errors['bias']:+z.2%}. The error in shape alone is {errors['shape']:.2%}."
        )
    return "\n".join(lines)
