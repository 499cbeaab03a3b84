"""`report.html`, and the plots that it shares with the web UI."""

from dataclasses import replace

import dagster as dg
import polars as pl
from pytest import approx

from aug_pipeline.method.table_rows import SOURCE_NAMES
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.problems import Finding
from aug_pipeline.reports.statement import plots
from aug_pipeline.reports.statement.page import write_page
from aug_pipeline.reports.statement.trails import trails_of
from aug_pipeline.terms import SITE_SOURCES
from aug_pipeline_tests.markets import read


def test_each_half_of_the_waterfall_ends_on_its_last_bar(charged):
    statement = charged.statement
    for panel in plots.waterfall(statement.balance, statement.table).axes:
        *_, last_step, total = panel.patches
        assert last_step.get_y() + last_step.get_height() == approx(total.get_height())
    assert total.get_height() == approx(statement.table.filter(ldz="GB", source="total")["total_gwh"].item())


def test_users_text_stays_text(charged, tmp_path):
    findings = [Finding("file_ignored", "<script>alert(1)</script>.csv is ignored.", makes_unfit=True)]
    write_page(replace(charged.statement, findings=findings), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page and "&lt;script&gt;alert(1)" in page


def test_it_says_why_its_pounds_are_not_those_of_the_charges(charged):
    def priced(sap):
        return replace(charged.statement, parameters=charged.statement.parameters.model_copy(update=sap))

    charges = read(charged.files / "shipper_charges.csv")
    words = priced({"sap_pence_per_kwh": 2.0}).about_the_charges
    assert f"has {charges['month'].n_unique()} of its 12 months" in words
    assert f"£{abs(charges['dm_pounds'].sum() + charges['ndm_lsp_pounds'].sum()):,.0f} for larger" in words
    assert priced({"sap_pence_per_kwh": None}).about_the_charges is None


def test_the_models_show_their_plots_in_the_web_ui(finished):
    with open_instance(finished.home) as instance:
        for asset, plot in (("shipperless_decay", "Decay"), ("csep_trend", "Trend")):
            metadata = instance.get_latest_materialization_event(dg.AssetKey(asset)).asset_materialization.metadata
            assert "(data:image/png;base64,iVBOR" in metadata[plot].value


def test_each_trail_ends_on_its_line_in_the_table_and_names_a_site_whose_aq_was_replaced(charged):
    statement = charged.statement
    site = statement.sites.filter(source="orphaned", snapshot=pl.max("snapshot")).row(0, named=True)
    absurd = pl.when(mpr_id=site["mpr_id"]).then(60e6).otherwise("supplied_aq")
    statement = replace(statement, sites=statement.sites.with_columns(supplied_aq=absurd))
    trails = {trail.name: trail for trail in trails_of(statement, ["GB"])["GB"]}
    for source in (*SITE_SOURCES, "igt_cseps", "meter_errors"):
        line = statement.table.filter(ldz="GB", source=source)["total_gwh"].item()
        assert trails[SOURCE_NAMES[source]].steps[-1][1] == approx(line)
    idle, under, busy, over, net, _ = trails[SOURCE_NAMES["meter_errors"]].steps
    assert (*under[1:], over[1]) == approx((idle[1] * 0.015, 0.015, busy[1] * 0.005))
    assert "1.5%" in under[0] and net[1:] == (approx(under[1] - over[1]), None)
    assert (site["mpr_id"], site["ldz"], approx(60), approx(site["aq"] / 1e6)) in trails["Orphaned"].corrected
