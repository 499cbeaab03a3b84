import errno
import io
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import dagster as dg
import polars as pl
import pytest

import aug_pipeline
from aug_pipeline.assurance.findings import Verdict
from aug_pipeline.definitions import defs
from aug_pipeline.editions import saving, stored, verifying
from aug_pipeline.engine.pipeline import REPRODUCED_MARK
from aug_pipeline.orchestration.runs.editions import show_editions
from aug_pipeline.store.results import Store
from aug_pipeline_tests.conftest import folders
from aug_pipeline_tests.markets import RESULTS, append, assert_same_results, aug, edit


def said(place, *arguments, status=0):
    result = aug(*arguments, "--home", place.home)
    assert result.exit_code == status, result.output
    return result.output


def save(place, name, status=0):
    flags = ("--by", "A. Patel", "--note", "=1+1 <b>", "--even-if-unfit", "--input", place.input)
    return said(place, "edition", "save", name, *flags, status=status)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def original(finished, tmp_path_factory):
    place = folders(shutil.copytree(finished.root, tmp_path_factory.mktemp("edition") / "work"))
    assert "will take about" in save(place, "interim")
    return place


@pytest.fixture
def saved(original, tmp_path):
    """A copy of a home that has the edition `interim`."""
    return folders(shutil.copytree(original.root, tmp_path / "work"))


@pytest.fixture
def no_reports(monkeypatch):
    monkeypatch.setattr(saving, "_write_signed_files", lambda *arguments: None)


def test_an_edition_outlives_its_input_folder_and_ten_later_versions_of_every_result(saved, finished):
    meters = said(saved, "meters")
    explain = ("explain", pl.read_csv(io.StringIO(meters), n_rows=1)["mpr_id"][0], "--year", 2011)
    explained = said(saved, *explain)
    said(saved, "edition", "export", "interim", "--out", saved.root / "before")
    shutil.rmtree(saved.input)
    store = Store(saved.home)
    for asset in {path.name for path in (store.root / "results").iterdir()} - {"aug_statement"}:
        for result in store.versions(asset):
            for number in range(10):
                later = replace(result.provenance, key=f"later{number}", made_at=f"300{number}", preview={})
                with store.writing(later):
                    pass
                store.discard_older(store.find(asset, later.partition, later.key))
    assert "no longer in the store" in said(saved, *explain, status=2)

    assert said(saved, *explain, "--edition", "interim") == explained
    assert said(saved, "meters", "--edition", "interim") == meters
    assert aug_pipeline.load(saved.home, edition="interim").meters().collect().height == meters.count("\n") - 1
    assert "The code has not changed" in said(saved, "edition", "verify", "interim")
    said(saved, "edition", "export", "interim", "--out", saved.root / "after")
    assert contents(saved.root / "after") == contents(saved.root / "before")
    assert_same_results(saved.root / "after", finished.out)
    assert "Edition interim, saved by A. Patel" in (saved.root / "after/report.html").read_text("utf-8")
    (public := saved.root / "public").mkdir()
    said(saved, "edition", "export", "interim", "--public", "--out", public)
    assert contents(public) == contents(saved.home / "editions/named/interim/public") and "report.html" in contents(
        public
    )
    said(saved, "edition", "export", "interim", "--inputs", "--out", saved.input)
    assert contents(saved.input) == {n: data for n, data in contents(finished.input).items() if "truth/" not in n}


def test_verify_names_the_figures_that_now_differ(saved, monkeypatch):
    again = Store(saved.home).versions("aug_statement")[0]
    (again.folder / "checksums.json").unlink()  # so that the edits pass for what other code calculated
    edit(again.folder / "files/aug_table.csv", lambda rows: rows.with_columns(ssp_gwh=pl.lit("1.5")))
    manifest = again.folder / "files/manifest.json"
    manifest.write_text(manifest.read_text().replace('"code": "', '"code": "new', 1))
    calculated = SimpleNamespace(home=saved.home, parameters=aug_pipeline.load(saved.home).parameters)
    calculated.ensure = lambda *node: again
    monkeypatch.setattr(verifying, "Pipeline", lambda *arguments: calculated)
    _, difference, code = said(saved, "edition", "verify", "interim", status=1).splitlines()
    assert "aug_table.csv: ssp_gwh differs" in difference and "is now 1.5" in difference and "has changed" in code


@pytest.mark.parametrize(
    ("kwh", "agrees"),
    [
        ([1e6, 2.0], True),
        ([1e6, 2.0005], True),
        ([1e6, 2.002], False),
        ([1e6, None], False),
        ([1e6, float("nan")], False),
    ],
)
def test_only_rounding_and_row_order_are_forgiven(kwh, agrees):
    before = pl.DataFrame({"ldz": ["EA", "SC"], "kwh": [1e6, 2.0]})
    now = before.with_columns(kwh=pl.Series(kwh), new=1).reverse()
    assert (not list(verifying.differences("table", before, now))) == agrees
    assert list(verifying.differences("table", before, before.head(1)))
    assert list(verifying.differences("table", before, before.drop("kwh")))


@pytest.mark.parametrize(
    ("pattern", "flags"), [("named/interim/files/aug_table.csv", ()), ("inputs/*.gz", ("--inputs",))]
)
def test_a_damaged_file_fails_verify_and_is_never_exported(saved, pattern, flags):
    path = min((saved.home / "editions").glob(pattern))
    path.write_bytes(path.read_bytes()[:-9])
    assert path.name in said(saved, "edition", "verify", "interim", status=1)
    assert path.name in said(saved, "edition", "export", "interim", "--out", saved.root / "new/out", *flags, status=2)
    assert list((saved.root / "new").iterdir()) == []


def test_an_edited_record_is_reported_and_keeps_its_inputs_until_it_is_deleted(saved, no_reports):
    record = stored.edition_folder(saved.home, "interim") / stored.RECORD
    record.write_text(record.read_text().replace("A. Patel", "B. Jones"))
    assert "has changed since it was saved" in said(saved, "edition", "list", status=1)
    save(saved, "other")
    said(saved, "edition", "delete", "other", "--yes")
    assert contents(saved.home / "editions/inputs")
    said(saved, "edition", "delete", "interim", "--yes")
    assert contents(saved.home / "editions") == {}


def test_bad_names_and_stale_or_unfit_statements_are_refused_with_nothing_saved(saved, monkeypatch):
    before = contents(saved.home / "editions")
    for name in ("../up", "a/b", "a\\b", "..", "", ".hidden", "x" * 65):
        assert "cannot be an edition's name" in save(saved, name, status=2)
        assert "cannot be an edition's name" in said(saved, "edition", "delete", name, "--yes", status=2)
    assert "already an edition named interim" in save(saved, "INTERIM", status=2)
    assert "for the current statement" in save(saved, "current", status=2)
    for command in (("edition", "verify"), ("edition", "delete"), ("meters", "--edition")):
        assert "no edition named final. It has interim." in said(saved, *command, "final", status=2)
    assert "is not empty" in said(saved, "edition", "export", "interim", "--out", saved.out, status=2)
    monkeypatch.setattr(saving, "verdict_in", lambda folder: Verdict(("EA's UG is negative.",), None))
    refusal = said(saved, "edition", "save", "final", "--by", "A", "--input", saved.input, status=2)
    assert "--even-if-unfit" in refusal and "EA's UG is negative." in refusal
    append(saved.input / "THEFT.csv", "X1,EA,SSP,DETECTED,01/05/2011,01/06/2011,10000000")
    assert "is stale: THEFT.csv changed" in save(saved, "final", status=2)
    assert contents(saved.home / "editions") == before


def test_editions_share_inputs_and_the_lists_mark_them(saved, no_reports, monkeypatch):
    inputs = contents(saved.home / "editions/inputs")
    monkeypatch.setattr(saving, "verdict_in", lambda folder: Verdict(("EA's UG is negative.",), None))
    save(saved, "final")
    assert contents(saved.home / "editions/inputs") == inputs
    last = said(saved, "edition", "list").splitlines()[-1]
    assert last.split()[:2] == ["final", "2015/16"] and last.endswith("NOT FIT TO PUBLISH. =1+1 <b>")
    other = Store(saved.home).versions("aug_statement")[0].folder
    other = shutil.copytree(other, other.with_name("other"))
    (other / REPRODUCED_MARK).touch()
    (other / "provenance.json").write_text((other / "provenance.json").read_text().replace('"key": "', '"key": "x', 1))
    (other / "checksums.json").unlink()  # as in an earlier release
    listed = said(saved, "statements")
    assert " current, edition interim, edition final " in listed and listed.count("what-if") == 1
    assert "cannot be undone" in said(saved, "edition", "delete", "interim", status=1)  # nobody answers
    said(saved, "edition", "delete", "interim", "--yes")
    assert stored.edition_names(saved.home) == ["final"] and contents(saved.home / "editions/inputs") == inputs


def test_a_full_disk_leaves_nothing(work, no_reports, monkeypatch):
    def fail(edition):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(stored.Edition, "write_record", fail)
    assert "nothing was saved" in save(work, "final", status=1)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    assert "too full" in save(work, "final", status=1)
    assert contents(work.home / "editions") == {}


KILLED_WHILE_SAVING = """
import os, signal, sys
from pathlib import Path
from aug_pipeline.editions import saving
os.fsync = lambda descriptor: None
saving._write_signed_files = lambda *arguments: None
rename = Path.rename
def die(path, target):
    if sys.argv[3] == "whole":
        rename(path, target)
    os.kill(os.getpid(), signal.SIGKILL)
Path.rename = die
saving.save(Path(sys.argv[1]), "final", "A. Patel", even_if_unfit=True, input_folder=Path(sys.argv[2]))
"""


@pytest.mark.parametrize("left", ["absent", "whole"])
def test_a_kill_during_saving_leaves_it_whole_or_absent(work, no_reports, left):
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, work.home, work.input, left])
    assert killed.returncode == -signal.SIGKILL
    assert stored.is_edition(work.home, "final") == (left == "whole")
    if left == "absent":
        save(work, "final")
    edition = stored.open_edition(work.home, "final")
    assert not stored.damaged_files(edition) and all(stored.is_kept(work.home, sha) for sha in edition.inputs.values())
    assert [path.name for path in edition.folder.parent.iterdir()] == ["final"]
    assert all((edition.statement.folder / "files" / name).exists() for name in RESULTS)


def test_the_web_ui_saves_and_lists_editions(saved, no_reports):
    def names():
        shown = instance.get_latest_materialization_event(dg.AssetKey("editions")).asset_materialization.metadata
        return [record.data["Name"] for record in shown["Editions"].value.records]

    where = {name: str(getattr(saved, name)) for name in ("input", "home", "out")}
    config = {"resources": {"workspace": {"config": where}}}
    signing = {"ops": {"freeze_statement": {"config": {"name": "final", "by": "A. Patel", "even_if_unfit": True}}}}
    with dg.DagsterInstance.ephemeral() as instance:
        listing = defs.resolve_implicit_global_asset_job_def()
        listing.execute_in_process(config, instance, asset_selection=[dg.AssetKey("editions")])
        assert names() == ["interim"]
        job = defs.resolve_job_def("save_edition")
        runs = [job.execute_in_process(config | signing, instance, raise_on_error=False) for _ in range(2)]
        assert [run.success for run in runs] == [True, False] and names() == ["final", "interim"]
        said(saved, "edition", "delete", "interim", "--yes")
        show_editions(saved.home, instance)
        assert names() == ["final"]
