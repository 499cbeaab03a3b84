"""The sample, the weather, and what is derived from a model."""

from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

from aug_pipeline.demand import analysis, derived, peak, sample
from aug_pipeline.demand.model import Model
from aug_pipeline.demand.weather import every_day, latest_values, seasonal_normals, weather_by_ldz
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import InputError, Notice
from aug_pipeline_tests.demand.series import RULES, planted, weather
from aug_pipeline_tests.method.frames import frame

WEATHER = every_day(weather().select("gas_day", "cwv", "sncwv", cv=39.0), 7)
DAYS = derived.normal_days(WEATHER, 2015, "EA")
PARAMETERS = Parameters(demand={"years": [2012], "validation": {"fewest_sites": 1}})
NOT_AGGREGATED = frame([], ldz=str, profile=str, gas_day=date, demand=float)


def test_an_alp_averages_1_and_a_daf_is_sensitivity_over_normal_demand():
    model = Model(1_000, -50, summer_multiplier=0.8, factors={"sunday": 0.7})
    profile = derived.load_profile(model, "04B", DAYS, RULES)
    assert (profile.height, profile["alp"].mean()) == (366, approx(1))
    assert profile["daf"].to_list() == approx((-50 / (1_000 - 50 * DAYS["sncwv"])).to_list())


def test_factors_give_back_the_models_demand_in_the_actual_weather():
    model = Model(1_000, -50, factors={"saturday": 0.7})
    rows = derived.factors_feed({"04B": model}, WEATHER, "EA", RULES).filter(euc="EA:E1204B")
    days = weather().join(rows, on="gas_day").sort("gas_day")
    demand = model.demand(days, days["cwv"].to_numpy())
    mean = model.demand(days, days["sncwv"].to_numpy()).mean()
    assert (days["alp"] * (1 + days["daf"] * days["ewcf"]) * mean).to_list() == approx(demand.tolist())


def test_alps_of_bands_01_and_02_are_never_under_a_hundredth_of_their_highest():
    barely = Model(1_000, -62.3)
    small, large = (derived.load_profile(barely, band, DAYS, RULES)["alp"] for band in ("02B", "03B"))
    assert (small.min() / small.max(), small.mean()) == approx((0.01, 1))
    assert large.min() / large.max() < 0.01
    with pytest.warns(Notice, match="nears zero"):
        assert derived.load_profile(Model(1_000, -70), "03B", DAYS, RULES)["alp"].min() > 0


def test_sensitivity_fades_over_the_degree_either_side_of_a_cut_off():
    faded = Model(100, -4, cut_off=13).sensitivity(DAYS.head(5), np.array([11, 12, 13, 13.5, 14]), 1)
    assert faded.tolist() == approx([-4, -4, -2, -1, 0])


def test_the_1_in_20_point_of_a_gumbel_distribution():
    maxima = stats.gumbel_r.rvs(100, 10, size=100_000, random_state=1)
    assert peak.one_in_twenty(maxima) == approx(stats.gumbel_r.ppf(0.95, 100, 10), rel=0.003)


def test_the_peak_day_follows_each_years_coldest_day_and_rises_with_the_errors():
    history = peak.weather_years(weather(date(1990, 10, 1), date(2010, 9, 30)), DAYS.height - 1)
    days, model = DAYS.head(-1), Model(1_000, -50)
    assert history.shape == (7, 20, 365)
    exact = peak.peak_day_demand(model, days, history, seed=0)
    assert exact == approx(peak.one_in_twenty(1_000 - 50 * history[3].min(axis=1)))
    noisy = peak.peak_day_demand(Model(1_000, -50, error_spread=0.05, autocorrelation=0.5), days, history, seed=0)
    assert exact * 1.01 < noisy < exact * 1.2


def test_a_short_gap_in_the_weather_is_interpolated_and_factors_start_after_a_long_one():
    def without(days):
        kept = weather().filter(~pl.col("gas_day").is_between(date(2012, 1, 1), date(2012, 1, days)))
        return derived.factors_feed({"01B": Model(1_000, -50)}, every_day(kept.with_columns(cv=39.0), 7), "EA", RULES)

    with pytest.warns(Notice, match="no CWV on 7 days"):
        assert without(7).height == WEATHER.height
    with pytest.warns(Notice, match="long gap"):
        assert without(8)["gas_day"].min() == date(2012, 1, 9)


def test_normals_for_the_coming_year_alone_serve_the_years_analysed():
    late = WEATHER.with_columns(pl.when(pl.col("gas_day") > date(2013, 9, 30)).then("sncwv"))
    rows = derived.factors_feed({"01B": Model(1_000, -50)}, late, "EA", PARAMETERS.demand)
    assert (rows["gas_day"].min(), rows["ewcf"].null_count()) == (date(2012, 4, 1), 0)


def test_a_date_with_no_normal_in_any_year_is_refused():
    with pytest.raises(InputError, match="EA has no SNCWV for 01 February"):
        seasonal_normals(WEATHER.filter(pl.col("gas_day").dt.month() != 2), date(2015, 1, 1), date(2015, 3, 1), "EA")


def export(*versions, item="COMPOSITE WEATHER VARIABLE, ACTUAL, LDZ(SC)"):
    rows = [
        (datetime(2020, 1, at), date(2020, 1, 1), item, value, datetime(2020, 1, made)) for at, made, value in versions
    ]
    return frame(rows, applicable_at=datetime, applicable_for=date, data_item=str, value=float, generated_time=datetime)


def test_the_latest_value_stands_and_a_blank_revises_nothing():
    values = latest_values(export((3, 3, 6.0), (2, 9, 5.0), (3, 4, 7.0), (8, 8, None)), "f.csv")
    assert values["value"].to_list() == [7]
    feed = frame([], ldz=str, gas_day=date, cwv=float, sncwv=float, cv=float)
    assert weather_by_ldz(feed, values).rows() == [("SC", date(2020, 1, 1), 7, None, None)]
    with pytest.raises(InputError, match="two values for 01/01/2020"):
        latest_values(export((3, 3, 6.0), (3, 3, 7.0)), "f.csv")


def site(mpr_id=1, aq=100_000, ldz="EA", demand=None):
    kwh = pl.lit(aq / 365) if demand is None else demand
    return planted().select("gas_day", mpr_id=mpr_id, ldz=pl.lit(ldz), aq=float(aq), demand=kwh.cast(pl.Float64))


def on_days(count, value, start=0):
    return pl.when(pl.int_range(pl.len()).is_between(start, start + count, "left")).then(value).otherwise(274.0)


@pytest.mark.parametrize(
    ("demand", "rejection"),
    [
        (on_days(37, None), None),
        (on_days(38, None), "missing_days"),
        (on_days(35, 0, start=281), None),  # five weeks from 7 January: twenty Mondays to Thursdays
        (on_days(36, 0, start=281), "winter_zeros"),
        (pl.when(day_type="monday_to_thursday").then(500).otherwise(0), None),
        (on_days(1, 4_200), None),
        (on_days(1, 4_300), "spike"),
        (pl.lit(69), None),
        (pl.lit(68), "unlike_aq"),
        (pl.lit(1_096), "unlike_aq"),
    ],
)
def test_validation(demand, rejection):
    assert sample.validate_sites(site(demand=demand), 2012, PARAMETERS)["rejection"].item() == rejection


def series_of(*sites, parameters=PARAMETERS, aggregated=NOT_AGGREGATED):
    return sample.demand_series(pl.concat(sites), aggregated, parameters)[0]


def test_a_sites_missing_day_is_not_a_day_without_demand():
    series = series_of(site(1), site(2, aq=200_000).slice(10))
    assert series["demand"].to_list() == approx([300_000 / 365] * 365)


def test_bands_07_and_08_share_a_sample_and_so_do_ldzs_in_a_group():
    grouped = PARAMETERS.changed({"demand.ldz_groups": [["NW", "WN"]], "demand.pooled_profiles": ["07B"]})
    series = series_of(site(1, 20e6, "NW"), site(2, 40e6, "WN"), site(3, 40e6, "EA"), parameters=grouped)
    sites = series.filter(pl.col("profile").str.ends_with("B")).group_by("ldz", "profile").agg(pl.first("sites"))
    assert sorted(sites.rows()) == [
        (ldz, band, n) for ldz, n in (("EA", 1), ("NW", 2), ("WN", 2)) for band in ("07B", "08B")
    ]


def test_a_group_pools_only_the_eucs_in_which_an_ldz_has_too_few_sites():
    grouped = PARAMETERS.changed({"demand.ldz_groups": [["NW", "WN"]], "demand.validation.fewest_sites": 2})
    series = series_of(site(1, ldz="NW"), site(2, ldz="NW"), site(3, ldz="WN"), parameters=grouped)
    assert sorted(series["ldz", "sites"].unique().rows()) == [("NW", 2), ("WN", 3)]


def test_01b_is_domestic_where_the_sample_says_and_the_split_profiles_are_modelled():
    kinds = [(True, False), (True, True), (False, False)]
    sites = (site(n, 9_000).with_columns(domestic=home, prepayment=pays) for n, (home, pays) in enumerate(kinds))
    assert dict(series_of(*sites)["profile", "sites"].unique().rows()) == {"01B": 2, "01BND": 1, "01BPD": 1, "01BNI": 1}


def test_war_bands_split_a_sample_20_30_30_20_in_any_row_order():
    winter = pl.col("gas_day").dt.month().is_in([12, 1, 2, 3])
    rows = pl.concat(site(n, 3e6, demand=8_000 + 200 * n * winter) for n in range(10))
    sites = sample.validate_sites(rows, 2012, PARAMETERS)
    assert "".join(band[-1] for band in sites["war_band"]) == "1122233344"
    assert sites["war"][0] == approx(121 / 365)
    assert_frame_equal(series_of(rows.reverse()), series_of(rows))


def test_an_aggregated_series_is_used_as_it_is_in_place_of_the_sample():
    given = planted().select("gas_day", "demand", ldz=pl.lit("EA"), profile=pl.lit("02B"))
    assert series_of(site(), aggregated=given)["demand"].equals(given["demand"])


def test_a_prediction_never_sees_its_own_years_demand():
    days = pl.concat(planted(year, seed=year, sunday=0.8) for year in (2011, 2012, 2013))
    demand, cwv = days.select("gas_day", "demand"), days.select("gas_day", "cwv")
    _, predicted = analysis.predict(demand, cwv, [2011, 2012], 2013, RULES)
    _, blind = analysis.predict(demand.head(731), cwv, [2011, 2012], 2013, RULES)
    assert predicted["predicted_kwh"].equals(blind["predicted_kwh"]) and analysis.prediction_errors(blind) is None
    assert analysis.prediction_errors(predicted)["mean_absolute_percentage"] < 0.025
    for train, cause in (([2012, 2013], "among the training years"), ([2010], "2010/11 cannot be modelled")):
        with pytest.raises(InputError, match=cause):
            analysis.predict(demand, cwv, train, 2013, RULES)
