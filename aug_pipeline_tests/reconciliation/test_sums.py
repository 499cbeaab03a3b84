"""The compiled tools against the plain sums that they stand for."""

import numpy as np

from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.monthly_factor.evidence import MonthlySums
from aug_pipeline.reconciliation.months import Months
from aug_pipeline.reconciliation.period_sums import Pieces
from aug_pipeline.reconciliation.sorted_arrays import nth_smallest
from aug_pipeline_tests.method.frames import flat_profiles


def test_the_nth_smallest_is_found_among_ties_with_none_larger_before_it():
    random = np.random.default_rng(1)
    for count in range(1, 12):
        for n in range(count):
            values = np.append(random.integers(0, 5, count), -1.0)
            wanted = np.sort(values[:count])
            assert nth_smallest(values, count, n) == wanted[n]
            assert sorted(values[:n]) == list(wanted[:n])


def test_pieces_are_totalled_by_month_as_if_day_by_day_and_an_untouched_month_has_exactly_none():
    random, plain = np.random.default_rng(1), Calendar(flat_profiles())
    calendar, months = plain.with_factor(random.uniform(0.5, 2, plain.waalp.shape)), Months(plain)
    days = [0, 1, 30, 31, 32, 59, 90, 400]  # on, and either side of, the ends of months
    ends = [(a, b) for a in days for b in days if a <= b] + [(plain.last - 70, plain.last), (plain.last, plain.last)]
    pieces = Pieces.of(random.integers(0, 9, len(ends)), *np.array(ends).T, random.uniform(1, 1e6, len(ends)))
    daily = np.zeros(plain.last + 1)
    for profile, after, through, level in zip(*pieces, strict=True):
        daily[after + 1 : through + 1] += level * (calendar.waalp * calendar.factor)[profile, after + 1 : through + 1]
    np.testing.assert_allclose(MonthlySums(calendar, months).total(pieces), months.sums(daily), rtol=1e-11, atol=0)
