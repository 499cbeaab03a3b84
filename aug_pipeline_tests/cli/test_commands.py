import io

import polars as pl
import pytest

from aug_pipeline.method.table_rows import DIRECT_SOURCES
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline_tests.markets import append, assert_same_results, aug, read


def test_run_prints_the_table_and_where_the_files_are(finished):
    total = read(finished.out / "aug_table.csv").filter(ldz="GB", source="total")["total_gwh"].item()
    assert f"{total:,.3f}" in finished.run.stdout
    assert "SYNTHETIC" in finished.run.stdout
    assert str(finished.out / "aug_statement.xlsx") in finished.run.stdout


def test_run_leaves_every_components_partitions_in_dagsters_history(finished):
    import dagster as dg

    wanted = {f"{year}|{ldz}" for year in (2011, 2012, 2015) for ldz in ("EA", "SC")}
    with open_instance(finished.home) as instance:
        for name in (*DIRECT_SOURCES, "balancing_factor"):
            assert instance.get_materialized_partitions(dg.AssetKey(name)) == wanted
        training = dg.AssetRecordsFilter(dg.AssetKey("ndm_consumption"), asset_partitions=["2012|EA"])
        (event,) = instance.fetch_materializations(training, limit=1).records
        assert 50 < event.asset_materialization.metadata["Share of meters calculated, %"].value <= 100
        closes = instance.get_latest_asset_check_evaluation_record(
            dg.AssetCheckKey(dg.AssetKey("aug_table"), "account_closes")
        )
        assert closes.status.value == "SUCCEEDED"


def test_meters_add_up_to_the_balance(finished):
    meters = pl.read_csv(
        io.StringIO(aug("meters", "--home", finished.home, "--ldz", "sc", "--year", 2012).stdout),
        infer_schema_length=None,
    )
    balance = read(finished.out / "balance.csv").filter(ldz="SC", formula_year=2012).row(0, named=True)
    assert meters.columns[:8] == [
        "mpr_id",
        "ldz",
        "formula_year",
        "sector",
        "band",
        "status",
        "year_fraction",
        "consumption_kwh",
    ]
    assert meters.filter(status="calculated")["consumption_kwh"].sum() == pytest.approx(balance["calculated_kwh"])
    assert meters["consumption_kwh"].sum() == pytest.approx(balance["calculated_kwh"] + balance["estimated_kwh"])


def test_meters_refuses_a_year_or_a_home_that_it_does_not_have(finished, tmp_path):
    assert "choose from 2011, 2012" in aug("meters", "--home", finished.home, "--year", 2015).stderr
    assert aug("meters", "--home", tmp_path).exit_code == 2


def test_bad_input_exits_2_with_every_problem_and_leaves_the_statement(work, finished):
    rows = len((work.input / "THEFT.csv").read_text().splitlines())
    append(work.input / "THEFT.csv", "9,XX,SSP,DETECTED,01/05/2011,01/06/2011,5")
    (work.input / "CSEPS.csv").unlink()
    for result in (aug("run", *work.flags), aug("check", work.input)):
        assert result.exit_code == 2
        assert f"THEFT.csv, row {rows + 1}, column LDZ, value 'XX'" in result.stderr
        assert "CSEPS: no file" in result.stderr
        assert "Traceback" not in result.stderr
    assert_same_results(work.out, finished.out)


def test_printed_rows_read_back_the_same(finished, tmp_path):
    printed = aug("check", finished.input / "METER_READS_EA.csv", "--print").stdout
    (tmp_path / "again.csv").write_text(printed)
    assert aug("check", tmp_path / "again.csv", "--feed", "meter_reads", "--print").stdout == printed
    assert printed.count("\n") == (finished.input / "METER_READS_EA.csv").read_text().count("\n")


def test_generate_makes_a_folder_that_passes_and_will_not_overwrite_real_feeds(tmp_path):
    assert aug("generate", "--meters", 200, "--seed", 2, "--out", tmp_path / "market").exit_code == 0
    assert aug("check", tmp_path / "market").exit_code == 0
    (tmp_path / "THEFT.csv").write_text("mine")
    assert aug("generate", "--meters", 200, "--out", tmp_path).exit_code == 2
    assert (tmp_path / "THEFT.csv").read_text() == "mine"
