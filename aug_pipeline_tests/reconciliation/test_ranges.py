"""Step 8, on made-up ledgers of two LDZs."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from aug_pipeline.reconciliation import errors, ranges
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.corrections import DailyAllocation
from aug_pipeline.reconciliation.months import Months
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles

MONTHS = pl.date_range(date(2011, 4, 1), date(2013, 11, 1), "1mo", eager=True).alias("month")
FIGURES = (*ranges.ENERGIES, *ranges.PARTS_OF_UIG)


def ledger(rng=None, blank=()):
    """Each LDZ has an error of its own and one that they share. Without `rng`, figures are 10, and margins 3 and 2."""
    rows = pl.DataFrame({"ldz": ["EA", "SC"]}).join(MONTHS.to_frame(), how="cross")

    def values(usual):
        return pl.Series(rng.normal(usual, usual, rows.height) if rng else np.full(rows.height, usual))

    is_known = pl.Series([row not in blank for row in rows.rows()])
    months = rows.with_columns(**{name: values(10.0) for name in FIGURES})
    own = rows.with_columns(cause=pl.lit("fills"), error="ldz", margin_kwh=values(3.0))
    shared = rows.with_columns(cause=pl.lit("cseps"), error=pl.lit("level"), margin_kwh=values(2.0))
    return ranges.Ledger(months.with_columns(pl.when(is_known).then("total_ug_kwh")), pl.concat([own, shared]))


def period(whole, first, last):
    ends = {"first_month": MONTHS[int(first)], "last_month": MONTHS[int(last)], "period": "wanted"}
    return ranges.by_period(whole, pl.DataFrame(ends))


def test_an_error_adds_up_over_months_and_a_shared_one_over_ldzs_too():
    rows = period(ledger(), 0, 1)
    assert rows["ldz", "total_ug_kwh"].rows() == [("GB", 40), ("EA", 20), ("SC", 20)]
    assert (rows["high_kwh"] - rows["total_ug_kwh"]).to_list() == approx(np.sqrt([36 + 36 + 64, 36 + 16, 36 + 16]))


@pytest.mark.parametrize("seed", range(12))
def test_any_period_is_the_sum_of_its_months_whatever_the_order_of_rows(seed):
    rng = np.random.default_rng(seed)
    whole = ledger(rng, [("EA", MONTHS[int(each)]) for each in rng.choice(len(MONTHS), seed % 4)])
    first, last = np.sort(rng.choice(len(MONTHS), 2))
    rows = period(whole, first, last)
    months = ranges.by_month(whole).filter(pl.col("month").is_in(MONTHS[int(first) : last + 1].implode()))
    for row in rows.iter_rows(named=True):
        known = months.filter(ldz=row["ldz"]).drop_nulls("total_ug_kwh")
        assert row["months_missing"] == last + 1 - first - known.height
        for name in ("allocation_kwh", "total_ug_kwh", *ranges.PARTS_OF_UIG):
            assert row[name] == approx(known[name].sum())
        assert 0 < row["high_kwh"] - row["low_kwh"] <= (known["high_kwh"] - known["low_kwh"]).sum() + 1e-9
    shuffled = ranges.Ledger(*(each.sample(fraction=1, shuffle=True, seed=seed) for each in whole))
    assert_frame_equal(period(shuffled, first, last), rows)

    years, periods = ranges.by_training_year(whole, [2011, 2012]), ranges.by_period(whole, ranges.usual_periods(whole))
    same = "ldz", "total_ug_kwh", *ranges.ENDS
    assert_frame_equal(years.filter(formula_year="2012")[same], periods.filter(period="Formula year 2012")[same])


def test_a_period_with_no_ug_has_no_figure():
    rows = period(ledger(blank=[("EA", MONTHS[3])]), 3, 3)
    assert rows["ldz", "months_missing", "total_ug_kwh"].rows() == [("GB", 1, None), ("EA", 1, None), ("SC", 0, 10)]
    assert rows["low_kwh"].null_count() == 2


def test_the_usual_periods_are_those_that_the_months_cover_each_once():
    names = dict(ranges.usual_periods(ledger())["period", "first_month"].rows())
    assert set(names) == {
        *(f"Formula year {year}" for year in (2011, 2012)),
        *(f"{kind} {years}" for kind in ("Gas year", "Winter") for years in ("2011/12", "2012/13")),
        *(f"Summer {year}" for year in (2011, 2012, 2013)),
        "Last twelve months",
    }
    assert (names["Winter 2012/13"], names["Last twelve months"]) == (date(2012, 10, 1), date(2012, 12, 1))
    to_september = ranges.Ledger(*(each.filter(pl.col("month") < date(2013, 10, 1)) for each in ledger()))
    assert set(ranges.usual_periods(to_september)["period"]) == set(names) - {"Last twelve months"}


def test_known_errors_that_offset_each_other_are_each_in_doubt():
    calendar = Calendar(flat_profiles())
    sizes = np.outer([1.0, -1.0], np.ones(calendar.last + 1))
    allocation = DailyAllocation(sizes[0], sizes[0] > 0, sizes.sum(axis=0), sizes, 0 * sizes)
    found = errors.in_corrections(allocation, Months(calendar), "EA", DEFAULTS.reconciled.allowances)
    assert np.linalg.norm([each.margins[0] for each in found]) == approx(0.2 * 31 * 2**0.5)


def test_errors_made_from_a_covariance_give_it_back():
    months = Months(Calendar(flat_profiles()))
    margins = np.array([each.margins for each in errors.from_covariance("fills", "EA", months.persistence(), months)])
    assert margins.T @ margins / ranges.Z**2 == approx(months.persistence())
