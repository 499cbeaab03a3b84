"""The reports' account of the rebuilt allocation, and of the months that each feed covers."""

from datetime import date

import polars as pl

from aug_pipeline.reports.delivery import Delivery

MONTHS = [date(2017, month, 1) for month in (5, 6, 7, 8)]
DELIVERY = Delivery(
    pl.DataFrame(
        {"ldz": ["EA"] * 4 + ["SC"] * 4, "month": MONTHS * 2, "is_exact": [False, True, True, True] * 2}
        | {"supplied_kwh": [150e6, 100e6, 102e6, 100e6, 100e6, 100e6, 97e6, 100e6], "rebuilt_kwh": 100e6}
    ),
    pl.DataFrame(
        {"ldz": ["EA"] * 4 + ["SC"] * 4, "feed": "UIG", "month": MONTHS * 2, "share": [0, 1, 1, 1, 0, 1, 0.5, 1.0]},
        strict=False,
    ),
)


def test_only_months_that_should_agree_are_compared_and_no_ldz_offsets_another():
    assert "302.0 GWh was supplied and 300.0 GWh is rebuilt. The widest gap is +2.00%" in DELIVERY.agreement("EA")
    assert DELIVERY.agreement("GB").endswith("-3.00%, in SC in July 2017.")
    earlier = Delivery(DELIVERY.allocation.filter(is_exact=False), DELIVERY.coverage)
    assert "cannot vouch" in earlier.agreement("GB")
    drawn = {ldz: [bars["y"] for bars in figure["data"]] for _, ldz, _, figure in DELIVERY.figures()}
    assert drawn["EA"] == [[0, 2, 0], [50]]


def test_a_month_is_whole_for_all_ldzs_only_if_it_is_in_each():
    assert DELIVERY.months_covered("EA") == [("UIG", "Jun 2017 to Aug 2017", "", "May 2017")]
    assert DELIVERY.months_covered("GB") == [("UIG", "Jun 2017, Aug 2017", "Jul 2017", "May 2017")]
