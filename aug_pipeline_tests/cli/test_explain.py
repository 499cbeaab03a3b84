import io
import re

import polars as pl
import pytest

from aug_pipeline_tests.markets import aug, read


@pytest.fixture(scope="module")
def meters(finished):
    return read(io.StringIO(aug("meters", "--home", finished.home).stdout))


def explained(finished, meter, *flags):
    return aug("explain", meter["mpr_id"], "--year", meter["formula_year"], "--home", finished.home, *flags).stdout


def test_every_kind_of_meter_starts_with_its_published_result(finished, meters):
    primes = meters.filter(pl.col("mpr_id").is_in(read(finished.input / "SUBS.csv")["PRIME_MPR_ID"].implode()))
    kinds = pl.concat([meters.unique(["status", "sector"], maintain_order=True), primes.head(2)])
    assert kinds["status"].n_unique() >= 3
    for meter in kinds.iter_rows(named=True):
        text = "\n".join(explained(finished, meter).splitlines()[:6])
        assert f"{meter['reconciled_kwh']:,.2f} kWh, of which" in text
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


def test_only_the_reads_that_matter_are_shown_unless_all_are_asked_for_and_none_is_listed_twice(finished, meters):
    reads = read(finished.input / "METER_READS_EA.csv")
    counts = reads.group_by(mpr_id="MPR_ID").len()
    meter = meters.filter(status="calculated").join(counts, on="mpr_id").sort("len", "mpr_id").row(-1, named=True)
    brief, full = (explained(finished, meter, *flags) for flags in ([], ["--all"]))
    listed = [
        len(re.findall(r"(?m)^   \d\d/", re.search(r"(?s)\d\. The reads.*?\n\n", text)[0])) for text in (brief, full)
    ]
    assert listed[0] < listed[1] / 4 and listed[1] == meter["len"]
    assert f"{listed[1] - listed[0]} other reads are not shown" in brief
    assert "the start read" in brief and "the end read" in brief
