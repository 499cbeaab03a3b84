"""The allocation, its corrections and total UG."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.method.allocation import allocated_energy, corrected_allocation, total_ug
from aug_pipeline.problems import InputError, Notice
from aug_pipeline_tests.method.frames import day, frame


def allocations(ldz="EA", profile="01B", without=None):
    rows = pl.select(gas_day=pl.date_range(day("2009-03-01"), day("2010-04-30")))
    rows = rows.filter(pl.col("gas_day").cast(pl.String).ne_missing(without))
    return rows.with_columns(ldz=pl.lit(ldz), profile=pl.lit(profile), allocated_energy=10.0)


def correction(errors=(), found=()):
    errors = frame(
        errors, ldz=str, meter_type=str, direction=str, start_date=date, end_date=date, energy_kwh=float, source=str
    )
    found = frame(found, ldz=str, aq=float, site_type_flag=str, start_date=date)
    return corrected_allocation(allocations(), errors, found, "EA", 2009)["correction_kwh"].item()


def test_the_scottish_independents_are_allocated_to_sc():
    zones = pl.concat(allocations(zone) for zone in ("SC", "LC", "LO", "LT", "LW", "LS", "EA"))
    assert allocated_energy(zones, "SC", 2009) == 6 * 3_650


def test_a_missing_day_stops_the_run_even_if_an_independent_has_it():
    with pytest.raises(InputError, match=r"ALLOCATIONS: LDZ SC lacks 1 .* 31/03/2010"):
        allocated_energy(pl.concat([allocations("SC", without="2010-03-31"), allocations("LC")]), "SC", 2009)


@pytest.mark.parametrize("missing", ["2009-04-01", "2009-08-01", "2010-03-31"])
def test_a_day_that_one_profile_lacks_is_warned_of(missing):
    with pytest.warns(Notice, match="EA 02B on 1 days"):
        assert allocated_energy(pl.concat([allocations(), allocations("EA", "02B", missing)]), "EA", 2009) == 7_290


@pytest.mark.parametrize(
    ("meter", "direction", "source", "kwh"),
    [
        ("LDZ", "UNDER", None, 70),
        ("LDZ", "OVER", "RECONCILIATION", -70),
        ("DM", "OVER", "MOD0429", 70),
        ("UNIQUE", "UNDER", None, -70),
    ],
)
def test_an_error_is_signed_and_spread_over_its_days_with_both_ends(meter, direction, source, kwh):
    assert correction([("EA", meter, direction, "2009-03-29", "2009-04-07", 100, source)]) == approx(kwh)


def test_errors_of_other_years_and_ldzs_correct_nothing():
    assert (
        correction(
            [("EA", "LDZ", "UNDER", "2008-01-01", "2008-02-01", 5), ("WM", "DM", "OVER", "2009-05-01", "2009-05-01", 5)]
        )
        == 0
    )


def test_a_found_dm_meter_comes_off_for_its_share_of_the_year():
    found = [("EA", 1_000, "U"), ("EA", 365, "D", "2010-03-22"), ("EA", 9, "N"), ("EA", 9, "D", "2011-01-01")]
    assert correction(found=found) == approx(-1_010)


def test_total_ug_is_the_corrected_allocation_less_all_consumption():
    total = total_ug(
        frame([(1_000, -10)], allocation_kwh=float, correction_kwh=float),
        frame([("calculated", 700), ("no_reads", 200)], status=str, consumption_kwh=float),
        frame([(30,), (20,)], csep_kwh=float),
    )
    assert total.select("calculated_kwh", "estimated_kwh", "total_ug_kwh").rows() == [(700, 200, 40)]
