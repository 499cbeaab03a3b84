"""Ways to run and to alter a small synthetic market."""

import time
from pathlib import Path
from tempfile import mkdtemp
from unittest.mock import DEFAULT, patch

import polars as pl
from click.testing import CliRunner
from polars.testing import assert_frame_equal

from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.assets.statement.table import aug_table
from aug_pipeline.cli import main
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.engine.step import Partition
from aug_pipeline.reports.audit_record import marked
from aug_pipeline.store.results import MAIN

RESULTS = ("aug_table.csv", "balance.csv", "components.csv")


def aug(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def build(folder, home, made=None, **options):
    """The folder of a statement's files, made without Dagster. `made` receives each (asset, partition) made."""
    pipeline = Pipeline(folder, home, **options)
    if made is not None:
        pipeline.on_made = lambda step, partition, result: made.append((step.name, str(partition)))
    return pipeline.ensure(aug_statement, Partition(year=pipeline.parameters.forecast_year)).folder / FILES


def build_figures(folder, home):
    """`build`, without the workbook and the report, for a test that compares only the figures."""
    with patch.multiple("aug_pipeline.reports.statement.files", write_workbook=DEFAULT, write_page=DEFAULT):
        return build(folder, home)


def build_table(folder, home):
    """A folder with the RESULTS alone. Only their steps are made, which is much quicker than a statement."""
    pipeline, out = Pipeline(folder, home), Path(mkdtemp(dir=home.parent))
    result = pipeline.ensure(aug_table, Partition(year=pipeline.parameters.forecast_year))
    for name, table in zip(RESULTS, (MAIN, "balance", "components"), strict=True):
        marked(result.read(table), pipeline.parameters).write_csv(out / name)
    return out


def wait_until(condition, seconds=300):
    """For another process. The limit is only so that a fault fails the test, and does not hang it."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def read(path):
    return pl.read_csv(path, infer_schema_length=None)


def assert_same_results(one, other):
    for name in RESULTS:
        assert_frame_equal(read(one / name), read(other / name), rel_tol=1e-9, abs_tol=1e-6)


def edit(path, change):
    """Rewrite a CSV file through a function of its text cells."""
    change(pl.read_csv(path, infer_schema=False)).write_csv(path)


def append(path, *lines):
    with path.open("a") as file:
        file.writelines(f"{line}\n" for line in lines)


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def small_market(folder, seed=3):
    """Two LDZs and two training years."""
    from aug_pipeline.synthetic import Market, generate

    generate(Market(meters=900, seed=seed, ldzs=("EA", "SC")), folder)
    replace(folder / "parameters.toml", "[2009, 2010, 2011, 2012]", "[2011, 2012]")
    return folder


def new_theft(folder):
    """The change to the figures that makes the fewest steps stale."""
    append(folder / "THEFT.csv", "X1,EA,SSP,DETECTED,01/05/2011,01/06/2011,1000")


def new_snapshot(folder, feed="SITES"):
    """November 2014's snapshot: September's without its first site."""
    rows = pl.read_csv(folder / f"snapshots/{feed}_2014-09.csv", infer_schema=False)
    path = folder / f"snapshots/{feed}_2014-11.csv"
    (rows.slice(1) if feed == "SITES" else rows).write_csv(path)
    return path
