"""From `aug init` to a folder that `aug check` accepts."""

import re
import shutil
import tomllib

from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline_tests.markets import aug


def test_every_commented_line_of_a_new_folders_parameters_can_be_switched_on(tmp_path):
    assert aug("init", tmp_path).exit_code == 0
    path = tmp_path / "parameters.toml"
    assert list(tomllib.loads(path.read_text())) == ["forecast_year"]
    path.write_text(re.sub(r"^# (?=[\w.]+ = )", "", path.read_text(), flags=re.MULTILINE))
    assert read_parameters(tmp_path).sap_pence_per_kwh == 2


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "THEFT.csv").write_text("mine")
    assert aug("init", tmp_path).exit_code == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("THEFT.csv", "mine")]


def test_check_refuses_empty_templates_and_accepts_them_once_they_are_replaced(finished, tmp_path):
    aug("init", tmp_path)
    assert aug("check", tmp_path).exit_code == 2
    for path in [*tmp_path.glob("*.csv"), *tmp_path.glob("snapshots/*")]:
        path.unlink()
    shutil.copytree(finished.input, tmp_path, dirs_exist_ok=True)
    checked = aug("check", tmp_path)
    assert checked.exit_code == 0
    assert "2011/12, 2012/13" in checked.stdout.splitlines()[-1]


def test_check_ends_with_what_is_missing(work):
    (work.input / "FACTORS.csv").unlink(missing_ok=True)
    for path in work.input.glob("FACTORS_*"):
        path.unlink()
    checked = aug("check", work.input)
    assert checked.exit_code == 2
    assert re.search(r"Present: .*ALLOCATIONS.*required: FACTORS\n.*ALLOCATIONS runs from", checked.output, re.DOTALL)


def test_verbose_names_each_asset_as_it_is_made(work):
    (work.input / "notes.doc").touch()
    assert "data_quality: done" in aug("--verbose", "run", *work.flags).stderr
