"""The years that lead to the forecast, the one that drives it, and the counts of sites."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.method.site_rates import site_counts
from aug_pipeline.parameters.statement import Modifications
from aug_pipeline.reports.statement.evidence import Evidence


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        (
            [4.0, 5.0, -3.0],
            "is 2.000 GWh, and C drives it most. That year's is -3.000 GWh, and without it the mean would be 4.500",
        ),
        ([0.7, 0.1], "is 0.400 GWh, and A drives it most"),
        ([0.1, 0.7], "is 0.400 GWh, and B drives it most"),
        ([2.0], "of 2.000 GWh rests on A alone"),
    ],
)
def test_the_driver_is_the_training_year_furthest_from_the_mean(factors, words):
    rows = [("EA", year, factor, True) for year, factor in zip("ABC", factors, strict=False)] + [
        ("EA", "F", 99.0, False)
    ]
    years = pl.DataFrame(rows, ["ldz", "year", "factor", "is_training"], orient="row")
    assert words in Evidence(years, pl.DataFrame(), {}, pl.DataFrame()).drivers_in_words["EA"]


def test_the_years_add_up_to_total_ug_and_lead_to_the_table(charged):
    statement = charged.statement
    years = Evidence.of(statement).years
    for ldz in ("GB", "SC"):
        past, forecast = years.filter(ldz=ldz).partition_by("is_training")
        balance = statement.balance if ldz == "GB" else statement.balance.filter(ldz=ldz)
        total_ug = balance.group_by("formula_year").agg(pl.sum("total_ug_kwh")).sort("formula_year")["total_ug_kwh"]
        assert (past["factor"] + past["direct"] + past["temporary"]).to_list() == approx(list(total_ug / 1e6))
        assert past["factor", "larger_factor"].mean().row(0) == approx(forecast["factor", "larger_factor"].row(0))
        total = statement.table.filter(ldz=ldz, source="total").row(0, named=True)
        assert sum(forecast["factor", "direct"].row(0)) == approx(total["total_gwh"])
        assert sum(forecast["larger_factor", "larger_direct"].row(0)) == approx(total["total_gwh"] - total["ssp_gwh"])


def test_sites_are_counted_by_cohort_and_an_empty_category_has_none():
    may, july = date(2014, 5, 1), date(2014, 7, 1)
    created = [date(2013, 8, 31), None, date(2013, 9, 1), date(2013, 9, 1)]
    sites = pl.DataFrame(
        {
            "snapshot": [may, may, may, july],
            "sector": ["ndm_lsp", "dm", "ndm_lsp", "ssp"],
            "mprn_creation_date": created,
        }
    ).with_columns(source=pl.lit("orphaned"), isolation_date=pl.lit(None, pl.Date))
    counts = site_counts(sites, Modifications())
    assert counts.height == 5 * 2 * 2
    assert counts.filter(pl.col("legacy_sites") + pl.col("new_sites") > 0).rows() == [
        ("orphaned", "larger", may, 2, 1),
        ("orphaned", "ssp", july, 0, 1),
    ]
