"""The workbook's name, unit and number format for each column of the results."""

from collections.abc import Iterable

import polars as pl

from aug_pipeline.method.statuses import MEANINGS
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.reports.sheets.book import Sheet
from aug_pipeline.reports.sheets.style import (
    DATE,
    FACTOR,
    GWH,
    MONTH,
    PENCE,
    PERCENT,
    PLAIN,
    TEXT,
    WHOLE,
    Heading,
    alike,
)
from aug_pipeline.reports.sheets.table import Table
from aug_pipeline.terms import KWH_PER_GWH, LARGER, SECTOR_NAMES, year_name

PER_GWH = f"{KWH_PER_GWH:.0f}"
IN_GWH = Heading("GWh", "#,##0.0##")
RECORD = "A record of the run: changing it changes nothing else."
WORDS = {"sector": SECTOR_NAMES, "size": SECTOR_NAMES | {LARGER: "Larger"}, "status": MEANINGS}


HEADINGS = {
    "reviewed": Heading("Reviewed", width=11),
    **alike(TEXT, 9, ldz="LDZ", band="Band", profile="Profile"),
    **alike(TEXT, 11, year="Formula year"),
    **alike(TEXT, 26, source="Source", category="Category", feed="Feed", file="File", column="Column"),
    **alike(TEXT, 34, shipper="Shipper", value="Value"),
    **alike(TEXT, 70, status="Outcome", hint="Hint"),
    **alike(TEXT, 50, reason="Reason", as_typed="The row as typed"),
    **alike(sector="Sector", size="Size", line="Churn line", method="Method", asked="Method asked for"),
    **alike(extrapolation="Extrapolation", aq_is_one="Old AQ marks it as non-consuming"),
    **alike(share_is_national="Share is national", mean_is_national="Mean is national"),
    **alike(above_dm_threshold="Above the DM threshold", far_above_mean="Far above the mean"),
    **alike(left_of_shoulder="Left of the shoulder"),
    **alike(PLAIN, mpr_id="MPR ID", row="Row", age_months="Age, months", steps="Snapshots later"),
    **alike(MONTH, 12, snapshot="Snapshot", month="Month", anchor="Anchor month", newest="Newest snapshot"),
    **alike(DATE, start_read_date="Opening read", end_read_date="Closing read"),
    **alike(DATE, moved_on="Moved on", ndm_start_date="Became NDM", ndm_end_date="Became DM"),
    **alike(old_ldz="Old LDZ", new_ldz="New LDZ"),
    **alike(WHOLE, meters="Meter points", calculated="Calculated", failed="Estimated", sites="Sites"),
    **alike(WHOLE, mean_rows="Meter points behind the mean", new_cohort_sites="Sites created since Mod 0410A"),
    **alike(WHOLE, points="Supply points", points_next="Supply points next year"),
    **alike(WHOLE, unregistered_sites="Unregistered sites"),
    **alike(WHOLE, 17, aq="AQ, kWh", aq_next="AQ next year, kWh", old_aq="Old AQ, kWh", new_aq="Implied AQ, kWh"),
    **alike(WHOLE, 17, supplied_aq="AQ supplied, kWh", aq_used="AQ used, kWh", csep_kwh="Consumption, kWh"),
    **alike(WHOLE, 17, mean_kwh="Mean per active year, kWh", mean_calculated="Mean per calculated meter point, kWh"),
    **alike(WHOLE, 17, permanent_kwh="Permanent, kWh", temporary_kwh="Temporary, kWh", base="Base, kWh a year"),
    **alike(WHOLE, 17, unknown_projects_kwh="Unknown Projects, kWh", unregistered_aq="Unregistered AQ, kWh"),
    **alike(WHOLE, 17, rate="Rate, kWh a year", legacy_rate="Of which legacy, kWh a year"),
    **alike(WHOLE, steady="Steady rate, kWh a year", recent="Recent rate, kWh a year"),
    **alike(WHOLE, legacy="Legacy rate at the anchor, kWh a year", trend_level="Trend level, kWh a year"),
    **alike(WHOLE, trend_slope="Trend's monthly change, kWh a year"),
    **alike(GWH, calculated_gwh="Calculated, GWh", estimated_gwh="Estimated, GWh"),
    **alike(FACTOR, intercept="Churn intercept", slope="Churn slope"),
    **alike(FACTOR, aq_ratio="Ratio of consumption to AQ", weather_factor="Weather factor"),
    **alike(WHOLE, 17, ratio_rows="Meter points behind the ratio", seasonal_normal_kwh="At seasonal normal, kWh"),
    **alike(WHOLE, 17, standing_aq="AQ on the new normal, kWh", with_gains="With meters gained or lost, kWh"),
    **alike(WHOLE, 17, review_change="The review's change, kWh"),
    **alike(ratio_is_national="Ratio is national"),
    **alike(FACTOR, sap_pence_per_kwh="Mean SAP, p/kWh"),
    **alike(PERCENT, consuming_share="Share consuming", share_calculated="Share calculated"),
    **alike(PERCENT, remaining="Share of AQ remaining", pts_share="PTS share"),
    **alike(WHOLE, 17, **{f"{sector}_aq": f"{name} AQ, kWh" for sector, name in SECTOR_NAMES.items()}),
    **alike(PENCE, 16, **{f"{sector}_pounds": f"{name}, £" for sector, name in SECTOR_NAMES.items()}),
    **alike(PENCE, 16, charge_pounds="Net, £"),
}


def headed(names: Iterable[str]) -> dict[str, Heading]:
    return {name: HEADINGS[name] for name in names}


def in_words(frame: pl.DataFrame) -> pl.DataFrame:
    """Replace codes with display names, and `formula_year` with a `year` such as 2012/13."""
    words = WORDS | {"source": {each: name_of(each) for each in frame.get_column("source", default=[]) if each}}
    frame = frame.with_columns(pl.col(name).replace(own) for name, own in words.items() if name in frame.columns)
    if "formula_year" not in frame.columns:
        return frame
    names = {year: year_name(year) for year in frame["formula_year"].unique()}
    named = pl.col("formula_year").replace_strict(names, default=None, return_dtype=pl.String)
    return frame.with_columns(named).rename({"formula_year": "year"})


def show(sheet: Sheet, caption: str, frame: pl.DataFrame, sums: Iterable[str] = ()) -> Table:
    """Write a frame as one of a sheet's tables, with the standard headings and display names."""
    frame = in_words(frame)
    return sheet.table(caption, frame, headed(frame.columns), sums=list(sums))


def show_list(sheet: Sheet, frame: pl.DataFrame, whole_in: str | None = None) -> Table:
    """Write a frame as a sheet's only table. If the CSV file `whole_in` has every row, a long one is truncated."""
    frame = in_words(frame)
    return sheet.listing(frame, headed(frame.columns), whole_in)
