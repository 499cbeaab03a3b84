"""Bands, sectors, load profiles and month weights."""

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.method.bands import band_of, sector_of_site
from aug_pipeline.method.hints import warn_of_mixed_dafs
from aug_pipeline.method.profiles import daily_profiles
from aug_pipeline.problems import InputError
from aug_pipeline_tests.method.frames import DEFAULTS, day, factors, frame, profiles_of

DAY = pl.col("gas_day")
LIMITS = [73_200, 293_000, 732_000, 2_196_000, 5_860_000, 14_650_000, 29_300_000, 58_600_000]


@pytest.mark.parametrize(("band", "limit"), list(enumerate(LIMITS, 1)))
def test_an_aq_on_a_limit_is_in_the_lower_band(band, limit):
    bands = frame([(limit,), (limit + 0.01,)], aq=float).select(band_of(pl.col("aq"), DEFAULTS.bands))
    assert bands.to_series().to_list() == [f"0{band}B", f"0{band + 1}B"]


def test_a_sites_sector_comes_from_its_flag_and_then_its_aq():
    sites = [(73_200, None), (73_201, "N"), (58_600_000, "N"), (58_600_001, "N"), (1, "D"), (1, "U")]
    sectors = frame(sites, aq=float, site_type_flag=str).select(sector_of_site(DEFAULTS.bands))
    assert sectors["sector"].to_list() == ["ssp", "ndm_lsp", "ndm_lsp", "dm", "dm", "dm"]


@pytest.mark.parametrize(("ewcf", "waalp"), [(0.2, 2.6), (-5, 0.02)])
def test_weather_scales_the_alp_but_never_below_a_hundredth(ewcf, waalp):
    one_day = factors("2009-04-01", "2009-04-01", ["01B"]).with_columns(alp=2.0, daf=1.5, ewcf=ewcf, cv=40.0)
    assert daily_profiles(one_day, DEFAULTS.metering).select("waalp", "vol_waalp").row(0) == approx((waalp, waalp / 40))


def test_only_a_w_profile_that_is_absent_falls_back_to_its_b_profile():
    alp = pl.when(profile="03B").then(2.0).otherwise(3.0)
    profiles = profiles_of(factors(profiles=["03B", "03W01"]).with_columns(alp=alp))
    sums = pl.DataFrame({"p": ["03W01", "03W02"]}).select(profiles.over_year("waalp", pl.col("p"), 2009))
    assert sums.to_series().to_list() == [3 * 365, 2 * 365]


def test_a_w_profile_with_a_hole_stops_the_run_and_does_not_fall_back():
    rows = factors(profiles=["03B", "03W01"]).filter((pl.col("profile") == "03B") | (day("2009-06-05") != DAY))
    profiles_of(rows).require(["03B"], 2009)
    with pytest.raises(InputError, match="FACTORS: LDZ EA, profile 03W01 has no row for 05/06/2009"):
        profiles_of(rows).require(["03W01"], 2009)


@pytest.mark.parametrize(
    ("profile", "year", "message"),
    [("04W01", 2009, "04B has no row for 01/01/2007"), ("01B", 2006, "01/04/2006"), ("01B", 2012, "01/01/2013")],
)
def test_a_profile_that_is_absent_or_does_not_cover_the_year_stops_the_run(profile, year, message):
    with pytest.raises(InputError, match=message):
        profiles_of(factors(profiles=["01B"])).require([profile], year)


def test_an_ldz_with_no_factors_stops_the_run():
    with pytest.raises(InputError, match="no rows for LDZ EA"):
        profiles_of(factors().clear())


def test_month_weights_are_shares_of_alp_over_complete_years_only():
    doubled = (pl.col("profile") == "02B") & (DAY.dt.month() == 1)
    rows = factors("2009-01-01", "2010-06-30").with_columns(alp=1.0 + doubled, daf=1.0, ewcf=DAY.dt.month() / 10)
    january = profiles_of(rows).month_weights().filter(calendar_month=1)
    assert dict(january.select("size", "weight").rows()) == approx({"ssp": 31 / 365, "larger": 62 / 396})


def test_month_weights_need_a_complete_year():
    with pytest.raises(InputError, match="no complete formula year"):
        profiles_of(factors("2009-04-02", "2011-03-30")).month_weights()


def test_dafs_of_both_signs_in_one_ldz_get_a_warning(recwarn):
    warn_of_mixed_dafs(pl.DataFrame({"daf": [0.0, -0.1]}), "EA")
    warn_of_mixed_dafs(pl.DataFrame({"daf": [1.1, -0.1]}), "SC")
    assert [str(warning.message)[:4] for warning in recwarn] == ["SC's"]
