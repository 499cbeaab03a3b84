"""A small present-day market, spoilt in one way at a time. Each fault names its feed, and is sized where it can be."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from aug_pipeline.assurance import monthly_ug, register
from aug_pipeline.assurance.coverage import unready_training_years
from aug_pipeline.assurance.days import Days
from aug_pipeline.assurance.sampled import findings_in_sample
from aug_pipeline.feeds import read_feed
from aug_pipeline.feeds.models.catalogue import FEEDS_OF, MONTHLY
from aug_pipeline.method.population import live_spells, sift_aq_records
from aug_pipeline.method.profiles import Profiles, daily_profiles
from aug_pipeline.parameters import Parameters
from aug_pipeline.synthetic import Market, generate
from aug_pipeline.terms import PROFILES
from aug_pipeline_tests.markets import aug, edit
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles
from aug_pipeline_tests.method.meters import Aq, Meter, feeds

DAY, ENERGY, UIG = pl.col("gas_day"), pl.col("allocated_energy"), pl.col("uig_energy")
A_WINTER_DAY = date(2024, 1, 15) == DAY
SOME_METERS = pl.col("mpr_id").hash(1) % 50 == 0
METER_FEEDS = "ANNUAL_QUANTITY", "METER_READS", "METER_INFO"


def market(folder, scenario):
    generate(Market.of_scenario(scenario, 1500, 2, ldzs=("EA",), daily_read_share=0.0, one_file=True), folder)
    return {
        feed.name: read_feed(folder, feed.name) for feed in FEEDS_OF[MONTHLY] if (folder / f"{feed.name}.csv").exists()
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("today")


@pytest.fixture(scope="module")
def today(folder):
    return market(folder, "present-day")


@pytest.fixture(scope="module")
def before_2017(tmp_path_factory):
    return market(tmp_path_factory.mktemp("before"), "ordinary")


def findings(sound, settings={}, one_in=1, **changes):  # noqa: B006
    rows = {name: [changes.get(name, lambda same: same)(frame)] for name, frame in sound.items()}
    return list(findings_in_sample(rows, one_in, Parameters().changed(settings)))


def unfit(*arguments, **changes):
    return [(each.code, each.feed) for each in findings(*arguments, **changes) if each.makes_unfit]


def times(column, factor, where=True):
    return lambda rows: rows.with_columns(column * pl.when(where).then(factor).otherwise(1))


def without(where):
    return lambda rows: rows.filter(~where)


def later(days, *columns):
    return lambda rows: rows.with_columns(pl.col(columns or pl.Date) + pl.duration(days=days))


def test_sound_deliveries_have_no_finding(today, before_2017):
    assert findings(today) == findings(before_2017) == []


def test_aq_in_force_follows_revisions_starts_ends_and_daily_metering():
    revised = Meter(aqs=(Aq(100, day="2007-06-01"), Aq(300, "02B", "2008-01-01"), Aq(900, "02B", "2009-01-01", "D")))
    aqs, _, _, switches = feeds(revised, Meter(aqs=(Aq(7),), live=[("2008-01-01", "2008-01-03")]))
    records = sift_aq_records(aqs).kept
    aq, points = register.aq_in_force(records, live_spells(records, switches), flat_profiles())
    homes, larger = PROFILES.index("01B"), PROFILES.index("02B")
    assert aq[homes, [0, 364, 365, 366, 367]].tolist() == [100, 100, 7, 7, 0]
    assert aq[larger, [364, 365, 730, 731]].tolist() == [0, 300, 300, 0]
    assert points.sum(axis=0)[[0, 365, 367, 731]].tolist() == [1, 2, 1, 0]


@pytest.mark.parametrize(
    ("feed", "change", "code"),
    [
        ("ALLOCATIONS", times(ENERGY, 100, A_WINTER_DAY & (pl.col("profile") == "02BNI")), "allocation_slip"),
        ("ALLOCATIONS", times(ENERGY, 1.01), "allocation_scaled"),
        ("ALLOCATIONS", without(pl.col("profile").str.starts_with("02B")), "allocation_scaled"),
        ("ALLOCATIONS", later(3), "allocation_misdated"),
        ("FACTORS", times(pl.col("daf"), -1), "factors_do_not_match"),
        ("FACTORS", times(pl.col("alp"), 1.05), "factors_do_not_match"),
        ("FACTORS", times(pl.col("cv"), 0.9), "unlikely_cv"),
        ("CSEPS", times(pl.col("total_aq"), 1.5), "cseps_do_not_match"),
        ("CSEPS", without(pl.lit(True)), "cseps_do_not_match"),
        ("NEW_LOST_SITES", without(pl.lit(True)), "starts_and_ends_do_not_match"),
        ("UIG", times(UIG, 100, A_WINTER_DAY), "odd_days"),
        ("UIG", times(UIG, 0, DAY.dt.year() == 2024), "stands_still"),
        ("UIG", without(DAY.is_between(date(2023, 12, 31), date(2024, 1, 1))), "months_left_out"),
        ("METER_INFO", times(pl.col("correction_factor"), 1.02), "volumes_do_not_match"),
        ("METER_INFO", without(pl.col("mpr_id").hash(1) % 3 == 0), "meters_lack_rows"),
        ("METER_READS", times(pl.col("meter_read_val"), 0.98), "volumes_do_not_match"),
        ("METER_READS", later(30), "reads_misdated"),
        ("METER_READS", without(pl.col("meter_read_date") > date(2025, 11, 30)), "reads_missing"),
    ],
)
def test_the_feed_at_fault_is_named(today, feed, change, code):
    assert (code, feed) in unfit(today, **{feed: change})


def test_one_wrong_cell_is_sized_and_dated(today):
    cell = A_WINTER_DAY & (pl.col("profile") == "01BND")
    (found,) = findings(today, ALLOCATIONS=times(ENERGY, 100, cell))
    assert (found.first_day, found.last_day, found.ldz) == (date(2024, 1, 15), date(2024, 1, 15), "EA")
    assert found.effect_kwh == approx(99 * today["ALLOCATIONS"].filter(cell)["allocated_energy"].item(), rel=1e-4)


@pytest.mark.parametrize("day", [date(2024, 4, 1), date(2025, 3, 31), date(2026, 1, 30)])
def test_a_wrong_cell_does_not_mislead_the_choice_of_how_cseps_grow(today, day):
    (found,) = findings(today, ALLOCATIONS=times(ENERGY, 100, (day == DAY) & (pl.col("profile") == "01BND")))
    assert (found.code, found.first_day, found.last_day) == ("allocation_slip", day, day)


def test_cseps_that_grow_steadily_between_aprils_are_no_fault(today):
    factors = today["FACTORS"].filter(pl.col("profile").is_in(["01B", "01BND"]))
    profiles = Profiles("EA", daily_profiles(today["FACTORS"], DEFAULTS.metering))
    held, moving = (each.sum(axis=0) for each in register.csep_aqs(today["CSEPS"], profiles))
    waalp = pl.col("alp") * (1 + pl.col("daf") * pl.col("ewcf"))
    more = factors.sort("gas_day").select("gas_day", "profile", more=waalp * pl.Series(moving - held) / 365)

    def grown(rows):
        return rows.join(more, on=["gas_day", "profile"], how="left").with_columns(ENERGY + pl.col("more").fill_null(0))

    assert (
        more["more"].sum() > 0 and findings(today, {"delivery.allocation_tolerance": 0.0005}, ALLOCATIONS=grown) == []
    )


def test_a_small_slip_is_listed_and_leaves_the_results_fit(today):
    (found,) = findings(today, ALLOCATIONS=times(ENERGY, 1.12, A_WINTER_DAY))
    assert (found.code, found.makes_unfit) == ("allocation_slip", False)


@pytest.mark.parametrize(
    ("factor", "settings", "count"),
    [
        (1.0009, {}, 0),
        (1.0011, {}, 1),
        (1.003, {"delivery.allocation_tolerance": 0.01}, 0),
        (1.003, {"delivery.unfit_share": 0.004}, 0),
    ],
)
def test_each_side_of_the_tolerances(today, factor, settings, count):
    assert len(unfit(today, settings, ALLOCATIONS=times(ENERGY, factor))) == count


def test_missing_meters_are_found_once_by_the_allocation_or_else_by_control_totals(today, before_2017):
    lacking = dict.fromkeys(METER_FEEDS, without(SOME_METERS))
    for rows, code in ((today, "meters_do_not_match"), (before_2017, "control_totals_differ")):
        (found,) = findings(rows, **lacking)
        aqs = rows["ANNUAL_QUANTITY"].filter(site_type_flag="N").group_by("mpr_id").agg(pl.mean("aq"))
        assert (found.code, found.feed, found.makes_unfit) == (code, "ANNUAL_QUANTITY", True)
        assert found.effect_kwh == approx(6 * aqs.filter(SOME_METERS)["aq"].sum(), rel=0.15)


def test_meters_that_nothing_vouches_for_are_said_to_be_so_and_stay_fit(before_2017):
    (found,) = findings(before_2017, CONTROL_TOTALS=without(pl.lit(True)))
    assert (found.code, found.makes_unfit) == ("meters_not_vouched_for", False)


def test_before_2017_demand_shows_a_wrong_sign_and_a_wrong_day(before_2017):
    assert unfit(before_2017, FACTORS=times(pl.col("daf"), -1)) == [("demand_ignores_weather", "FACTORS")]
    wrong = times(ENERGY, 3, date(2012, 1, 15) == DAY)
    assert unfit(before_2017, ALLOCATIONS=wrong) == [("odd_days", "ALLOCATIONS")]


def test_allocations_that_are_said_to_hold_uig_and_do_not(today):
    assert unfit(today, {"uig.in_allocations": True}) == [("allocations_lack_uig", "UIG")]


def test_a_sample_allows_for_chance_and_still_sees_a_gross_gap(today):
    half = dict.fromkeys(METER_FEEDS, without(pl.col("mpr_id").hash() % 2 == 1))
    assert findings(today, one_in=2, **half) == []
    assert unfit(today, one_in=2, **half, ALLOCATIONS=times(ENERGY, 10))


def test_the_order_of_rows_changes_nothing(today):
    wrong = times(ENERGY, 1.01)
    shuffled = {name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in today.items()}
    assert findings(shuffled, ALLOCATIONS=wrong) == findings(today, ALLOCATIONS=wrong)


def test_aug_check_and_aug_monthly_name_missing_meters(today, folder, tmp_path):
    edit(folder / "ANNUAL_QUANTITY.csv", lambda rows: rows.filter(pl.col("MPR_ID").hash(1) % 50 != 0))
    assert "more than what the AQs and FACTORS give" in aug("check", folder).stderr
    run = aug("monthly", "--strict", "--input", folder, "--home", tmp_path, "--out", tmp_path / "out")
    assert run.exit_code == 1 and "not fit to publish" in run.stderr, run.stderr
    (written,) = (tmp_path / "out").rglob("findings.csv")
    assert pl.read_csv(written).select("code", "feed", "makes_unfit").row(0) == (
        "meters_do_not_match",
        "ANNUAL_QUANTITY",
        True,
    )


def against_the_reads(uig_times=1.0, shift=0.0, error_times=1.0):
    """Five years in which the AQs deem up to 5% too much or too little, UG is 1%, and one meter error is known."""
    profiles, rng = flat_profiles(), np.random.default_rng(1)
    month = pl.date_range(date(2007, 1, 1), date(2011, 12, 1), "1mo", eager=True)
    ones = np.ones((len(PROFILES), (profiles.last_day - profiles.first_day).days + 1))
    days = Days(profiles, ones, ones[0], 365 * ones, ones, 0 * ones, date(2007, 1, 1), False, DEFAULTS.delivery)
    days.__dict__["is_exact"] = days.is_reported
    number, deeming_error = np.arange(60), rng.uniform(-0.05, 0.05, 60)
    error = 0.02 * ((number >= 40) & (number < 46))
    uig = uig_times * (deeming_error + 0.01 + shift * ((number >= 20) & (number < 28)) - error)
    ug = uig + error_times * error - deeming_error + rng.normal(0, 0.002, 60)
    months = pl.DataFrame(
        {"month": month, "allocation_kwh": 1.0, "uig_kwh": uig, "correction_kwh": error_times * error, "ug_kwh": ug}
    ).with_columns(covariance=pl.Series(list(1 + 0.002**2 * np.eye(60)), dtype=pl.List(pl.Float64)))
    return [each.feed for each in monthly_ug.against_the_reads(months, days, ones[0])]


@pytest.mark.parametrize("factor", [-1, 0.001, 0.8, 1.3, 1000])
def test_uig_of_the_wrong_sign_or_scale_is_named(factor):
    assert against_the_reads(factor) == ["UIG"]


@pytest.mark.parametrize("shift", [0, 0.03, -0.03, 0.2])
def test_an_offtake_error_is_no_fault_of_the_delivery(shift):
    assert against_the_reads(shift=shift) == against_the_reads(1.1, shift) == []


def test_a_known_error_of_the_wrong_direction_is_named():
    assert against_the_reads(error_times=-1) == ["METER_ERRORS"]


@pytest.mark.parametrize(("cubic_metres", "is_unfit"), [(90, False), (92, True)])
def test_reads_without_aqs_are_sized_from_their_volumes(cubic_metres, is_unfit):
    reads = pl.LazyFrame(
        {"mpr_id": 1, "meter_read_date": date(2010, 5, 9), "metered_vol": float(cubic_metres), "imp_ind": False}
    )
    allocation = pl.DataFrame({"ldz": "EA", "month": date(2010, 5, 1), "supplied_kwh": 1e6})
    (found,) = register.reads_without_aqs(reads, allocation, 0.001)
    assert (found.effect_kwh, found.makes_unfit, found.ldz) == (11 * cubic_metres, is_unfit, "EA")


@pytest.mark.parametrize(
    ("last_read", "csep_years", "codes"),
    [
        (date(2013, 4, 1), [2012, 2013], []),
        (date(2013, 3, 31), [2012, 2013], ["training_year_is_latest"]),
        (date(2013, 4, 1), [2012], ["next_years_cseps_absent"]),
    ],
)
def test_a_training_year_needs_the_next_years_reads_and_cseps(last_read, csep_years, codes):
    cseps = pl.DataFrame({"formula_year": csep_years, "total_aq": 5e4})
    allocation = pl.DataFrame({"month": date(2012, 5, 1), "supplied_kwh": 1e6})
    found = list(unready_training_years("EA", [2012], last_read, cseps, allocation, 0.001))
    assert [each.code for each in found if each.makes_unfit] == codes
