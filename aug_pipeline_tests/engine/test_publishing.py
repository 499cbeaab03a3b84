from pathlib import Path

import pytest

from aug_pipeline.engine.publishing import INCOMPLETE
from aug_pipeline_tests.markets import aug, new_theft


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refuse(monkeypatch, out, name, error):
    replace = Path.replace

    def refusing(path, target):
        if target.parent == out and target.match(name):
            raise error
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_a_locked_file_changes_nothing_and_a_folder_left_incomplete_says_so_until_the_next_run(work, monkeypatch):
    before = contents(work.out)
    new_theft(work.input)
    for locked in ("*.xlsx", "components.csv"):
        with monkeypatch.context() as patch:
            refuse(patch, work.out, locked, PermissionError(13, "Permission denied"))
            run = aug("run", *work.flags)
        assert run.exit_code == 1
        assert f"{locked.lstrip('*')} cannot be replaced" in run.output
        assert contents(work.out) == before

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="stands for a kill"):
        refuse(patch, work.out, "components.csv", RuntimeError("stands for a kill"))
        aug("run", *work.flags)
    assert (work.out / INCOMPLETE).exists()
    assert aug("run", *work.flags).exit_code == 0
    assert not (work.out / INCOMPLETE).exists()
    assert contents(work.out)["components.csv"] != before["components.csv"]
