"""`aug diff` between editions, by cause, and `aug run --set`."""

import shutil
from unittest.mock import patch

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from aug_pipeline.assets.statement.table import aug_table
from aug_pipeline.editions import recalculating
from aug_pipeline.editions.causes import account_for
from aug_pipeline.editions.saving import save
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import read_pointer
from aug_pipeline.engine.step import Partition
from aug_pipeline.method import causes
from aug_pipeline.method.causes import Position
from aug_pipeline.queries.statements import PublishedStatement
from aug_pipeline.reports.statement.account import outturn_text
from aug_pipeline.reports.statement.differences import Published, open_published
from aug_pipeline_tests.conftest import folders
from aug_pipeline_tests.markets import append, aug, build_figures, edit, new_snapshot, read, replace

SECTORS = ("dm", "ndm_lsp", "ssp")


def totals(folder, home):
    """The table's total by LDZ and sector, from an ordinary run of the folder."""
    table = Pipeline(folder, home).ensure(aug_table, Partition(year=2015)).read().filter(source="total")
    return {(row["ldz"], sector): row[f"{sector}_gwh"] for row in table.rows(named=True) for sector in SECTORS}


@pytest.fixture(scope="module")
def moved(finished, tmp_path_factory):
    """Editions `interim` and `final`, five changes apart, with the input folder deleted. `alone` has the totals after
    each change in turn, made in another home."""
    place = folders(tmp_path_factory.mktemp("moved") / "work")
    shutil.copytree(finished.root, place.root)
    other = shutil.copytree(place.home, place.root / "other")
    save(place.home, "interim", "A. Expert", even_if_unfit=True)
    meters = PublishedStatement(place.home).meters("EA", 2012).filter(status="calculated").collect()
    place.misread, place.disputed = meters.sort("consumption_kwh")["mpr_id"].tail(2)
    theirs = pl.col("MPR_ID") == str(place.misread)
    changes = {
        "meter data": lambda: edit(place.input / "METER_READS_EA.csv", lambda rows: rows.filter(~theirs)),
        "JUDGEMENTS": lambda: (place.input / "JUDGEMENTS.csv").write_text(
            f"ACTION,MPR_ID,REASON,DECIDED_BY,DECIDED_ON\nIGNORE_READS,{place.disputed},Disputed,AE,01/12/2014\n"
        ),
        "METER_ERRORS": lambda: append(
            place.input / "METER_ERRORS.csv", "EA,LDZ,UNDER,01/06/2012,01/07/2012,50000,RECONCILIATION"
        ),
        "SITES": lambda: new_snapshot(place.input),
        "training_years": lambda: replace(place.input / "parameters.toml", "[2011, 2012]", "[2012]"),
    }
    place.alone = {"": totals(place.input, other)}
    for cause, change in changes.items():
        change()
        place.alone[cause] = totals(place.input, other)
    aug("run", *place.flags)
    save(place.home, "final", "A. Expert", even_if_unfit=True)
    shutil.rmtree(place.input)
    place.before = set(place.home.glob("store/results/*/*/*")), read_pointer(place.home)
    files = "--causes", place.root / "causes.csv", "--chart", place.root / "causes.png"
    place.diff = aug("diff", "interim", "final", "--home", place.home, *files)
    assert place.diff.exit_code == 0, place.diff.output
    return place


def test_the_causes_add_up_and_each_is_the_same_change_made_alone_in_that_order(moved):
    rows, (start, *steps) = read(moved.root / "causes.csv"), moved.alone.values()
    assert rows.columns == ["cause", "ldz", "sector", "gwh", "pounds"]
    assert rows["cause"].unique(maintain_order=True).to_list() == list(moved.alone)[1:]
    for cause, before, after in zip(list(moved.alone)[1:], [start, *steps], steps, strict=False):
        own = {(ldz, sector): gwh for _, ldz, sector, gwh, _ in rows.filter(cause=cause).rows()}
        assert own == approx({place: after[place] - before[place] for place in after}, abs=1e-9)
        assert any(abs(gwh) > 1e-7 for gwh in own.values()), cause
    whole = {(ldz, sector): gwh for ldz, sector, gwh in rows.group_by("ldz", "sector").agg(pl.sum("gwh")).rows()}
    assert whole == approx({place: steps[-1][place] - start[place] for place in start}, abs=1e-9)
    assert rows["pounds"].to_list() == approx((rows["gwh"] * 20_000).to_list(), abs=1e-6)  # at 2 p/kWh


def test_the_account_names_the_meter_and_draws_its_waterfall(moved):
    assert f"  {moved.misread} " in moved.diff.stdout and "Another order" in " ".join(moved.diff.stdout.split())
    assert (moved.root / "causes.png").read_bytes().startswith(b"\x89PNG")


def test_a_diff_displaces_nothing_and_makes_no_statement(moved):
    (results, pointer), now = moved.before, set(moved.home.glob("store/results/*/*/*"))
    assert results <= now and read_pointer(moved.home) == pointer and not list(moved.home.glob(".diff-*"))
    assert "aug_statement" not in {path.parts[-3] for path in now - results}


def test_a_second_diff_restores_no_file_even_if_the_home_has_lost_the_editions_results(moved, tmp_path):
    home = shutil.copytree(moved.home, tmp_path / "home")
    shutil.rmtree(home / "store/results/meter_reads")
    with patch.object(recalculating, "restore_file") as restore:
        aug("diff", "interim", "final", "--home", home, "--causes", tmp_path / "again.csv")
    restore.assert_not_called()
    assert_frame_equal(read(tmp_path / "again.csv"), read(moved.root / "causes.csv"), abs_tol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("interim", "fianl"), "not a folder, `current`, or an edition"),
        (("interim", "OUT", "--causes", "never.csv"), "has only results"),
        (("interim", "final", "--chart", "never.gif"), "ends in .png"),
    ],
)
def test_bad_names_are_refused(moved, arguments, words):
    result = aug("diff", *(moved.out if each == "OUT" else each for each in arguments), "--home", moved.home)
    assert result.exit_code == 2 and words in result.stderr


def test_a_what_if_leaves_the_current_statement_and_gives_each_shippers_pounds(work, finished):
    aug("run", *work.flags)
    pointer, table = read_pointer(work.home), (work.out / "aug_table.csv").read_bytes()
    result = aug("run", *work.flags, "--set", "training_years=[2012]", "--set", "sap_pence_per_kwh=3")
    assert result.exit_code == 0, result.output
    assert read_pointer(work.home) == pointer and (work.out / "aug_table.csv").read_bytes() == table
    changed = work.root / "out-changed"
    old, new = (
        read(out / "aug_table.csv").filter(ldz="GB", source="total")["total_gwh"][0] for out in (work.out, changed)
    )
    by_cause = (
        read(changed / "causes.csv").filter(ldz="GB").group_by("cause").agg(pl.sum("gwh", "pounds")).sort("cause")
    )
    assert by_cause.row(0) == ("sap_pence_per_kwh", 0, approx(old * 10_000))
    assert by_cause.row(1) == ("training_years", approx(new - old), approx((new - old) * 30_000))
    shipper, pounds = read(changed / "shipper_charges.csv").group_by("shipper").agg(pl.sum("charge_pounds")).row(0)
    assert any(line.startswith(shipper) and f"{pounds:,.0f}" in line for line in result.stdout.splitlines())


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        ("basis", "is not KEY=VALUE"),
        ("materiality_gwh=3", "Did you mean checks.materiality_gwh?"),
        ("forecast_year.x=3", "unknown key"),
        ("sap_pence_per_kwh=dear", "--set: sap_pence_per_kwh = 'dear'"),
        ("sap_pence_per_kwh=-1", "greater than 0"),
        ("basis=mine", "'published' or 'reconciled'"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_made(finished, tmp_path, pair, words):
    result = aug("run", "--input", finished.input, "--home", tmp_path / "home", "--set", pair)
    assert result.exit_code == 2 and words in result.stderr and not (tmp_path / "home").exists()


def test_a_step_that_cannot_be_calculated_alone_joins_the_next(work):
    old = PublishedStatement(work.home)
    replace(work.input / "parameters.toml", "[2011, 2012]", "[2012]")
    edit(work.input / "ALLOCATIONS.csv", lambda rows: rows.filter(~pl.col("GAS_DAY").str.contains("/06/2011")))
    made = build_figures(work.input, work.home).parent
    new = PublishedStatement(work.home, old.store.find("aug_statement", "2015", made.name).provenance)
    account = account_for(old, new, work.home)
    before, after = account.totals_gwh
    assert account.national[:-1] == [
        ("meter data + training_years", approx(after - before), approx((after - before) * 20_000))
    ]


def test_a_file_that_is_gone_is_an_error_and_not_a_joined_step(moved, tmp_path):
    home = shutil.copytree(moved.home, tmp_path / "home")
    for folder in (
        "editions/inputs",
        "store/results/known_meter_errors",
        "editions/named/interim/store/results/known_meter_errors",
    ):
        shutil.rmtree(home / folder)
    result = aug("diff", "interim", "final", "--home", home, "--causes", tmp_path / "causes.csv")
    assert result.exit_code == 2 and "METER_ERRORS.csv: is needed" in result.stderr
    assert not (tmp_path / "causes.csv").exists() and not list(home.glob(".diff-*"))


def test_setting_a_derived_parameter_to_its_default_is_another_result(finished):
    def key(**changes):
        return Pipeline(finished.input, finished.home, changes).key(aug_table, Partition(year=2015))

    assert key() == key(**{"csep.minimum_points": 100}) != key(**{"csep.gained_meter_share": 0.75})


def at(gwh, price=None):
    row = {"ldz": "GB", "source": "total", "dm_gwh": 0.0, "ndm_lsp_gwh": 0.0, "ssp_gwh": float(gwh)}
    return Position(pl.DataFrame([row]), price)


@pytest.mark.parametrize(
    ("published", "expected"), [(17, [("code", 2, None), ("THEFT", 5, None)]), (15, [("THEFT", 5, None)])]
)
def test_the_code_is_a_cause_only_if_it_moved_one_statement_more_than_the_other(published, expected):
    moves = [("code", at(10), at(13)), ("THEFT", at(13), at(18)), ("code", at(18), at(published))]
    assert causes.changes_by_cause(moves).filter(sector="ssp")["cause", "gwh", "pounds"].rows() == expected


def test_meters_that_moved_came_and_vanished():
    old = pl.LazyFrame({"mpr_id": [1, 1, 2, 3], "consumption_kwh": [10.0, 30.0, 8.0, 6.0]})
    new = pl.LazyFrame({"mpr_id": [1, 3, *range(10, 17)], "consumption_kwh": [10.0, 6.0, *map(float, range(7))]})
    found = causes.largest_movers(pl.concat(causes.meter_movements(old, new, ldz, 2) for ldz in ("EA", "SC")))
    assert found.unique("kind", keep="first", maintain_order=True)["kind", "mpr_id", "change_kwh", "count"].rows() == [
        ("moved", 1, -15, 2),
        ("came", 16, 3, 14),
        ("vanished", 2, -4, 2),
    ]


def test_a_forecast_is_set_against_the_year_once_that_is_a_training_year(finished):
    new = open_published(finished.out)
    assert outturn_text(new, new) is None
    manifest = new.manifest | {"parameters": {"forecast_year": 2012}}
    said = outturn_text(Published(new.folder, manifest, new.table.filter(ldz="EA"), new.balance), new)
    direct = read(finished.out / "components.csv").filter(ldz="EA", formula_year=2012)["permanent_kwh"].sum()
    outturn = (direct + new.balance.filter(ldz="EA", formula_year=2012)["balancing_factor_kwh"].item()) / 1e6
    forecast = new.table.filter(ldz="EA", source="total")["total_gwh"].item()
    assert f"Total {forecast:.3f} {outturn:.3f} {outturn - forecast:+.3f}" in " ".join(said.split())


def test_current_names_the_current_statement(moved):
    said = aug("diff", "final", "current", "--home", moved.home).stdout
    assert "Old: edition final" in said and "New: the current statement" in said and "No cause moved" in said
