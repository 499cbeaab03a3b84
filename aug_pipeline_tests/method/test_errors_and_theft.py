"""Consumer meter errors and detected theft."""

from datetime import date

import pytest
from pytest import approx

from aug_pipeline.method.errors_and_theft import consumer_meter_errors, detected_theft
from aug_pipeline.parameters import Parameters
from aug_pipeline_tests.method.frames import frame

AQ = 8_760 * 39.5 / 3.6  # one cubic metre an hour


def error(capacity, flag="N", **rules):
    rows = frame([("EA", AQ, capacity, flag)], ldz=str, aq=float, capacity_m3h=float, site_type_flag=str)
    return consumer_meter_errors(rows, Parameters(meter_errors=rules))["permanent_kwh"].sum()


@pytest.mark.parametrize(("load", "share"), [(0.00999, 0.015), (0.01001, 0), (0.9499, 0), (0.9501, -0.005)])
def test_a_meter_errs_only_under_1_or_over_95_percent_of_its_capacity(load, share):
    assert error(1 / load) == approx(share * AQ)


@pytest.mark.parametrize("capacity", [None, 0, -1])
def test_a_meter_with_no_positive_capacity_is_skipped(capacity):
    assert error(capacity) == 0


def test_dm_meters_count_only_on_request():
    assert (error(500, "D"), error(500, "D", include_dm=True)) == approx((0, 0.015 * AQ))


def test_detected_theft_is_temporary_in_the_years_in_which_it_happened():
    rows = [
        ("EA", "SSP", "DETECTED", "2010-03-31", "2010-03-31", 7),
        ("EA", "LSP", "DETECTED", "2010-03-29", "2010-04-07", 100),
        ("EA", "SSP", "ALLEGED", "2009-06-01", "2009-07-01", 999),
    ]
    thefts = frame(rows, ldz=str, ssp_lsp=str, status=str, start_date=date, end_date=date, energy_kwh=float)
    found = detected_theft(thefts, 2009).sort("sector").select("sector", "permanent_kwh", "temporary_kwh")
    assert found.rows() == [("ndm_lsp", 0, approx(30)), ("ssp", 0, 7)]
    assert detected_theft(thefts.clear(), 2009).is_empty()
