"""What users stored with a release opens, whole. Each home was made by that release's own code: see record.py."""

import io
import re
import tarfile

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import aug_pipeline
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline_tests.markets import RESULTS, aug, read
from aug_pipeline_tests.promises.surface import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def root(request, tmp_path, monkeypatch):
    with tarfile.open(request.param / "home.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def said(*arguments):
    result = aug(*arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def assert_holds(now, before):
    assert_frame_equal(now.select(before.columns), before, rel_tol=1e-12, abs_tol=1e-6)


def figures_in(explanation):
    """Without the numbers of its sections, or its count of the reads that it leaves out."""
    return set(re.findall(r"\d[\d,./]*\d|\d", re.sub(r"(?m)^\d+\. |\d+ other reads", "", explanation)))


def assert_opens_whole(root):
    """It gives every figure that the release gave."""
    unmarked = re.sub(r" (Is|current|what-if) ", " ", said("statements", "--home", "home"))
    listed = [line.split() for line in unmarked.splitlines()]
    assert listed == [line.split() for line in (root / "statements.txt").read_text().splitlines()]
    meters = pl.read_csv(io.StringIO(said("meters", "--home", "home")), infer_schema_length=None)
    assert_holds(meters, read(root / "meters.csv"))
    statement = aug_pipeline.load("home")
    assert statement.verdict.headline in repr(statement) and statement.findings.height == len(statement.warnings)
    before = (root / "explain.txt").read_text()
    now = said("explain", before.split()[1].strip(","), "--year", 2011, "--all", "--home", "home")
    assert figures_in(before) <= figures_in(now)
    said("diff", listed[2][-1], listed[1][-1], "--csv", "now.csv")
    assert_holds(read(root / "now.csv"), read(root / "diff.csv"))


def test_a_released_home_opens_and_runs_again_with_the_same_figures_and_its_history(root):
    assert_opens_whole(root)
    with open_instance(root / "home") as instance:
        history = {run.run_id for run in instance.get_runs()}
    save = ("edition", "save", "kept", "--by", "A. Patel", "--even-if-unfit", "--input", "input", "--home", "home")
    assert "is stale" in aug(*save).stderr
    said("run", "--input", "input", "--home", "home", "--out", "again")
    said(*save)
    said("edition", "export", "kept", "--out", "signed", "--home", "home")
    for name in RESULTS:
        assert_holds(read(root / "again" / name), read(root / "out" / name))
        assert_holds(read(root / "signed" / name), read(root / "out" / name))
    assert "No figure in the table moved" in said("diff", "out", "again")
    kept = {line.split()[-1] for line in (root / "statements.txt").read_text().splitlines()}
    assert kept <= set(said("statements", "--home", "home").split())
    with open_instance(root / "home") as instance:
        assert history and history <= {run.run_id for run in instance.get_runs()}


def test_a_store_that_is_looked_for_in_the_wrong_place_is_caught(root, monkeypatch):
    monkeypatch.setattr("aug_pipeline.store.results.PROVENANCE", "renamed.json")
    with pytest.raises(AssertionError):
        assert_opens_whole(root)
