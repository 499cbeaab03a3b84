"""A period's figures in words, and the shippers' table, from months made by hand."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from aug_pipeline.reports.monthly.charts import monthly_figures
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.periods import Period, months_in_words
from aug_pipeline.reports.monthly.picks import Picks

MONTHS = [date(2025, month, 1) for month in range(4, 10)]
APRIL, MAY, JUNE, JULY, _, SEPTEMBER = MONTHS
GWH = 1e6


def summer(ug=2.0, uig=5.0, missing=()):
    """EA has `ug` and `uig` GWh in each month, and SC twice as much."""
    rows = [
        (ldz, month, *(None if month in missing else gwh * times * GWH for gwh in (100, ug, ug - 1, ug + 1, uig, 0)))
        for ldz, times in (("GB", 3), ("EA", 1), ("SC", 2))
        for month in MONTHS
    ]
    names = [f"{name}_kwh" for name in ("allocation", "total_ug", "low", "high", "uig", "correction")]
    months = pl.DataFrame(rows, {"ldz": pl.String, "month": pl.Date, **dict.fromkeys(names, pl.Float64)}, orient="row")
    months = months.with_columns(deeming_error_kwh=pl.col("uig_kwh") - pl.col("total_ug_kwh"))
    periods = months.group_by("ldz").agg(pl.col("^.*_kwh$").sum())
    periods = periods.with_columns(first_month=APRIL, last_month=SEPTEMBER, period=pl.lit("Summer 2025"))
    shifts = pl.DataFrame(schema={"ldz": pl.String, "first_month": pl.Date, "last_month": pl.Date})
    days = months.select("ldz", "uig_kwh", "allocation_kwh", gas_day="month")
    return Monthly(months, shifts, pl.DataFrame({"is_watched": [False]}), days, periods)


def shares(*rows):
    """Each row is an LDZ, a month, a shipper, its UIG in GWh and its weighted throughput."""
    schema = {"ldz": pl.String, "month": pl.Date, "shipper": pl.String, "uig_kwh": float, "weighted_kwh": float}
    return pl.DataFrame(rows, schema, orient="row").with_columns(pl.col("uig_kwh") * GWH)


def in_ea(monthly, price=None):
    return Period.of(monthly, monthly.last_twelve_months("EA"), price)


def test_months_are_named_in_runs():
    assert months_in_words([JUNE]) == "June 2025"
    assert months_in_words([SEPTEMBER, MAY, APRIL, JULY]) == "April 2025 to May 2025, July 2025 and September 2025"


def test_the_headline_has_its_range_and_cost_and_names_the_months_left_out():
    assert in_ea(summer(missing=[MAY, JULY]), price=2.5).headline == (
        "From April 2025 to September 2025, leaving out May 2025 and July 2025, for which the input is not whole, UG "
        "was 8.0 GWh. Its 95% range is 4.0 to 12.0 GWh. It is 2.00% of allocation. It costs £200,000 at 2.5 p/kWh."
    )
    assert "leaving out" not in (whole := in_ea(summer()).headline) and "£" not in whole


@pytest.mark.parametrize(
    ("ug", "uig", "said"),
    [
        (2, 5, ["first charged for 30.0", "18.0 GWh more", "own shipper is charged", "all shippers are credited"]),
        (2, -1, ["first credited with 6.0", "18.0 GWh less", "own shipper is credited", "all shippers are charged"]),
        (-2, 1, ["UG is negative: 12.0 GWh", "keep that as a credit"]),
        (2, 0, ["no UIG to split", "12.0 GWh of UG, which shippers pay for"]),
    ],
)
def test_it_says_who_pays_whatever_the_signs(ug, uig, said):
    assert [words for words in said if words not in in_ea(summer(ug, uig)).who_pays] == []


@pytest.mark.parametrize(("last", "warned"), [(date(2025, 3, 1), set()), (APRIL, {"GB", "EA"}), (None, {"GB", "EA"})])
def test_a_period_with_months_of_a_shift_says_so(last, warned):
    shifts = pl.DataFrame([("EA", date(2025, 1, 1), last)], summer().shifts.schema, orient="row")
    shown = Picks.of(replace(summer(), shifts=shifts), shares(), None).shown
    assert {key[:2] for key, each in shown.items() if "shift in EA" in each.get("shifted", "")} == warned


def test_the_band_is_broken_where_a_month_has_no_ug():
    figures = {(chart, ldz): figure for chart, ldz, _, figure in monthly_figures(summer(missing=[JUNE]))}
    band = figures["ug-months", "EA"]["data"][0]
    assert [day and int(day[5:7]) for day in band["x"]] == [4, 5, 5, 4, None, 7, 8, 9, 9, 8, 7, None]
    assert band["y"][:5] == [1, 1, 3, 3, None]


def test_shippers_have_the_sum_of_the_known_months_and_the_rest_are_named():
    known = [("EA", APRIL, "A", 4, 10), ("EA", APRIL, "B", 1, 30), ("EA", JUNE, "A", 1, 10), ("EA", JUNE, "B", 1, 30)]
    picks = Picks.of(summer(missing=[MAY]), shares(*known, ("EA", MAY, "A", None, 900)), 1.0)
    shown = picks.shown["EA|Summer 2025"]
    assert shown["shippers"] == [
        "5.000|25.00%|2.500|±1.250|unknown|£25,000|unknown",
        "2.000|75.00%|7.500|±3.750|unknown|£75,000|unknown",
        "7.000|100.00%|10.000|±5.000|unknown|£100,000|unknown",
    ]
    assert "leaves out May 2025 and July 2025 to September 2025, and part of June 2025" in shown["shares-missing"]
    assert "only 5 of the 6 months" in shown["left-out"] and shown["months"][1] == "left out"
    assert picks.at_first["shippers"] == shown["shippers"] and "leaves out SC" in picks.at_first["shares-missing"]
    assert "shippers" not in picks.shown["SC|Summer 2025"]


def test_a_shippers_ug_in_all_ldzs_is_the_sum_of_its_parts_in_each():
    rows = [row for month in MONTHS for row in (("EA", month, "A", 5, 1), ("SC", month, "B", 10, 1))]
    picks = Picks.of(summer(), shares(*rows), None)
    assert picks.at_first["shippers"] == [
        "30.000|50.00%|12.000|±6.000|-18.000",
        "60.000|50.00%|24.000|±12.000|-36.000",
        "90.000|100.00%|36.000|±18.000|-54.000",
    ]
    assert picks.shown["SC|Summer 2025"]["shippers"][:2] == ["", "60.000|100.00%|24.000|±12.000|-36.000"]
    assert not picks.at_first["shares-missing"]
