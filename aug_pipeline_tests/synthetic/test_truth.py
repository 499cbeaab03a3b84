"""The truth closes, and the feeds agree with it."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from aug_pipeline.synthetic import Market, generate

KEY = ["ldz", "formula_year"]


def formula_year(day):
    return (day.dt.year() - (day.dt.month() < 4)).cast(pl.Int64).alias("formula_year")


def test_the_balance_closes_exactly(any_size):
    balance = any_size.feed("truth/balance")
    assert balance.height == 4 * len(any_size.market.ldzs)
    went_in = balance["allocation_kwh"] + balance["correction_kwh"]
    assert (went_in == balance["metered_kwh"] + balance["csep_kwh"] + balance["total_ug_kwh"]).all()


def test_the_components_add_up_to_the_total(any_size):
    kwh = pl.col("permanent_kwh") + pl.col("temporary_kwh")
    totals = (
        any_size.feed("truth/components")
        .filter(pl.col("formula_year") != 2015)
        .group_by(KEY)
        .agg(total_ug_kwh=kwh.sum(), balancing_factor_kwh=kwh.filter(pl.col("source") == "undetected_theft").sum())
    )
    assert_frame_equal(totals, any_size.feed("truth/balance").select(totals.columns), check_row_order=False)


def test_the_allocations_add_up_to_the_truth(any_size):
    allocated = (
        any_size.feed("ALLOCATIONS")
        .group_by(formula_year(pl.col("GAS_DAY")), ldz="LDZ")
        .agg(kwh=pl.sum("ALLOCATED_ENERGY"), days=pl.n_unique("GAS_DAY"), least=pl.min("ALLOCATED_ENERGY"))
    )
    both = any_size.feed("truth/balance").join(allocated, on=KEY, how="left")
    assert both["kwh"].to_list() == both["allocation_kwh"].to_list()
    assert both["days"].min() == 365
    assert both["least"].min() >= 0


def test_the_reported_metering_errors_give_the_true_correction(hamlet):
    adds = (pl.col("METER_TYPE") == "LDZ") == (pl.col("DIRECTION") == "UNDER")
    span = pl.col("END_DATE") - pl.col("START_DATE")
    inside = pl.min_horizontal("END_DATE", date(2013, 3, 31)) - pl.max_horizontal("START_DATE", date(2009, 4, 1))
    share = (inside.dt.total_days() + 1).clip(0) / (span.dt.total_days() + 1)
    reported = hamlet.feed("METER_ERRORS").select(((2 * adds - 1) * share * pl.col("ENERGY_KWH")).sum()).item()
    balance = hamlet.feed("truth/balance")
    assert reported == pytest.approx(balance["correction_kwh"].sum(), abs=balance.height / 2)


def test_about_one_per_cent_is_lost_and_every_source_contributes(town):
    balance = town.feed("truth/balance")
    assert 0.007 < balance["total_ug_kwh"].sum() / balance["allocation_kwh"].sum() < 0.014
    sources = town.feed("truth/components").group_by("source").agg(kwh=pl.sum_horizontal("^.*_kwh$").sum())
    assert sources.height == 10
    assert (sources["kwh"] != 0).all()


def test_the_reads_carry_the_gas_that_the_truth_says_was_metered(tidy_town):
    """Spread each read's volume over its days by the domestic factors, with none of the method's rules."""
    factors = tidy_town.feed("FACTORS").filter(pl.col("EUC").str.contains("^NW.*01B")).sort("GAS_DAY")
    waalp = pl.col("ALP") * (1 + pl.col("DAF") * pl.col("EWCF"))
    training = pl.col("GAS_DAY").is_between(date(2009, 4, 1), date(2013, 3, 31))
    running = factors.select("GAS_DAY", volume=(waalp / pl.col("CV")).cum_sum(), kwh=(waalp * training).cum_sum() / 3.6)
    reads = (
        tidy_town.feed("METER_READS")
        .filter(pl.col("EUC").str.starts_with("NW"))
        .join(tidy_town.feed("SUBS"), on="MPR_ID", how="anti")
        .sort(pl.col("READ_TYPE_CODE").str.contains("R"))
        .unique(["MPR_ID", "METER_READ_DATE"], keep="last")
        .join(running, left_on="METER_READ_DATE", right_on="GAS_DAY")
        .join(running, left_on="START_READ_DATE", right_on="GAS_DAY", suffix="_before")
    )
    cubic_metres = pl.col("METERED_VOL") * pl.when(pl.col("IMP_IND") == "Y").then(0.0283168466).otherwise(1)
    per_cubic_metre = (pl.col("kwh") - pl.col("kwh_before")) / (pl.col("volume") - pl.col("volume_before"))
    truth = tidy_town.feed("truth/balance").filter(ldz="NW")["metered_kwh"].sum()
    assert reads.select((cubic_metres * per_cubic_metre).sum()).item() == pytest.approx(truth, rel=0.015)


def test_a_world_with_no_hidden_losses_has_no_balancing_factor(tmp_path):
    generate(Market(meters=2000, seed=3, ldzs=("SC",), undetected_theft_share=0, stuck_meter_share=0), tmp_path)
    assert (pl.read_csv(tmp_path / "truth/balance.csv")["balancing_factor_kwh"] == 0).all()


@pytest.mark.parametrize(
    ("scenario", "first", "last", "share"),
    [
        ("ug-jump", "2010-04", "2011-03", 0.011),
        ("meter-low", "2011-06", "2012-01", -0.03),
        ("meter-high-ongoing", "2014-01", "2014-03", 0.03),
    ],
)
def test_the_true_months_add_up_to_the_years_and_show_the_planted_shift(tmp_path, scenario, first, last, share):
    generate(Market.of_scenario(scenario, 500, 1, ldzs=("EA",)), tmp_path)
    months, years = (pl.read_csv(tmp_path / f"truth/{name}.csv") for name in ("months", "balance"))
    for name in ("allocation_kwh", "metered_kwh", "csep_kwh", "total_ug_kwh"):
        assert months[name].to_numpy()[:48].reshape(4, 12).sum(axis=1) == pytest.approx(years[name].to_numpy(), abs=40)
    shifted = months.filter(pl.col("shift_kwh") != 0)
    assert (shifted["month"][0], shifted["month"][-1]) == (first, last)
    assert shifted["shift_kwh"].sum() / shifted["allocation_kwh"].sum() == pytest.approx(share / (1 + share), rel=0.02)


def test_a_change_in_use_moves_homes_and_businesses_apart_and_leaves_no_shift(tmp_path):
    def ratio(large_share):
        used = []
        for name in ("changed-use", "ordinary"):
            generate(Market.of_scenario(name, 300, 1, ldzs=("EA",), large_share=large_share, mmsp_share=0.0), tmp_path)
            used.append(pl.read_csv(tmp_path / "truth/months.csv"))
        assert not used[0]["shift_kwh"].abs().sum()
        return (used[0]["metered_kwh"] / used[1]["metered_kwh"]).gather([22, 23, 32, 33]).to_list()

    assert ratio(0.0) == pytest.approx([1, 1.05, 1.05, 1], rel=1e-3)
    assert ratio(1.0) == pytest.approx([1, 0.65, 0.65, 1], rel=1e-3)
