"""Daily UIG, and its sharing between shippers."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

from aug_pipeline.feeds.models.statement import UIG
from aug_pipeline.method.settlement_uig import daily_uig, given_or_calculated, share_uig
from aug_pipeline.problems import InputError, collected_notices

DAY = date(2023, 9, 30)
ALLOCATED = pl.DataFrame({"ldz": "EA", "gas_day": DAY, "allocated_energy": [600_000.0, 100_000.0]})
TERMS = {"ldz_energy": 1e6, "dm_energy": 250_000, "shrinkage_energy": 5_000}


def feed(*rows):
    return pl.DataFrame([{"ldz": "EA", "gas_day": DAY} | row for row in rows], UIG.empty().schema)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"uig_energy": -7}, -7),
        (TERMS, 45_000),
        (TERMS | {"uig_energy": 45_004}, 45_004),
        (TERMS | {"gas_day": DAY + timedelta(1)}, None),
    ],
)
def test_uig_is_given_or_calculated_from_its_terms(row, expected):
    assert given_or_calculated(feed(row), ALLOCATED)["uig_kwh"].item() == expected


def test_a_row_that_disagrees_with_its_own_terms_is_refused():
    with pytest.raises(InputError, match=r"45,005 kWh for EA on 30/09/2023, but .* is 45,000"):
        given_or_calculated(feed(TERMS | {"uig_energy": 45_005}), ALLOCATED)


def test_a_missing_day_is_zero_only_before_uig_began_and_the_independents_count_in_scotland():
    days = pl.Series([date(2017, 5, 31), date(2017, 6, 1), DAY, DAY + timedelta(1)])
    rows = pl.DataFrame({"ldz": ["SC", "LC", "LC"], "gas_day": days.gather([2, 2, 3]), "uig_kwh": [5.0, 1, 1]})
    assert daily_uig(rows, "SC", days)["uig_kwh"].to_list() == [0, None, 6, None]


def throughput(*rows):
    columns = ["gas_day", "shipper", "supply_class", "euc_band", "energy"]
    return pl.DataFrame(rows, columns, orient="row").cast({"energy": float}).with_columns(ldz=pl.lit("EA"))


def weights(*rows):
    return pl.DataFrame(rows, ["gas_year", "supply_class", "euc_band", "factor"], orient="row").cast({"factor": float})


def uig(days, kwh):
    return pl.DataFrame({"ldz": "EA", "gas_day": days, "uig_kwh": pl.Series(kwh, dtype=float)})


TWO_DAYS = [DAY, DAY + timedelta(1)]  # either side of 1 October
FLOWS = throughput(*((day, *row) for day in TWO_DAYS for row in (("A", 4, "1ND", 100), ("B", 1, "5", 300))))
FACTORS = weights((2022, 4, "1ND", 6), (2022, 1, "5", 1), (2023, 4, "1ND", 1), (2023, 1, "5", 1))


def test_a_worked_example_across_a_change_of_gas_year():
    shares = share_uig(uig(TWO_DAYS, [90, -40]), FLOWS, FACTORS)
    assert shares["uig_kwh", "weighted_kwh"].rows() == [(60, 600), (30, 300), (-10, 100), (-30, 300)]


def test_throughput_with_no_factor_is_named():
    with pytest.raises(InputError, match="no factor for class 1, band 5 in gas year 2023"):
        share_uig(uig(TWO_DAYS, [90, -40]), FLOWS, FACTORS.head(3))


def test_uig_that_nobody_could_pay_for_is_refused():
    with pytest.raises(InputError, match="UIG of 30/09/2023 to no one"):
        share_uig(uig(TWO_DAYS, [90, 0]), FLOWS.with_columns(energy=0.0), FACTORS)


def test_a_day_without_uig_blanks_its_month_and_is_named():
    with collected_notices() as notices:
        assert share_uig(uig(TWO_DAYS, [90, None]), FLOWS, FACTORS)["uig_kwh"].to_list() == [60, 30, None, None]
    assert "1 day: 01/10/2023" in notices[0].message


@given(st.integers(0, 10**6), st.floats(1e-6, 1e6))
def test_shares_add_up_to_each_days_uig_whatever_the_factors_scale_or_the_row_order(seed, scale):
    rng, days = np.random.default_rng(seed), [date(2023, month, 15) for month in range(7, 13)]  # one a month
    kinds = [(supply_class, band) for supply_class in (1, 4) for band in ("1ND", "5")]
    flows = throughput(*((d, name, *kind, rng.uniform(1, 1e6)) for d in days for name in "ABC" for kind in kinds))
    factors = weights(*((year, *kind, rng.uniform(0, 100)) for year in (2022, 2023) for kind in kinds))
    daily = uig(days, rng.normal(0, 1e6, len(days)))
    shares = share_uig(daily, flows, factors)
    totals = shares.group_by("month", maintain_order=True).agg(pl.sum("uig_kwh"))
    assert totals["uig_kwh"].to_list() == approx(daily["uig_kwh"].to_list())
    scaled = share_uig(daily, flows.reverse(), factors.with_columns(pl.col("factor") * scale))
    assert_frame_equal(scaled.with_columns(pl.col("weighted_kwh") / scale), shares, rel_tol=1e-9)
