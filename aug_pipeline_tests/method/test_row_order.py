"""Seeded random meter points, full of clashes: neither row order nor the neighbours change a result."""

import math
import random
from datetime import date, timedelta

import pytest
from polars.testing import assert_frame_equal

from aug_pipeline.method.consumption import ConsumptionCalculator
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles
from aug_pipeline_tests.method.meters import Aq, Asset, Meter, Read, feeds, prepare_feeds, sub_links

DAYS = [date(2008, 6, 1) + timedelta(50 * n) for n in range(22)]


def random_meter(draw: random.Random) -> Meter:
    def some(least, most):
        return [draw.choice(DAYS) for _ in range(draw.randint(least, most))]

    def one(*values):
        return draw.choice(values)

    return Meter(
        [
            Read(
                when,
                100 * DAYS.index(when) + one(0, 0, 7, 900),
                one(102.264, 204.528, 50, None),
                code=one("A", "E", "R01"),
            )
            for when in some(0, 12)
        ],
        [Aq(one(1, 9_000, 90_000), one("01B", "01B", "02B"), when, one(*"NNNND")) for when in some(1, 4)],
        [
            Asset(when, units=one(1, 10), updated=one(None, DAYS[0]))
            for when in [date(2000, 1, 1), *some(0, 1)] * one(0, 1, 2)
        ],
        [one((when, None), (None, when)) for when in some(0, 2)],
    )


def calculate(tables, subs):
    return ConsumptionCalculator(prepare_feeds(tables).meters, subs, flat_profiles(), DEFAULTS).workings(2009)


@pytest.mark.parametrize("seed", range(6))
def test_shuffling_every_feed_changes_nothing(seed):
    draw = random.Random(seed)
    tables = feeds(*(random_meter(draw) for _ in range(200)))
    subs = sub_links([(sub, draw.randint(1, 15)) for sub in range(16, 46)])
    *shuffled, shuffled_subs = (table.sample(fraction=1, shuffle=True, seed=seed) for table in (*tables, subs))
    rows = calculate(tables, subs)
    assert_frame_equal(calculate(shuffled, shuffled_subs), rows, check_exact=True)
    energies = rows.filter(status="calculated")["consumption_kwh"].to_list()
    assert energies and all(math.isfinite(kwh) and kwh >= 0 for kwh in energies)


@pytest.mark.parametrize("seed", range(3))
def test_a_meter_points_result_does_not_depend_on_its_neighbours(seed):
    draw = random.Random(seed)
    meters = [random_meter(draw) for _ in range(200)]
    columns = "status", "band", "year_fraction", "consumption_kwh", "start_read_date", "end_read_date"
    forwards, backwards = (calculate(feeds(*order), sub_links([])).select(columns) for order in (meters, meters[::-1]))
    assert_frame_equal(backwards.reverse(), forwards)
