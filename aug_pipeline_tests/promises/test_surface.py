"""A program written against a release keeps working."""

import click
import pytest

from aug_pipeline.cli import main
from aug_pipeline.method import bands
from aug_pipeline_tests.markets import aug
from aug_pipeline_tests.promises.surface import (
    RELEASES,
    broken,
    broken_columns,
    columns_in,
    header,
    lines_of,
    released,
    surface,
)


def test_a_new_name_is_public_only_if_the_manual_lists_it():
    now = surface()
    assert "aug_pipeline.problems.InputError" in now - released(RELEASES[0])
    assert not [line for line in now if "reconcile_ldz" in line or "running_totals" in line]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_name_argument_flag_asset_and_parameter_is_kept(release):
    assert broken(released(release), surface()) == []


def test_every_released_column_of_the_statement_is_kept(finished, tmp_path):
    aug("diff", finished.out, finished.out, "--csv", tmp_path / "diff.csv")
    meters = {"meters.csv": header(aug("meters", "--home", finished.home).stdout)}
    columns = columns_in(finished.out) | columns_in(tmp_path) | meters
    assert broken_columns("statement", columns) == []
    columns["balance.csv"].insert(2, "new_kwh")
    del columns["hints.csv"]
    assert {line.split()[1] for line in broken_columns("statement", columns)} == {"balance.csv", "hints.csv"}


def test_a_lost_name_a_lost_flag_and_a_new_required_flag_are_caught(monkeypatch):
    monkeypatch.delattr(bands, "size_of_sector")
    monkeypatch.setattr(main.commands["statements"], "params", [click.Option(["--all"], required=True)])
    assert broken(released(RELEASES[0]), surface()) == [
        "gone: aug statements reads AUG_HOME",
        "gone: aug statements takes --home x1",
        "gone: aug_pipeline.method.bands.size_of_sector",
        "new: aug statements demands --all",
    ]


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        (lambda a, b=1, c=2: 0, False),
        (lambda a=0, b=1: 0, False),
        (lambda a, b: 0, True),
        (lambda b=1, a=0: 0, True),
        (lambda a, renamed=1: 0, True),
        (lambda a, b=1, *, c: 0, True),
    ],
)
def test_which_changes_of_signature_break_a_caller(now, is_broken):
    assert bool(broken(set(lines_of("f", lambda a, b=1: 0)), set(lines_of("f", now)))) == is_broken
