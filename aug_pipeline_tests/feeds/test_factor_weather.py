"""FACTORS in today's published layout, completed from the CWV feed."""

import shutil
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from aug_pipeline.assets.feeds.ledger import LEDGER
from aug_pipeline.assets.feeds.tables import factors
from aug_pipeline.assets.methods import method_named
from aug_pipeline.assets.monthly import monthly_report
from aug_pipeline.assets.preparation import profiles
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds import read_feed
from aug_pipeline.feeds.checking import check_folder, is_fed, methods_fed
from aug_pipeline.feeds.factor_weather import BEYOND_THE_WEATHER
from aug_pipeline.feeds.models.statement import FACTORS
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.method.hints import warn_of_mixed_dafs
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline.synthetic import Market, generate
from aug_pipeline_tests.markets import append, aug, read, replace

pytestmark = pytest.mark.filterwarnings("ignore::aug_pipeline.problems.Notice")
DAYS = (13, 14, 15)


def write(path, header, row, days=DAYS):
    path.write_text("\n".join([header, *(row.format(f"{day}/01/2024") for day in days), ""]))


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "input").mkdir()
    write(folder / "FACTORS.csv", "EUC,GAS_DAY,ALP,DAF", "EA:E2301BND,{},1.9,-0.07")
    write(folder / "CWV.csv", "LDZ,GAS_DAY,CWV,SNCWV,CV", "EA,{},1.5,4.5,39.3")
    return folder


def ensure(folder, step=factors, ldz=None):
    """The step's result, and the steps that had to be made for it."""
    pipeline, made = Pipeline(folder, folder.parent / "home", method="monthly"), []
    pipeline.on_made = lambda step, partition, result: made.append(step.name)
    return pipeline.ensure(step, Partition(ldz)), made


def test_each_blank_comes_from_cwv_and_what_factors_gives_is_kept(folder):
    write(folder / "FACTORS_a.csv", "LDZ,EUC,GAS_DAY,ALP,DAF,EWCF,CV", "EA,01BND,{},1.9,0.8,0.1,40", [11])
    write(folder / "FACTORS_b.csv", "EUC,GAS_DAY,ALP,DAF,WCF,CV", "EA:E2301BND,{},1.9,-0.07,2,", [12])
    append(folder / "CWV.csv", "EA,12/01/2024,,,38")
    rows = read_feed(folder, "FACTORS")
    assert rows["ldz", "ewcf", "cv"].rows() == [("EA", 0.1, 40), ("EA", 2, 38), *[("EA", -3, 39.3)] * 3]
    assert_frame_equal(ensure(folder)[0].read(), rows)


@pytest.mark.parametrize(
    ("row", "instead", "said"),
    [
        ("EA,14/01/2024,1.5,4.5,39.3\n", "", "no CWV or SNCWV or CV on 1 .* no EWCF or CV: 14/01/2024"),
        ("EA,13/01/2024,1.5,4.5,39.3\n", "", "13/01/2024"),
        ("14/01/2024,1.5,4.5,39.3", "14/01/2024,1.5,,39.3", "no SNCWV on 1 .* no EWCF: 14/01/2024"),
        (",39.3", ",", "no CV on 3 .* no CV: 13/01/2024 to 15/01/2024"),
        ("EA,", "SC,", "13/01/2024 to 15/01/2024"),
    ],
)
def test_a_day_that_neither_feed_gives_is_refused(folder, row, instead, said):
    (folder / "CWV.csv").write_text((folder / "CWV.csv").read_text().replace(row, instead))
    for way in (ensure, lambda f: read_feed(f, "FACTORS"), lambda f: check_folder(f, [FACTORS], "monthly")):
        with pytest.raises(InputError, match=f"^CWV: LDZ EA .*{said}. Add them to CWV.csv"):
            way(folder)


def test_without_cwv_the_run_is_refused_and_works_once_it_is_added(folder):
    weather = shutil.move(folder / "CWV.csv", folder.parent)
    with pytest.raises(InputError, match=r"CWV: LDZ EA .* 13/01/2024 to 15/01/2024"):
        ensure(folder)
    shutil.move(weather, folder)
    assert ensure(folder)[0].read().height == 3


def test_days_beyond_the_weather_are_counted_and_come_back_with_it(folder):
    append(folder / "FACTORS.csv", "EA:E2301BND,16/01/2024,1.9,-0.07", "EA:E2301BND,17/01/2024,1.9,-0.07")
    append(folder / "CWV.csv", "EA,16/01/2024,,4.5,")  # the seasonal normal is known in advance
    result, _ = ensure(folder)
    assert dict(result.read(LEDGER)["reason", "rows"].rows()) == {None: 3, BEYOND_THE_WEATHER: 2}
    assert [(f.first_day, f.last_day) for f in result.provenance.findings if f.feed == "CWV"] == [
        (date(2024, 1, 16), date(2024, 1, 17))
    ]
    assert ensure(folder)[1] == []
    replace(folder / "CWV.csv", ",,4.5,", ",5.5,4.5,39")
    assert ensure(folder)[0].read()["ewcf"].to_list() == [-3, -3, -3, 1]


def test_an_ldz_without_weather_stops_only_a_run_that_needs_it(folder):
    append(folder / "FACTORS.csv", "SC:E2301BND,13/01/2024,1.9,-0.07")
    assert ensure(folder, profiles, "EA")[0].read()["waalp"].to_list() == pytest.approx([1.9 * 1.21] * 3)
    check_folder(folder, [FACTORS], "monthly")
    (folder / "parameters.toml").write_text('ldzs = ["SC"]\n')
    for way in (lambda: ensure(folder, profiles, "SC"), lambda: check_folder(folder, [FACTORS], "monthly")):
        with pytest.raises(InputError, match="CWV: has no weather for LDZ SC"):
            way()


def test_an_older_daf_is_not_multiplied_by_degrees(folder):
    write(folder / "FACTORS.csv", "EUC,GAS_DAY,ALP,DAF", "EA:E2301BND,{},1.9,0.9")
    with pytest.raises(InputError, match=r"FACTORS: LDZ EA .* supply their EWCF"):
        read_feed(folder, "FACTORS")


def test_whole_factors_do_not_depend_on_cwv(folder):
    write(folder / "FACTORS.csv", "EUC,GAS_DAY,ALP,DAF,EWCF,CV", "EA:E2301BND,{},1.9,0.9,0.1,40")
    for made in (["factors"], []):
        append(folder / "CWV.csv", "not a row")
        assert ensure(folder)[1] == made
    assert "CWV: not read" in check_folder(folder, [FACTORS], "monthly")[-1]


def test_cwv_beside_factors_does_not_call_for_the_demand_models(folder):
    assert "demand" not in methods_fed(InputFolder(folder)) and not is_fed(InputFolder(folder), "demand")
    (folder / "FACTORS.csv").unlink()
    assert methods_fed(InputFolder(folder)) == ["demand"] and is_fed(InputFolder(folder), "demand")


@pytest.mark.parametrize(
    ("dafs", "ewcfs", "warns"),
    [
        ([0.9, 0.9, -0.07], [0.1, -0.1, 1.5], False),
        ([0.9, 0.9, -0.07], [0.1, -0.1, 0.1], True),
        ([0.9, 0.9, -0.07], [1.5, -1.5, 1.5], True),
        ([0.9, -0.07, 0.9], [0.1, 1.5, 0.1], True),
    ],
)
def test_a_history_may_change_once_to_the_newer_kind_of_daf(dafs, ewcfs, warns):
    with collected_notices() as notices:
        warn_of_mixed_dafs(pl.DataFrame({"gas_day": DAYS, "daf": dafs, "ewcf": ewcfs}), "EA")
    assert bool(notices) == warns


def test_the_published_layout_gives_the_same_months_as_the_full_factors(tmp_path):
    market, folder = tmp_path / "market", tmp_path / "input"
    generate(Market.of_scenario("present-day", 600, 2, ldzs=("EA",)), market)
    aug("init", "--monthly", folder)
    for name in [path.stem for path in folder.glob("*.csv")]:
        (folder / f"{name}.csv").unlink()
        for path in market.glob(f"{name}*.csv"):
            if not path.name.startswith("UIG_"):
                shutil.copy(path, folder)

    def published_files():
        pipeline = Pipeline(folder, tmp_path / "home", method="monthly")
        pipeline.use(pipeline.parameters.changed(method_named("monthly").scope(pipeline)))
        return pipeline.ensure(monthly_report, Partition()).folder / FILES

    full, rows = read(published_files() / "reconciled_months.csv"), read(folder / "FACTORS.csv")
    degrees = -10  # of WCF to one of EWCF
    published = rows.select("EUC", "GAS_DAY", "ALP", DAF=pl.col("DAF") / degrees)
    published.write_csv(folder / "FACTORS.csv")
    published.tail(1).with_columns(GAS_DAY=pl.lit("30/09/2030")).write_csv(folder / "FACTORS_ahead.csv")
    weather = rows.select("LDZ", "GAS_DAY", "CV", SNCWV=10.0, CWV=10 + pl.col("EWCF") * degrees)
    weather.unique().write_csv(folder / "CWV.csv")
    checked = aug("check", folder)
    assert checked.exit_code == 0 and "Checked for: monthly\n" in checked.output and "CWV runs from" in checked.output
    assert full["total_ug_kwh"].count() > 100
    files = published_files()
    assert_frame_equal(read(files / "reconciled_months.csv"), full, rel_tol=1e-6)
    assert "CWV.csv" in next(files.glob("*manifest.json")).read_text()
