"""The electricity method, worked by hand and against planted adjustments."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from aug_pipeline.losses import adjustments, reporting, volumes
from aug_pipeline.losses.volumes import DATE, YEAR
from aug_pipeline.parameters.losses import Losses
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline.synthetic.settlement import STABLE_YEARS, settlement_feeds
from aug_pipeline_tests.markets import aug, read

RULES = Losses(stable_years=(2006, 2007), normalised_years=(2011,))
FIRST, LAST = date(2006, 4, 1), date(2012, 3, 31)


def runs_of(**nhh):
    """Every day has 220 MWh in, 100 out half-hourly, and these NHH units at each run."""
    days = pl.select(settlement_date=pl.date_range(FIRST, LAST))
    rows = (
        days.with_columns(run_type=pl.lit(run), units_in_mwh=220.0, hh_units_out_mwh=100.0, nhh_units_out_mwh=units)
        for run, units in nhh.items()
    )
    return pl.concat(rows, how="vertical_relaxed").drop_nulls()


def in_2011(then, otherwise):
    return pl.when(YEAR.eq(2011)).then(then).otherwise(otherwise).cast(pl.Float64)


def worked(rows, rules=RULES):
    """The yearly totals, and the amounts by run."""
    runs = volumes.runs_counted(rows, rules)
    natural, years = adjustments.natural_variations(runs, rules), adjustments.positions(runs)
    latest, successive = (adjustments.abnormal_variations(runs, natural, w, "_A") for w in ("latest", "successive"))
    apl = adjustments.average_percentage_losses(years, rules, "_A")
    totals = adjustments.total_adjustments(years, latest, apl, rules)
    return reporting.with_successive(totals, successive), reporting.by_run(totals, successive, rules)


def daily(rows, rules=RULES, year=2011):
    row = worked(rows, rules)[0].filter(regulatory_year=year).row(0, named=True)
    return {name: value / row["days"] if name.endswith("_mwh") and value else value for name, value in row.items()}


def test_a_worked_year():
    row = daily(runs_of(SF=in_2011(104, 100), R1=in_2011(99, 101), RF=in_2011(95, 102)))
    av = (95 - 104) - 104 * 0.02
    assert (row["apl_percent"], row["normalised_sf_mwh"], row["sfi_mwh"]) == approx((10, 100, 4))
    assert (row["av_mwh"], row["taa_mwh"]) == approx((av, av + 4))
    assert (row["losses_before_mwh"], row["losses_after_mwh"], row["losses_before_percent"]) == approx(
        (25, 18 - 0.08, 2_500 / 195)
    )
    assert row["successive_av_mwh"] == approx((99 - 104 - 1.04) + (95 - 99 - 99 / 101))
    assert row["successive_difference_mwh"] == approx(row["successive_av_mwh"] - av) != 0


def test_sfi_is_zero_outside_the_normalised_years():
    row = daily(runs_of(SF=in_2011(104, 100)), Losses(stable_years=(2006, 2007), normalised_years=(2010,)))
    assert (row["sfi_mwh"], row["av_mwh"], row["normalised_sf_mwh"]) == (0, 0, None)


def test_each_day_runs_to_its_own_latest_run_with_or_without_df():
    rows = runs_of(SF=100.0, RF=102.0, DF=pl.when(DATE.lt(date(2011, 4, 11))).then(in_2011(93, 103)))
    assert daily(rows)["av_mwh"] * 366 == approx(10 * -10)
    assert daily(rows, RULES.model_copy(update={"include_df": False}))["av_mwh"] == approx(0, abs=1e-9)


def test_natural_variation_pools_each_calendar_month_less_those_excluded():
    may_2006 = DATE.dt.strftime("%Y-%m") == "2006-05"
    rows = runs_of(SF=pl.when(may_2006).then(300.0).otherwise(100.0), R1=pl.when(may_2006).then(339.0).otherwise(101.0))

    def pnv(**more):
        rules = Losses(stable_years=(2006, 2007), **more)
        return adjustments.natural_variations(volumes.runs_counted(rows, rules), rules)["pnv"][3:5].to_list()

    assert pnv() == approx([0.01, 40 / 400])
    assert pnv(excluded_months=("2006-05",)) == approx([0.01, 0.01])
    with pytest.raises(InputError, match="_A has no stable day in May with both an SF and a R1"):
        worked(rows, Losses(stable_years=(2006, 2007), excluded_months=("2006-05", "2007-05")))


def test_the_shares_of_the_sf_error_add_up_to_the_whole():
    assert reporting.correction_shares(RULES) == approx({"R1": 0.31, "R2": 0.37, "R3": 0.21, "RF": 0.11})


def calendar_of(**lags):
    rows = runs_of(**dict.fromkeys(lags, 0.0))
    return rows.select(DATE, "run_type", run_date=DATE + pl.duration(days=pl.col("run_type").replace_strict(lags)))


@pytest.mark.parametrize(("offset", "days_moved"), [(0, 1), (9, 10)])
def test_a_leap_years_sfi_follows_each_runs_date_and_the_offset(offset, days_moved):
    rules = RULES.model_copy(update={"accounting_offset_days": offset})
    totals, runs = worked(runs_of(SF=in_2011(104, 100)), rules)
    bases = reporting.reporting_bases(totals, runs, calendar_of(R1=1, R2=1, R3=1, RF=1), rules)
    assert bases.filter(basis="accounting")["sfi_mwh"].to_list() == approx([4 * (366 - days_moved), 4 * days_moved])
    assert bases.filter(basis="run_date")["sfi_mwh"].to_list() == approx([4 * 365, 4])


def test_a_missing_run_date_is_refused_by_name():
    totals, runs = worked(runs_of(SF=100.0, R1=101.0))
    dates = calendar_of(R1=60, R2=120, R3=200, RF=400).filter(DATE.ne(date(2009, 5, 5)))
    with pytest.raises(InputError, match="SETTLEMENT_CALENDAR: is missing the R1 run date of 05/05/2009"):
        reporting.reporting_bases(totals, runs, dates, RULES)


@pytest.mark.parametrize(
    ("dropped", "cause"),
    [
        (DATE.eq(date(2009, 5, 5)), "_A is missing the settlement day 05/05/2009"),
        (DATE.eq(LAST), "_A is missing the settlement day 31/03/2012"),
        (DATE.eq(date(2009, 5, 5)) & (pl.col("run_type") == "SF"), "_A is missing the SF run of 05/05/2009"),
        (YEAR.lt(2008), "_A has no day of 2006/07, 2007/08, which losses.stable_years lists"),
    ],
)
def test_a_hole_is_refused_by_name(dropped, cause):
    rows = runs_of(SF=100.0, R1=101.0).filter(~dropped)
    with pytest.raises(InputError, match=cause):
        volumes.check_days(rows, "_A", rows["settlement_date"].min(), rows["settlement_date"].max(), RULES)


def test_a_short_stable_period_gives_a_warning_and_none_is_refused():
    rows = runs_of(SF=100.0, R1=101.0).filter(YEAR.ne(2006))
    with collected_notices() as notices:
        volumes.check_days(rows, "_A", rows["settlement_date"].min(), LAST, RULES)
        adjustments.warn_of_short_stable_period(rows, RULES, "_A")
    assert {notice.code for notice in notices} == {"year_lacking", "short_stable_period"}
    with pytest.raises(InputError, match="stable_years is not set"):
        adjustments.check_stable_period(Losses())


def test_with_no_stable_df_its_natural_variation_is_rfs():
    with collected_notices() as notices:
        row = daily(runs_of(SF=100.0, RF=102.0, DF=in_2011(97, None)))
    assert (row["av_mwh"], row["successive_av_mwh"], notices[0].code) == (approx(-5), approx(-5), "no_stable_df")


def test_runs_that_are_yet_to_come_need_no_date():
    totals, runs = worked(runs_of(SF=in_2011(104, 100), R1=in_2011(104, 100)))
    with collected_notices() as notices:
        bases = reporting.reporting_bases(totals, runs, calendar_of(R1=1), RULES)
    assert (bases.filter(basis="run_date")["sfi_mwh"].sum(), notices[0].code) == (
        approx(0.31 * 4 * 366),
        "runs_to_come",
    )


def test_each_group_has_its_own_dates_and_settings(tmp_path):
    rows = runs_of(SF=100.0, R1=in_2011(99, 101))
    groups = rows.with_columns(gsp_group=pl.lit("_A")), rows.filter(YEAR >= 2008).with_columns(gsp_group=pl.lit("_P"))
    pl.concat(groups).write_csv(tmp_path / "SETTLEMENT_VOLUMES.csv")
    settings = "[losses]\nstable_years = [2006, 2007]\nnormalised_years = []\n[losses.groups._P]\nstable_years = [2008]"
    (tmp_path / "parameters.toml").write_text(settings)
    run = aug("losses", "run", "--input", tmp_path, "--home", tmp_path / ".home", "--out", tmp_path / ".out")
    found = read(tmp_path / ".out/abnormal_adjustments.csv")
    assert found.filter(regulatory_year=2011)["taa_mwh"].to_list() == approx([-2 * 366] * 2)
    assert (found.filter(gsp_group="_P").height, "_P has 365 days" in run.stderr) == (4, True)


@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize("seed", [1, 2])
def test_planted_adjustments_are_recovered_exactly_and_every_basis_conserves_its_total(seed, adjusted):
    calendar, rows, truth = (rows.rename(str.lower) for _, rows in settlement_feeds(seed, ("_A",), adjusted))
    rules = Losses(stable_years=STABLE_YEARS, accounting_offset_days=45)
    totals, runs = worked(rows.sample(fraction=1, shuffle=True, seed=seed), rules)
    amounts = ["av_mwh", "sfi_mwh", "taa_mwh"]
    assert_frame_equal(totals.select(amounts), truth.select(amounts), rel_tol=1e-9, abs_tol=1e-6)
    assert (totals["taa_mwh"].abs().max() > 10_000) == adjusted

    sums = dict(
        reporting.reporting_bases(totals, runs, calendar, rules).group_by("basis").agg(pl.sum("taa_mwh")).rows()
    )
    by_run = (totals["taa_mwh"] + totals["successive_difference_mwh"]).sum()
    expected = {"settlement_day": totals["taa_mwh"].sum(), "run_date": by_run, "accounting": by_run}
    assert sums == approx(expected, abs=1e-5)
