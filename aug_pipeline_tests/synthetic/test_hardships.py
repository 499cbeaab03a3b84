"""The ways in which the market is hard to measure, and the scenarios that sharpen them."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from aug_pipeline.cli import main
from aug_pipeline.cli.inputs import SCENARIO_NAMES
from aug_pipeline.synthetic import SCENARIOS, Market, generator
from aug_pipeline.synthetic.aqs import review_aqs
from aug_pipeline.synthetic.assets import Fault, meter_info_feed, simulate_assets
from aug_pipeline.synthetic.readings import take_readings
from aug_pipeline.synthetic.reads import meter_reads_feed
from aug_pipeline.synthetic.sites import simulate_sites
from aug_pipeline.synthetic.timeline import EXTRACT_END, GAS_YEAR_STARTS, YEAR_EDGES
from aug_pipeline.synthetic.usage import Usage, YearlyUse
from aug_pipeline.synthetic.visits import schedule_visits
from aug_pipeline.synthetic.weather import simulate_weather
from aug_pipeline_tests.synthetic.conftest import Generated

CODE = pl.col("READ_TYPE_CODE")


class Chunk:
    def __init__(self, scenario="ordinary", meters=5000, **fields):
        self.market = market = Market.of_scenario(scenario, meters, 1, **fields)
        self.rng = rng = np.random.default_rng(1)
        self.weather = simulate_weather(1, "EA", market.winter_swing, market.price_shock)
        self.sites = sites = simulate_sites(rng, market, np.arange(meters), False)
        self.energy, self.volume = Usage(sites, self.weather.true_energy), Usage(sites, self.weather.true_volume)
        self.assets = simulate_assets(rng, market, sites)
        self.visits = schedule_visits(rng, market, sites, self.assets)
        self.readings = take_readings(rng, market, sites, self.assets, self.volume, self.visits)

    def aqs(self, readings):
        use, rng = YearlyUse(self.sites, self.energy), np.random.default_rng(2)
        return review_aqs(rng, self.market, self.sites, use, self.weather, self.visits.gap, readings)

    def reads(self, readings):
        world = self.sites, self.assets, self.volume, self.visits, self.aqs(readings)
        return meter_reads_feed(self.rng, self.market, "EA", *world, readings, readings and self.weather)


def test_the_daily_total_is_every_sites_gas_added_up():
    chunk = Chunk("empty-homes", 300, undetected_theft_share=0, detected_theft_share=0, stuck_meter_share=0)
    sites = chunk.sites
    days = np.arange(YEAR_EDGES[-1] + 1).clip(sites.start[:, None], sites.ndm_end[:, None])
    site = np.broadcast_to(np.arange(300)[:, None], days.shape)
    burnt = np.diff(chunk.energy.usual(site, days) - chunk.energy.diverted(site, days)).sum(axis=0)
    assert chunk.energy.burnt_by_day() == pytest.approx(burnt)


def test_each_days_allocation_is_that_days_gas_less_its_correction(tmp_path, monkeypatch):
    ledgers, balance = [], generator.true_balance
    monkeypatch.setattr(generator, "true_balance", lambda each: ledgers.extend(each) or balance(each))
    market = Generated(Market(5000, 4, ldzs=("EA",), found_meter_share=0.02, unknown_project_rate=0.001), tmp_path)
    allocated = market.feed("ALLOCATIONS").group_by("GAS_DAY").agg(pl.sum("ALLOCATED_ENERGY")).sort("GAS_DAY")
    expected = (ledgers[0].daily_use - ledgers[0].daily_correction)[: allocated.height]
    assert allocated["ALLOCATED_ENERGY"].to_numpy() == pytest.approx(expected, abs=2)


def test_an_aq_knows_only_the_actual_reads_before_it():
    chunk = Chunk()
    readings, review = chunk.readings, 4
    unseen = readings.estimated | (readings.day >= GAS_YEAR_STARTS[review])
    real = chunk.aqs(readings).aq
    other = chunk.aqs(replace(readings, index=readings.index + 100 * unseen)).aq
    assert (real == other)[:, : review + 1].all()
    assert (real != other)[:, review + 1].mean() > 0.5
    assert np.median(real[:, review] / chunk.sites.level[:, review - 2]) == pytest.approx(1, abs=0.05)


def test_a_meter_that_is_never_read_keeps_its_early_aq():
    chunk = Chunk(never_read_share=0.1)
    never = ~np.isin(np.arange(5000), chunk.readings.site) & (chunk.sites.dm_from > 0)
    assert never.mean() == pytest.approx(0.1, abs=0.02)
    assert not np.diff(chunk.aqs(chunk.readings).aq[never]).any()


def test_an_estimate_is_the_last_actual_read_plus_the_aq_times_the_factors(tidy_town):
    factors = tidy_town.feed("FACTORS").filter(pl.col("EUC").str.ends_with("01B")).sort("GAS_DAY")
    waalp = pl.col("ALP") * (1 + pl.col("DAF") * pl.col("EWCF"))
    running = factors.select(METER_READ_DATE="GAS_DAY", volume=(waalp / pl.col("CV")).cum_sum() * 3.6 / 365)
    estimates = (
        tidy_town.feed("METER_READS")
        .join(running, on="METER_READ_DATE")
        .sort("MPR_ID", "METER_READ_DATE")
        .with_columns(deemed=pl.col("AQ") * pl.col("volume").diff())
        .filter(CODE == "E", CODE.shift() == "U", pl.col("START_READ_DATE") == pl.col("METER_READ_DATE").shift())
        .filter(IMP_IND="N", SSP_LSP="SSP")
    )
    assert estimates.height > 1000
    assert ((estimates["METERED_VOL"] - estimates["deemed"]).abs() < 1.1).mean() > 0.995


def test_some_exchanges_and_disconnections_lack_a_read_and_some_have_two_on_one_day(town):
    reads = town.feed("METER_READS")
    exchanges = town.feed("METER_INFO").filter(METER_STATUS="Removed").select("MPR_ID")
    ends = reads.group_by("MPR_ID").agg(pl.col("METER_READ_DATE").filter(CODE.eq(c)).max().alias(c) for c in "FO")
    exchanged = exchanges.join(town.feed("NEW_LOST_SITES"), on="MPR_ID", how="anti").join(ends, on="MPR_ID")
    shares = exchanged["F"].is_null().mean(), exchanged["O"].is_null().mean(), (exchanged["F"] == exchanged["O"]).mean()
    assert shares == pytest.approx((0.25, 0.15, 0.3), abs=0.03)
    lost = town.feed("NEW_LOST_SITES").drop_nulls("END_DATE").join(exchanges, on="MPR_ID", how="anti")
    assert lost.join(ends, on="MPR_ID")["F"].is_null().mean() == pytest.approx(0.25, abs=0.06)


def test_a_misread_is_one_wrong_digit_in_any_place():
    clean, dirty = Chunk(misread_share=0).readings.index, Chunk("dirty-reads").readings.index
    assert (clean != dirty).mean() == pytest.approx(0.019, abs=0.003)
    wrong = np.stack([clean // 10**place % 10 != dirty // 10**place % 10 for place in range(9)])
    assert wrong.sum(axis=0).max() == 1
    assert wrong.sum(axis=1)[:5].min() > 50


def test_each_fault_spoils_its_own_field():
    chunk = Chunk(wrong_asset_share=0.1, exchange_rate=0)
    assets = chunk.assets
    info = meter_info_feed(chunk.rng, "EA", chunk.sites, assets).unique("MPR_ID", keep="first").drop_nulls()
    info = info.filter(assets.exchange[info["MPR_ID"]] == YEAR_EDGES[-1])
    info = info.join(chunk.reads(chunk.readings).select("MPR_ID", on_reads="IMP_IND").unique(), on="MPR_ID")
    site = info["MPR_ID"].to_numpy()
    for fault, recorded, true in (
        (Fault.UNITS, info["UNITS"], assets.units),
        (Fault.IMPERIAL_FLAG, info["IMP_IND"] == "Y", assets.imperial),
        (Fault.IMPERIAL_FLAG_ON_READS, info["on_reads"] == "Y", assets.imperial),
        (Fault.DIALS, info["NUM_DIALS"], assets.dials),
        (Fault.CORRECTION, info["CORRECTION_FACTOR"], assets.correction),
    ):
        wrong = recorded.to_numpy() != true[0, site]
        assert wrong.sum() > 50
        assert (wrong == (assets.fault[0, site] == fault)).all()


def test_a_site_with_a_higher_base_temperature_heats_for_more_of_the_year():
    chunk = Chunk()
    site = np.arange(5000)
    april, october, march = (chunk.energy.usual(site, np.full(5000, day)) for day in (0, 183, 365))
    summer = (october - april) / (march - april)
    means = [summer[chunk.sites.base_temperature == position].mean() for position in (1, 2, 0, 3, 4)]
    assert (np.diff(means) > 0.01).all()


def test_whole_winters_are_colder_or_milder():
    julys = YEAR_EDGES[:-1] + 112
    swung, calm = (np.diff(simulate_weather(1, "EA", swing).true_energy[1, 0, julys]) for swing in (0.15, 0))
    assert 0.1 < (swung / calm).max() - 1 < 0.17
    assert 0.1 < 1 - (swung / calm).min() < 0.17


def test_the_price_shock_cuts_all_use_from_the_third_year(tmp_path):
    calm, shocked = (
        Generated(Market.of_scenario("price-shock", 1000, 1, ldzs=("EA",), **fields), tmp_path / str(len(fields)))
        for fields in ({"price_shock": 0}, {})
    )
    for column in ("metered_kwh", "csep_kwh"):
        ratio = shocked.feed("truth/balance")[column] / calm.feed("truth/balance")[column]
        assert ratio.to_list() == pytest.approx([1, 1, 0.88, 0.88], abs=1e-4)
    assert shocked.feed("FACTORS").equals(calm.feed("FACTORS"))


def test_large_sites_go_unread_for_years():
    chunk = Chunk("unread-large-sites", large_share=0.3)
    sites = chunk.sites
    monthly = np.flatnonzero((sites.size > 293_000) & (sites.start == 0) & (sites.ndm_end == YEAR_EDGES[-1]))
    days = [[0, *chunk.visits.day[chunk.visits.site == site], EXTRACT_END] for site in monthly]
    assert np.mean([np.diff(each).max() > 365 for each in days]) == pytest.approx(0.42, abs=0.1)


def test_sparse_reads_are_yearly_and_often_estimated():
    chunk = Chunk("sparse-reads")
    assert set(chunk.visits.interval) == {30, 365}
    readings = chunk.readings
    yearly = readings.routine & (chunk.visits.interval[readings.site] == 365)
    assert readings.estimated[yearly].mean() == pytest.approx(0.3, abs=0.02)


def test_normal_use_is_a_full_year_without_the_weather(tidy_town):
    use = tidy_town.feed("truth/normal_use").join(tidy_town.feed("truth/meters"), on=["mpr_id", "formula_year"])
    lives = tidy_town.feed("NEW_LOST_SITES").rename({"MPR_ID": "mpr_id"})
    homes = use.filter(pl.max("normal_kwh").over("mpr_id") < 73_200)
    steady = homes.join(lives, on="mpr_id", how="anti").group_by("formula_year").sum().sort("formula_year")
    assert (steady["normal_kwh"] / steady["normal_kwh"].shift())[1:].to_list() == pytest.approx(
        [0.985, 0.985 * 0.97, 0.985], abs=0.005
    )
    assert (steady["metered_kwh"] / steady["normal_kwh"]).std() > 0.02
    late = lives.filter(pl.col("START_DATE").is_between(date(2011, 3, 1), date(2011, 3, 31))).join(use, on="mpr_id")
    years = dict(late.group_by("formula_year").agg(pl.sum("normal_kwh")).rows())
    assert 2009 not in years
    assert years[2010] == pytest.approx(years[2011], rel=0.25)


def test_the_review_and_the_reads_can_be_made_without_readings():
    chunk = Chunk(meters=500)
    assert chunk.reads(None).height == pytest.approx(chunk.visits.site.size, rel=0.01)


def test_the_scenarios_have_one_list_of_names(tmp_path):
    assert tuple(SCENARIOS) == SCENARIO_NAMES
    assert Market.of_scenario("ordinary", 500, 1) == Market(500, 1)
    with pytest.raises(ValueError, match="empty-homes"):
        Market.of_scenario("easy", 500, 1)
    arguments = ["generate", "--meters", "200", "--statement-only", "--scenario", "price-shock", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    assert '"price_shock": 0.12' in (tmp_path / "truth/market.json").read_text()
