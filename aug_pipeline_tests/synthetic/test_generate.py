"""The interface: settings, repeatability and the folder."""

import tomllib
from dataclasses import replace

import pytest

from aug_pipeline.synthetic import Market, generate

SMALL = Market(meters=300, seed=5, ldzs=("WN",))


def contents(market, path):
    generate(market, path)
    return {str(file.relative_to(path)): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_the_same_seed_gives_the_same_bytes_and_another_seed_does_not(tmp_path):
    first = contents(SMALL, tmp_path / "first")
    assert contents(SMALL, tmp_path / "again") == first
    assert contents(replace(SMALL, seed=6), tmp_path / "other")["METER_READS_WN.csv"] != first["METER_READS_WN.csv"]


def test_generating_over_an_earlier_market_leaves_nothing_of_it(tmp_path):
    generate(replace(SMALL, ldzs=("EA",), meter_truth=True), tmp_path / "reused")
    one_file = replace(SMALL, one_file=True)
    assert contents(one_file, tmp_path / "reused") == contents(one_file, tmp_path / "fresh")


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "METER_READS.csv").write_text("real data")
    with pytest.raises(FileExistsError, match="choose an empty folder"):
        generate(SMALL, tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["real data"]


def test_meter_level_feeds_come_per_ldz_or_whole(town, hamlet):
    assert {file.name for file in town.path.glob("METER_READS*")} == {"METER_READS_NW.csv", "METER_READS_WN.csv"}
    assert {file.name for file in hamlet.path.glob("METER_READS*")} == {"METER_READS.csv"}


def test_the_parameters_hold_the_worlds_true_factors(tmp_path):
    messages = []
    generate(replace(SMALL, review_factor=0.5, csep_recalculation_rate=0.25), tmp_path, messages.append)
    parameters = tomllib.loads((tmp_path / "parameters.toml").read_text())
    assert parameters["synthetic"] is True
    assert parameters["ldzs"] == ["WN"]
    assert parameters["unregistered"]["review_factor"] == 0.5
    assert parameters["csep"]["recalculation_rate"] == 0.25
    assert "WN" in messages[0]


@pytest.mark.parametrize(
    "change",
    [{"meters": 3}, {"seed": -1}, {"ldzs": ("XX",)}, {"ldzs": ()}, {"ldzs": ("EA", "EA")}, {"vacant_share": 2}],
)
def test_impossible_settings_are_refused_by_name(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(SMALL, **change)
