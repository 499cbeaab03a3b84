"""The two refinements, worked by hand."""

import polars as pl
from pytest import approx

from aug_pipeline.method import scale_up
from aug_pipeline.method.csep_consumption import adjust_to_weather, weather_factors
from aug_pipeline.parameters import Parameters
from aug_pipeline_tests.method.frames import factors, profiles_of
from aug_pipeline_tests.method.test_scale_up import results, used

OWN_AQ = Parameters(refinements={"own_aq": True})


def estimate(sample, aq, fraction=1):
    rows = results([*sample, (None, aq, "01B", fraction, "no_reads")])
    own = scale_up.summarise_sample(rows, OWN_AQ)
    statistics = scale_up.scale_up_statistics(own, own, OWN_AQ)
    return scale_up.estimate_failures(rows, statistics, OWN_AQ)["consumption_kwh"][-1]


def test_a_failed_meter_takes_its_own_aq_times_its_bands_ratio_with_idle_meters_included():
    sample = used(900, aq=1_000) + used(0, aq=500)
    assert estimate(sample, aq=20_000, fraction=0.5) == approx(20_000 * 0.5 * 900 / 1_500)


def test_an_aq_of_one_says_nothing_so_it_keeps_the_published_estimate():
    assert estimate(used(10, aq=1) + used(0, aq=1) + used(900, aq=1_000), aq=1) == approx(5)


def test_a_year_a_tenth_colder_than_normal_adds_a_tenth_to_csep_consumption():
    weather = profiles_of(factors().with_columns(daf=1.0, ewcf=0.1))
    normal = pl.DataFrame({"profile": ["01B"], "csep_kwh": [1_000.0]})
    adjusted = adjust_to_weather(normal, weather_factors(normal, weather, 2009))
    assert adjusted.select("seasonal_normal_kwh", "csep_kwh").row(0) == approx((1_000, 1_100))
