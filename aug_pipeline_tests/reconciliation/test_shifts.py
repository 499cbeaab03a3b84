"""Step 9, on five years of made-up months whose UG is 1% of a seasonal allocation."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from aug_pipeline.reconciliation.ledger import MonthlyAccount
from aug_pipeline.reconciliation.shifts import find_shifts
from aug_pipeline_tests.method.frames import DEFAULTS

MONTHS = pl.date_range(date(2009, 4, 1), date(2014, 3, 1), "1mo", eager=True)
NUMBER = np.arange(60)
ALLOCATION = 1e8 * (1 - 0.6 * np.sin(NUMBER * np.pi / 6))


def during(first, last):
    return ((first <= NUMBER) & (last >= NUMBER)) * 1.0


def shifts_of(extra, noise=0.001, months=60, doubt=0 * NUMBER, parameters=DEFAULTS, meters=5000):
    rows = pl.DataFrame({"month": MONTHS, "allocation_kwh": ALLOCATION, "total_ug_kwh": (0.01 + extra) * ALLOCATION})
    rows = rows.with_columns(smoothing_kwh=0.0, holds_ug=True, meters=meters, is_whole=months > NUMBER)
    rows = rows.with_columns(uig_kwh=pl.lit(None, pl.Float64), correction_kwh=0.0)
    covariance = np.diag((noise * ALLOCATION) ** 2) + np.outer(doubt, doubt)
    return find_shifts(MonthlyAccount(rows, [], covariance), parameters)


def extents(found):
    return [tuple(month and MONTHS.index_of(month) for month in row[:2]) for row in found.rows.rows()]


def test_a_shift_has_its_months_its_energy_and_a_range():
    found = shifts_of(-0.03 * during(20, 27))
    assert extents(found) == [(20, 27)]
    energy, low, high, share = found.rows.row(0)[2:]
    assert (energy, share) == approx((-0.03 * ALLOCATION[20:28].sum(), -0.03), rel=0.01)
    assert low < energy < high < 0.8 * energy


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        (0.03 * during(57, 59), [(57, None)]),
        (0.02 * during(15, 59), [(15, None)]),
        (0.02 * during(0, 5), [(0, 5)]),
        (0.05 * during(30, 30), [(30, 30)]),
        (0.02 * during(10, 15) - 0.02 * during(40, 45), [(10, 15), (40, 45)]),
        (0.02 * during(20, 35) + 0.02 * during(28, 35), [(20, 35)]),
        (2e6 / ALLOCATION * during(24, 35), [(24, 35)]),
    ],
    ids=["the last three", "ever since", "at the start", "one month", "two", "growing", "the same every day"],
)
def test_kinds_of_shift(extra, expected):
    found = shifts_of(extra)
    assert extents(found) == expected
    assert found.rows["energy_kwh"].abs().sum() == approx(np.abs(extra) @ ALLOCATION, rel=0.05)


@pytest.mark.parametrize(
    "extra",
    [0.05 + 0 * NUMBER, 0.012 * np.cos(NUMBER * np.pi / 6), np.repeat([0.001, -0.001, 0.001, 0, -0.001], 12)],
    ids=["a constant error", "a seasonal pattern", "a tenth from year to year"],
)
def test_what_is_no_shift(extra):
    assert extents(shifts_of(extra)) == []


@pytest.mark.parametrize(("least", "expected"), [(0.0099, [(20, 31)]), (0.0101, [])])
def test_a_clear_shift_that_is_too_small_is_not_reported(least, expected):
    parameters = DEFAULTS.changed({"reconciled.shifts.least_share": least})
    assert extents(shifts_of(0.01 * during(20, 31), parameters=parameters)) == expected


def test_what_a_correction_may_have_got_wrong_is_no_shift():
    extra = 0.01 * during(20, 27)
    assert extents(shifts_of(extra)) == [(20, 27)]
    assert extents(shifts_of(extra, doubt=extra * ALLOCATION / 2)) == []


@pytest.mark.parametrize(
    ("noise", "months", "meters", "watched"),
    [(0.01, 60, 5000, True), (0.02, 60, 5000, False), (0.001, 11, 5000, False), (0.01, 60, 4999, False)],
)
def test_too_few_meters_or_months_raise_no_alarm(noise, months, meters, watched):
    found = shifts_of(0.2 * during(3, 8), noise, months, meters=meters)
    assert (found.is_watched, found.rows.height) == (watched, watched)


def test_noise_alone_seldom_raises_the_alarm():
    rng = np.random.default_rng(1)
    assert sum(shifts_of(rng.normal(0, 0.004, 60), 0.004).rows.height for _ in range(40)) <= 1
