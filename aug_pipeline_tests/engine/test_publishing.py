from pathlib import Path

import pytest

from aug_pipeline.engine.publishing import INCOMPLETE
from aug_pipeline_tests.markets import aug, new_snapshot


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refuse(monkeypatch, out, name, error):
    replace = Path.replace

    def refusing(path, target):
        if target.parent == out and target.match(name):
            raise error
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.mark.parametrize("locked", ["*.xlsx", "components.csv"])
def test_a_locked_file_changes_nothing_and_is_named(work, monkeypatch, locked):
    before = contents(work.out)
    new_snapshot(work.input)
    refuse(monkeypatch, work.out, locked, PermissionError(13, "Permission denied"))
    run = aug("run", *work.flags)
    assert run.exit_code == 1
    assert f"{locked.lstrip('*')} cannot be replaced" in run.output
    assert contents(work.out) == before


def test_a_folder_says_that_it_is_incomplete_until_the_next_run(work, monkeypatch):
    new_snapshot(work.input)
    with monkeypatch.context() as patch:
        refuse(patch, work.out, "components.csv", RuntimeError("stands for a kill"))
        assert aug("run", *work.flags).exit_code == 1
    assert (work.out / INCOMPLETE).exists()
    assert aug("run", *work.flags).exit_code == 0
    assert not (work.out / INCOMPLETE).exists()
