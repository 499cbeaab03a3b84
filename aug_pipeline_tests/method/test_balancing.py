"""The balancing factor, its split and the AUG table."""

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.method import balancing
from aug_pipeline.method.table_rows import DIRECT_SOURCES, faults_in_sums
from aug_pipeline.problems import InputError, Notice
from aug_pipeline_tests.method.frames import frame


def components(*rows):
    return frame(rows, ldz=str, source=str, sector=str, permanent_kwh=float, temporary_kwh=float, formula_year=int)


def factors(*rows):
    return frame(rows, ldz=str, balancing_factor_kwh=float)


def test_each_year_loses_its_own_components_of_every_sector_permanent_and_temporary():
    totals = frame([("EA", 2009, 100), ("EA", 2010, 200)], ldz=str, formula_year=int, total_ug_kwh=float)
    direct = components(
        ("EA", "orphaned", "dm", 1, 2, 2009),
        ("EA", "detected_theft", "ssp", 0, 4, 2009),
        ("EA", "orphaned", "ssp", 30, 0, 2010),
        ("EA", "orphaned", "ssp", 999, 0, 2015),
    )
    assert balancing.balancing_factors(totals, direct)["balancing_factor_kwh"].to_list() == [93, 170]


def test_the_forecast_is_the_mean_and_a_negative_one_is_kept_with_a_warning():
    with pytest.warns(Notice, match="of WN is negative"):
        forecast = balancing.forecast_balancing_factors(factors(("EA", -10), ("EA", 30), ("WN", -5)))
    assert forecast.rows() == [("EA", 10), ("WN", -5)]


def test_the_split_is_one_national_ratio_of_meters_cseps_and_permanent_ug():
    throughput = balancing.throughput(
        frame([("EA", "ssp", 600), ("WN", "ndm_lsp", 200)], ldz=str, sector=str, throughput_kwh=float),
        frame([("EA", "ssp", 150)], ldz=str, sector=str, csep_kwh=float),
        components(("EA", "orphaned", "ndm_lsp", 50, 999), ("EA", "shipperless_pts", "dm", 999, 0)),
    )
    assert balancing.lsp_share(throughput) == approx(0.25)
    with pytest.raises(InputError, match="no throughput"):
        balancing.lsp_share(throughput.clear())


def test_the_table_adds_up_permanent_gas_in_gwh_and_the_unc_form_credits_the_smaller_sector():
    direct = components(
        ("EA", "igt_cseps", "ssp", 1e6, 9e6),
        ("EA", "shipperless_pts", "dm", 2e6, 9e6),
        ("WN", "meter_errors", "ndm_lsp", -4e6, 0),
        ("WN", "detected_theft", "ssp", 0, 9e6),
    )
    table = balancing.aug_table(direct, factors(("EA", 80e6), ("WN", 20e6)), 0.25)
    rows = {
        row[:2]: row[2:]
        for row in table.select("ldz", "source", "total_gwh", "dm_gwh", "ndm_lsp_gwh", "ssp_gwh").rows()
    }
    assert rows["GB", "shipperless_unregistered"] == approx((2, 2, 0, 0))
    assert rows["GB", "total_direct"] == approx((-1, 2, -4, 1))
    assert rows["WN", "balancing_factor"] == approx((20, 0, 5, 15))
    assert rows["GB", "total"] == approx((99, 2, 21, 76))
    assert "detected_theft" not in table["source"]
    assert balancing.unc_form(table).filter(ldz="GB", source="total").row(0)[3:] == approx((2, 21, -23))


def test_a_component_with_no_rows_is_zero_in_every_sector():
    assert balancing.in_every_sector(components()).rows() == [("ssp", 0, 0), ("ndm_lsp", 0, 0), ("dm", 0, 0)]


def test_a_gigawatt_hour_at_two_pence_costs_20000_pounds():
    gwh = frame([(1,)], gwh=float)
    assert gwh.select(balancing.cost_in_pounds(gwh["gwh"], 2.0)).item() == 20_000


def test_a_table_whose_total_omits_a_row_or_a_component_is_caught(monkeypatch):
    components = pl.DataFrame({"ldz": "EA", "source": DIRECT_SOURCES, "sector": "ssp", "permanent_kwh": 1e6})
    sound = components.filter(pl.col("source") != "detected_theft")
    factors = pl.DataFrame({"ldz": ["EA"], "balancing_factor_kwh": [5e6]})
    assert faults_in_sums(balancing.aug_table(sound, factors, 0.2), sound) == []
    assert (
        "against 9.000000 from the components'"
        in faults_in_sums(balancing.aug_table(components, factors, 0.2), components)[0]
    )
    monkeypatch.setitem(balancing.SUBTOTALS, "total_direct", ("igt_cseps", "shipperless_unregistered"))
    faults = faults_in_sums(balancing.aug_table(sound, factors, 0.2), sound)
    assert faults[0] == "GB's Total Directly Measured is 7.000000 GWh, against 8.000000 from its rows"
