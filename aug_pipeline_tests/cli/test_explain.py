import io
import re

import polars as pl
import pytest

from aug_pipeline_tests.markets import aug, read


@pytest.fixture(scope="module")
def meters(finished):
    return read(io.StringIO(aug("meters", "--home", finished.home).stdout))


def explained(finished, meter):
    return aug("explain", meter["mpr_id"], "--year", meter["formula_year"], "--home", finished.home).stdout


def test_every_kind_of_meter_ends_with_its_published_result(finished, meters):
    primes = meters.filter(pl.col("mpr_id").is_in(read(finished.input / "SUBS.csv")["PRIME_MPR_ID"].implode()))
    kinds = pl.concat([meters.unique(["status", "sector"], maintain_order=True), primes.head(2)])
    assert kinds["status"].n_unique() >= 3
    for meter in kinds.iter_rows(named=True):
        text = explained(finished, meter)
        assert f"Result: {meter['status']}" in text
        assert f"Consumption: {meter['consumption_kwh']:,.2f} kWh" in text


def test_the_sums_that_are_shown_come_out(finished, meters):
    text = explained(finished, meters.filter(status="calculated", sector="ssp").row(0, named=True))
    sums = re.findall(r"= ([\d,. x/]+[x/][\d,. ]+) = ([\d,.]+)", text)
    assert len(sums) == 6
    for working, answer in sums:
        value = eval(working.replace(",", "").replace("x", "*"))
        assert value == pytest.approx(float(answer.replace(",", "")), rel=1e-3)
    assert "the start read" in text
    assert "the end read" in text


def test_an_unknown_meter_or_year_is_refused(finished, meters):
    assert "has no AQ record" in aug("explain", 5, "--year", 2012, "--home", finished.home).stderr
    assert aug("explain", meters["mpr_id"][0], "--year", 2015, "--home", finished.home).exit_code == 2
