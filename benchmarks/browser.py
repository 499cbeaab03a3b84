"""A real `aug ui`, and an operator who works it in Chromium."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil  # type: ignore[import-untyped]
from playwright.sync_api import Page, sync_playwright

T = TypeVar("T")
CHROMIUM_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
UNDER_WAY = {"NOT_STARTED", "QUEUED", "STARTING", "STARTED", "REQUESTED", "CANCELING", "FAILING"}
FOLDER_SENSORS = ("sites_snapshots", "unknown_projects_snapshots", "feeds_and_parameters")
LOCATION = {"repositoryName": "__repository__", "repositoryLocationName": "aug_pipeline.definitions"}


class Materialisation(NamedTuple):
    asset: str
    partition: str | None
    figures: dict[str, Any]


class Server:
    def __init__(self, url: str, process: subprocess.Popen, log: Path) -> None:
        self.url, self.process, self.log = url, process, log

    def wait_for(self, found: Callable[[], T], what: str, seconds: float = 300) -> T:
        deadline = time.monotonic() + seconds
        while not (answer := found()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise TimeoutError(f"Gave up waiting for {what}. The log ends:\n{self.log.read_text()[-3000:]}")
            time.sleep(1)
        return answer

    def ask(self, query: str, **variables: Any) -> Any:
        """The answer to a GraphQL query with one top-level field."""
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(f"{self.url}/graphql", body, {"Content-Type": "application/json"})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
            (answer,) = json.load(response)["data"].values()
        return answer

    def is_up(self) -> bool:
        with suppress(OSError):
            return bool(self.ask("{ assetNodes { id } }"))
        return False

    def switch_sensors(self, on: bool) -> None:
        for name in FOLDER_SENSORS:
            sensor = LOCATION | {"sensorName": name}
            if on:
                self.ask("mutation($s: SensorSelector!) { startSensor(sensorSelector: $s) { __typename } }", s=sensor)
            else:
                find = "query($s: SensorSelector!) { sensorOrError(sensorSelector: $s) { ... on Sensor { id } } }"
                stop = "mutation($id: String!) { stopSensor(id: $id) { __typename } }"
                assert self.ask(stop, id=self.ask(find, s=sensor)["id"])["__typename"] == "StopSensorMutationResult"

    def runs(self) -> dict[str, dict[str, Any]]:
        found = self.ask("{ runsOrError { ... on Runs { results { id jobName status tags { key value } } } } }")
        return {run["id"]: run | {"tags": {t["key"]: t["value"] for t in run["tags"]}} for run in found["results"]}

    def backfills(self) -> dict[str, dict[str, Any]]:
        found = self.ask("{ partitionBackfillsOrError { ... on PartitionBackfills { results { id status } } } }")
        return {backfill["id"]: backfill for backfill in found["results"]}

    def launches(self) -> dict[str, dict[str, Any]]:
        """Every backfill and run. Backfills are read first, so a finished one has all of its runs here."""
        return self.backfills() | self.runs()

    def finished_since(self, before: dict[str, Any], seconds: float = 300) -> list[dict[str, Any]]:
        """Wait for runs or backfills that are not in `before` to appear and to end."""

        def ended() -> list[dict[str, Any]]:
            new = [launch for name, launch in self.launches().items() if name not in before]
            return [] if any(launch["status"] in UNDER_WAY for launch in new) else new

        return self.wait_for(ended, "the runs to end", seconds)

    def events(self, launches: list[dict[str, Any]]) -> list[dict[str, Any]]:
        query = """query($run: ID!) { logsForRun(runId: $run) { ... on EventConnection { events {
            __typename
            ... on ExecutionStepFailureEvent { error { message } }
            ... on AssetCheckEvaluationEvent { evaluation { checkName } }
            ... on MaterializationEvent { assetKey { path } partition metadataEntries {
                label ... on FloatMetadataEntry { floatValue } ... on BoolMetadataEntry { boolValue } } } } } } }"""
        return [event for run in launches if "jobName" in run for event in self.ask(query, run=run["id"])["events"]]

    def check(self, asset: str, name: str = "up_to_date") -> tuple[str, str]:
        """The status and the words that the asset's Checks tab shows."""
        query = """query($asset: AssetKeyInput!) { assetNodeOrError(assetKey: $asset) { ... on AssetNode {
            assetChecksOrError { ... on AssetChecks { checks { name
                executionForLatestMaterialization { status evaluation { description } } } } } } } }"""
        checks = self.ask(query, asset={"path": [asset]})["assetChecksOrError"]["checks"]
        (found,) = (check["executionForLatestMaterialization"] or {} for check in checks if check["name"] == name)
        return found.get("status", ""), (found.get("evaluation") or {}).get("description", "")

    def failed_checks(self) -> list[str]:
        query = """{ assetNodes { assetKey { path } assetChecksOrError { ... on AssetChecks { checks { name
            executionForLatestMaterialization { status } } } } } }"""
        return [
            f"{asset['assetKey']['path'][0]}.{check['name']}"
            for asset in self.ask(query)
            for check in asset["assetChecksOrError"]["checks"]
            if "FAILED" in (check["executionForLatestMaterialization"] or {}).get("status", "")
        ]

    def wait_for_check(self, asset: str, status: str, words: str = "") -> None:
        def is_shown() -> bool:
            found = self.check(asset)
            return found[0] == status and words in found[1]

        self.wait_for(is_shown, f"up_to_date on {asset} to be {status}, with {words!r}")

    def materialisations(self, launches: list[dict[str, Any]]) -> list[Materialisation]:
        return [
            Materialisation(
                event["assetKey"]["path"][0],
                event["partition"],
                {entry["label"]: entry.get("floatValue", entry.get("boolValue")) for entry in event["metadataEntries"]},
            )
            for event in self.events(launches)
            if event["__typename"] == "MaterializationEvent"
        ]


def succeeded(launches: list[dict[str, Any]]) -> bool:
    return {launch["status"] for launch in launches} <= {"SUCCESS", "COMPLETED_SUCCESS"}


@contextmanager
def aug_ui(input_folder: Path, home: Path, out: Path, **environment: str) -> Iterator[Server]:
    """Serve on a free port, and afterwards end the server and all that it started."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    flags = ["--input", input_folder, "--home", home, "--out", out, "--port", port]
    command = [str(part) for part in (Path(sys.executable).with_name("aug"), "ui", *flags)]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("AUG_", "DAGSTER_"))}
    log = home.with_name(f"{home.name}-ui.log")
    with log.open("w") as stream:
        process = subprocess.Popen(command, env=inherited | environment, stdout=stream, stderr=stream, cwd=home.parent)
    try:
        server = Server(f"http://127.0.0.1:{port}", process, log)
        server.wait_for(server.is_up, "the web server")
        yield server
    finally:
        started = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
        process.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        for child in started:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        process.kill()
        process.wait()


@contextmanager
def chromium(server: Server) -> Iterator[Page]:
    """A page that can reach the server and nothing else."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
        page = browser.new_page(base_url=server.url, viewport={"width": 1400, "height": 900})
        page.route("**/*", lambda to: to.continue_() if to.request.url.startswith(f"{server.url}/") else to.abort())
        page.set_default_timeout(60_000)
        yield page
        browser.close()


def open_launch_dialog(page: Page, path: str) -> None:
    page.goto(path)
    page.get_by_role("button", name=re.compile("Materialize.*…")).first.click()
    confirm = page.get_by_role("button", name="Confirm")  # Dagster's warning that upstream assets are missing
    confirm.or_(page.get_by_text("Partition selection")).wait_for()
    if confirm.is_visible():
        confirm.click()


def choose(page: Page, *dimensions: Sequence[str], add_year: str | None = None) -> None:
    """Tick keys in each of the dialog's dimensions, which are the year and then the LDZ."""
    dialog = page.get_by_role("dialog")
    if add_year:
        dialog.get_by_role("button", name="Add a partition").first.click()
        dialog.last.get_by_role("textbox", name="name").fill(add_year)
        dialog.last.get_by_role("button", name="Save").click()
        page.get_by_text("Partition name").wait_for(state="hidden")
    for number, keys in enumerate(dimensions):
        dialog.locator("[class*=tagSelectorContainer]").nth(number).get_by_role("img", name="expand_more").click()
        for key in keys:
            box = page.get_by_role("menuitem", name=re.compile(rf"^{key}\b"))
            if not box.get_by_role("checkbox").is_checked():
                box.click()
        dialog.get_by_text("Launch runs to materialize").click()
        page.get_by_placeholder("Filter partitions").wait_for(state="hidden")


def launch(page: Page) -> None:
    """Launch, and leave the page: an open one keeps the server busy with its polling."""
    with page.expect_response(lambda response: "mutation Launch" in (response.request.post_data or "")) as sent:
        page.get_by_role("dialog").get_by_role("button", name=re.compile("^Launch")).click()
    (answer,) = sent.value.json()["data"].values()
    assert answer["__typename"].endswith("Success"), answer
    page.goto("about:blank")
