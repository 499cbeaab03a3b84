"""The names that only the promise keeps, imported from where a release had them, and called."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from aug_pipeline.aq.amendments import SAME_FACTOR
from aug_pipeline.aq.review import crosses_threshold
from aug_pipeline.feeds.checking import feed_called
from aug_pipeline.reconciliation import ldz
from aug_pipeline.reconciliation.calendar import Calendar, running
from aug_pipeline.reconciliation.daily_factor import allocated_by_day, reconciled_calendar
from aug_pipeline.reconciliation.fills import covered_levels
from aug_pipeline.reconciliation.ldz import account_for
from aug_pipeline.reconciliation.register import DAY_BITS, EARLIEST, Register, ends, stamps
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, Meter, feeds, prepare_feeds, sub_links
from aug_pipeline_tests.reconciliation.ldzs import steady


def test_the_small_functions():
    assert running(np.array([2, 3])).tolist() == [0, 2, 5] and SAME_FACTOR == 1e-6
    assert ends(np.array([7, 7, 8])).tolist() == [False, True, True]
    assert stamps(np.array([1]), np.array([EARLIEST + 5])).tolist() == [2**DAY_BITS + 5]
    aqs = pl.DataFrame({"old_aq": [73_200, 73_200, None], "aq": [73_201, 100, 80_000]})
    assert aqs.select(crosses_threshold(pl.col("aq"), DEFAULTS)).to_series().to_list() == [True, False, False]


def test_a_meter_that_uses_three_units_a_day_is_reconciled_by_the_released_steps():
    prepared, plain, subs = prepare_feeds(feeds(Meter(steady()))), Calendar(flat_profiles()), sub_links(())
    (part,) = ldz.cut_into_spans(prepared.meters, prepared.reads_set_aside, subs, plain, DEFAULTS)
    unknown, day = np.full(plain.last + 1, np.nan), np.array([500])
    calendar = reconciled_calendar([part.spans], unknown, plain, DEFAULTS)
    assert calendar.factor_in_year_to(day) == pytest.approx(1, rel=1e-3)
    assert covered_levels(part.spans, plain) == pytest.approx(3 * KWH_PER_UNIT)
    tables = account_for([part.spans], unknown, subs, plain, DEFAULTS)
    assert tables.between["2009"].item() == pytest.approx(3 * 365 * KWH_PER_UNIT, rel=1e-3)
    records = prepared.meters.aq_records
    assert Register(records, plain).aq_on(np.array([0]), day)[0].tolist() == [records["aq"][0]]


def test_the_allocation_is_totalled_by_day_and_is_unknown_on_other_days():
    plain = Calendar(flat_profiles())
    day = plain.profiles.first_day
    allocations = pl.DataFrame({"ldz": plain.profiles.ldz, "gas_day": day, "allocated_energy": [2.0, 3.0]})
    none = (feed_called(name).empty() for name in ("METER_ERRORS", "FOUND_METERS"))
    found = allocated_by_day(allocations, *none, plain)
    assert found[1] == 5 and np.isnan(found[2:]).all()


def test_the_adapters_are_loaded_only_when_asked_for_and_other_names_are_still_errors():
    code = """import sys, aug_pipeline.reconciliation.ldz as ldz
assert not hasattr(ldz, "stamps") and "aug_pipeline._released.adapters" not in sys.modules
assert ldz.account_for and "aug_pipeline._released.adapters" in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)
