"""How long an operator waits on the demo market, with a real `aug ui` and Chromium.

python -m benchmarks.operations [--quick] [--screenshots docs/images]
python -m benchmarks.operations --input DIR
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import polars as pl
from playwright.sync_api import expect
from polars.testing import assert_frame_equal

from aug_pipeline.cli.inputs import generate_market
from aug_pipeline.cli.running import DEMO_METERS, DEMO_SCENARIO, DEMO_SEED
from aug_pipeline.engine.publishing import read_pointer
from aug_pipeline.feeds.reading.parameter_file import read_parameters
from benchmarks.browser import Server, aug_ui, choose, chromium, launch, open_launch_dialog, succeeded
from benchmarks.memory import watching

LONGEST_WAIT_SECONDS = 3600


def report(what: str, seconds: float) -> None:
    print(f"| {what} | {seconds:.0f} s | {os.getloadavg()[0]:.1f} |", flush=True)


def fill_empty_store(server: Server, path: str, *dimensions: list[str]) -> float:
    """From the click on "Launch" in a page's dialog until Dagster calls the run or backfill complete."""
    server.switch_sensors(on=False)
    assert not server.launches(), "a sensor began the work before it was stopped"
    with chromium(server) as page:
        open_launch_dialog(page, path)
        choose(page, *dimensions)
        started = time.monotonic()
        launch(page)
    launches = server.finished_since({}, LONGEST_WAIT_SECONDS)
    assert succeeded(launches), launches
    return time.monotonic() - started


def drop_snapshot(server: Server, input_folder: Path, home: Path) -> float:
    """From the file's arrival until the new statement is published, with the default settling time."""
    before, old = server.launches(), read_pointer(home)
    started = time.monotonic()
    shutil.copyfile(*(input_folder / f"snapshots/SITES_2014-{month}.csv" for month in ("09", "11")))
    server.wait_for(lambda: read_pointer(home) != old, "the new statement", LONGEST_WAIT_SECONDS)
    seconds = time.monotonic() - started
    assert succeeded(server.finished_since(before))
    return seconds


def take_screenshots(server: Server, folder: Path) -> None:
    """The runbook's pictures."""
    with chromium(server) as page:

        def save(name: str, shows: str) -> None:
            page.get_by_text(shows).first.wait_for()
            expect(page.get_by_text("Loading")).to_have_count(0, timeout=60_000)
            page.wait_for_timeout(3000)  # statuses arrive after the page does
            page.screenshot(path=folder / f"{name}.png")

        page.goto("/automation")
        save("automation", "sites_snapshots")
        open_launch_dialog(page, "/assets/balancing_factor")
        choose(page, ["2009", "2011"], ["EA", "NW", "SC"])
        save("backfill", "6 partitions")
        page.set_viewport_size({"width": 1900, "height": 900})
        page.goto("/locations/aug_pipeline.definitions/asset-groups/consumption")
        save("asset-graph", "Latest event")


def measure(root: Path, quick: bool, screenshots: Path | None) -> None:
    input_folder, home, out = root / "input", root / "home", root / "out"
    input_folder.mkdir()
    generate_market(DEMO_METERS, DEMO_SEED, input_folder, DEMO_SCENARIO)
    forecast_year = str(read_parameters(input_folder).forecast_year)
    print("| Operation | Time | Load average |\n|---|--:|--:|")
    with aug_ui(input_folder, home, out) as server:
        seconds = fill_empty_store(server, "/assets/aug_statement", [forecast_year])
        report("Everything on an empty store, by materialising `aug_statement`", seconds)
        server.switch_sensors(on=True)
        report("From a dropped snapshot to the new statement", drop_snapshot(server, input_folder, home))
        if screenshots:
            take_screenshots(server, screenshots)
    if not quick:
        with aug_ui(input_folder, root / "second-home", root / "second-out") as server:
            report("Everything on an empty store, by Materialize all", fill_empty_store(server, "/asset-groups"))
            print(f"That took {len(server.runs())} runs.")
        assert_frame_equal(*(pl.read_csv(folder / "aug_table.csv") for folder in (out, root / "second-out")))


def backfill_of(input_folder: Path, root: Path) -> None:
    with aug_ui(input_folder, root / "home", root / "out") as server, watching(server.process.pid) as memory:
        seconds = fill_empty_store(server, "/asset-groups")
        runs, red = len(server.runs()), server.failed_checks()
    print(f"Materialize all: {seconds:.0f} s in {runs} runs, and {max(memory):.1f} GiB with the web server and daemon")
    print(f"Checks that are red: {', '.join(red) or 'none'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out Materialize all, which takes longest")
    parser.add_argument("--screenshots", type=Path, metavar="DIR", help="also take the runbook's screenshots")
    parser.add_argument("--input", type=Path, metavar="DIR", help="only Materialize all, on this folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.input:
            backfill_of(arguments.input.resolve(), Path(scratch))
        else:
            measure(Path(scratch), arguments.quick, arguments.screenshots)
