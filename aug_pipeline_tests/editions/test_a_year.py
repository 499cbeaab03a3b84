"""Follows docs/a-year.md, block by block."""

import re
import shlex
from pathlib import Path

import polars as pl

import aug_pipeline
from aug_pipeline_tests.markets import assert_same_results, aug, read, replace

PAGE = Path(__file__).parents[2] / "docs/a-year.md"


def test_a_year_from_the_first_draft_to_rolling_forward(work, finished, monkeypatch):
    monkeypatch.chdir(work.root)
    Path("data").mkdir()
    feeds, home = work.input.rename("data/input"), work.home.rename(".aug")
    calculated = aug_pipeline.load(home).meters(year=2012).filter(status="calculated")
    disputed = calculated.sort("consumption_kwh").collect()["mpr_id"][-1]
    page, said = PAGE.read_text(encoding="utf-8").replace("1018915583", str(disputed)), {}
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if kind == "csv":
            (feeds / "JUDGEMENTS.csv").write_text(block)
        elif kind == "toml":
            replace(feeds / "parameters.toml", "forecast_year = 2015", block.strip())
        for line in block.splitlines() if kind == "sh" else ():
            unfit = ["--even-if-unfit"] if "edition save" in line else []  # so few meters cannot pass the checks
            result = aug(*shlex.split(line)[1:], *unfit)
            assert result.exit_code == 0, f"{line}\n{result.output}"
            said[line] = result.stdout

    interim, final = (aug_pipeline.load(home, edition=name) for name in ("interim", "final"))
    statuses = (each.meters(year=2012).filter(mpr_id=disputed).collect()["status"][0] for each in (interim, final))
    assert [status == "calculated" for status in statuses] == [True, False]
    assert "JUDGEMENTS" in said["aug diff interim current"] and "forecast_year" in said["aug diff final current"]
    assert_same_results(Path("audit/files"), finished.out)
    assert not Path("audit/input/JUDGEMENTS.csv").exists()
    published = read(Path("published/final/aug_table.csv")).filter(ldz="GB")
    assert published["total_gwh"].equals(final.table.filter(pl.col("ldz") == "GB")["total_gwh"])
    assert (final.parameters.forecast_year, aug_pipeline.load(home).parameters.forecast_year) == (2015, 2016)
