"""Estimates for meter points that could not be calculated."""

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.method import scale_up
from aug_pipeline.method.statuses import STATUS
from aug_pipeline.terms import BAND
from aug_pipeline_tests.method.frames import DEFAULTS, frame


def results(rows):
    table = frame(rows, consumption_kwh=float, old_aq=float, band=BAND, year_fraction=float, status=STATUS)
    return table.with_columns(cwaalp=730.0, sector=pl.lit("ssp"))


def used(kwh, aq=500, band="01B", fraction=1):
    return [(kwh, aq, band, fraction, "calculated")]


def estimate(own, elsewhere=(), aq=500, band="01B", fraction=1):
    rows = results([*own, (None, aq, band, fraction, "no_reads")])
    samples = [scale_up.summarise_sample(each, DEFAULTS) for each in (rows, results(elsewhere))]
    statistics = scale_up.scale_up_statistics(samples[0], scale_up.pool_samples(pl.concat(samples)), DEFAULTS)
    return scale_up.estimate_failures(rows, statistics, DEFAULTS)["consumption_kwh"][-1]


def test_an_estimate_is_the_consuming_share_of_the_mean_for_the_active_part_of_the_year():
    assert estimate(used(100) + used(200) * 2 + used(0), fraction=0.3) == approx(0.75 * 500 / 3 * 0.3)


def test_part_year_sites_do_not_drag_the_mean_down():
    assert estimate(used(100) + used(25, fraction=0.25)) == approx(100)


@pytest.mark.parametrize(("rows", "expected"), [(30, 100), (29, (29 * 100 + 4_000) / 30)])
def test_an_ldz_needs_30_rows_to_use_its_own_mean(rows, expected):
    assert estimate(used(100) * rows, used(4_000)) == approx(expected)


@pytest.mark.parametrize(("idle", "share"), [(15, 15 / 30), (14, 25 / 39)])
def test_30_rows_make_a_share_its_own_though_the_mean_is_national(idle, share):
    assert estimate(used(100) * 15 + used(0) * idle, used(200) * 10) == approx(share * 140)


def test_aq_one_rows_have_their_own_share_and_mean_and_count_in_every_band_but_01b():
    sample = used(10, aq=1) + used(0, aq=0) * 2 + used(90_000, 1, "02B") + used(100) + used(80_000, band="02B")
    assert estimate(sample, aq=1) == approx(0.5 * 45_005)
    assert estimate(sample, aq=1.01) == approx(100)
    assert estimate(sample, band="02B") == approx(85_000)


def test_with_no_sample_a_sites_own_aq_stands_in_and_an_aq_one_site_uses_nothing():
    assert estimate([], fraction=0.25) == approx(500 * 730 / 365 * 0.25)
    assert estimate([], aq=1) == 0
    assert estimate(used(100) + used(0), band="03B") == approx(0.5 * 1_000)


def test_throughput_is_consumption_at_seasonal_normal():
    summary = scale_up.summarise_consumption(results(used(100) + used(300)))
    assert summary.select("meters", "consumption_kwh", "throughput_kwh").rows() == [(2, 400, 200)]
