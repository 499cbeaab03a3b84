"""The commands that serve the web UI and the published files."""

import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from aug_pipeline.cli import options
from aug_pipeline.cli.supervisor import supervised
from aug_pipeline.engine.lifetime import exit_when_stdin_closes
from aug_pipeline.problems import InputError, RunFailed

LOOPBACK, PORT = "127.0.0.1", click.IntRange(1, 65535)
SECONDS_TO_CLEAR_UP, SECONDS_BETWEEN_POLLS, LOG_LINES_SHOWN = 10, 0.25, 8


def _serve_files(out: Path, host: str, port: int) -> None:
    import uvicorn
    from starlette.applications import Starlette
    from starlette.middleware.trustedhost import TrustedHostMiddleware
    from starlette.responses import PlainTextResponse, RedirectResponse, Response
    from starlette.routing import Mount, Route
    from starlette.staticfiles import StaticFiles

    from aug_pipeline.reports.web.page import REPORT

    def front_page(_: object) -> Response:
        if (out / REPORT).is_file():
            return RedirectResponse(REPORT)
        return PlainTextResponse("No report has been published yet.", 404)

    out.mkdir(parents=True, exist_ok=True)
    site = Starlette(routes=[Route("/", front_page), Mount("/", StaticFiles(directory=out))])
    # Check the Host header, so that a web page cannot read the files by DNS rebinding.
    files = TrustedHostMiddleware(site, [LOOPBACK, "localhost"])
    uvicorn.run(
        files, host=host, port=port, log_level="warning", lifespan="off", headers=[("Cache-Control", "no-cache")]
    )


@click.command(epilog="Example: aug serve --out out --port 3001")
@options.out
@click.option("--port", type=PORT, default=3001, show_default=True)
@click.option("--host", default=LOOPBACK, show_default=True, help="For a container. There is no log-in.")
@click.option("--until-end-of-input", is_flag=True, hidden=True)
def serve(out: Path, port: int, host: str, until_end_of_input: bool) -> None:
    """Serve the output folder, read-only.

    The web UI's links lead there. `aug ui` does this itself.
    """
    if until_end_of_input:
        exit_when_stdin_closes()
    _serve_files(out, host, port)


def _is_free(port: int) -> bool:
    with suppress(OSError, OverflowError), socket.create_server((LOOPBACK, port)):
        return True
    return False


def _any_free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def _is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection((LOOPBACK, port), timeout=1):
        return True
    return False


@contextmanager
def _sole_server(home: Path, port: int) -> Iterator[Path]:
    """Hold the home's web UI lock, and yield the path of a second lock for the supervisor to hold. Raises InputError if
    the home is already served or the port is taken."""
    from filelock import Timeout

    from aug_pipeline.store.atomic import read_json, write_json
    from aug_pipeline.store.results import Store

    store = Store(home)
    own, of_children, record = store.lock("ui"), store.lock("ui-children"), store.root / "locks" / "ui.json"
    try:
        own.acquire(blocking=False)
        with of_children.acquire(timeout=SECONDS_TO_CLEAR_UP):  # a killed server's children may still be exiting
            pass
    except Timeout:
        other = read_json(record) or {}
        where = f"process {other.get('pid')}, at http://{LOOPBACK}:{other.get('port')}"
        raise InputError(f"{home} is already served by {where}. Use that, or stop it first.") from None
    try:
        if not _is_free(port):
            raise InputError(f"Port {port} is taken by another program. Stop that, or choose another with --port.")
        write_json(record, {"pid": os.getpid(), "port": port})
        yield Path(of_children.lock_file)
    finally:
        own.release()


def _prepare_instance(input_folder: Path, home: Path) -> tuple[Path, str]:
    """Prepare the Dagster instance: fail dead runs and register partitions. Returns its folder, and the name of the
    final asset, whose page the user is sent to."""
    from aug_pipeline.feeds.models.catalogue import STATEMENT
    from aug_pipeline.feeds.reading.parameter_file import read_parameters
    from aug_pipeline.orchestration.instance.liveness import fail_dead_runs
    from aug_pipeline.orchestration.instance.opening import instance_folder, open_instance
    from aug_pipeline.orchestration.materialising.partitions import register_partitions
    from aug_pipeline.queries.status import main_method
    from aug_pipeline.store.results import Store

    main = main_method(input_folder)
    with open_instance(home) as instance:
        fail_dead_runs(Store(home), instance)
        try:
            if main.name == STATEMENT:
                register_partitions(instance, read_parameters(input_folder))
        except InputError as error:
            click.echo(f"warning: {error}", err=True)
    return instance_folder(home), main.last.name


@click.command(epilog="Example: aug ui --port 3000")
@options.input_folder
@options.home
@options.out
@click.option("--port", type=PORT, default=3000, show_default=True)
def ui(input_folder: Path, home: Path, out: Path, port: int) -> None:
    """Serve the web UI, which reruns when a file changes.

    It is served on this machine only, and the next port serves the published files. Without --input and --out it uses
    those of the home's current statement. Dagster's own output goes to ui.log in the home.
    """
    input_folder, out = options.remembered(home, input_folder, "input"), options.remembered(home, out, "out")
    with _sole_server(home, port) as lock:
        (instance, asset), log = _prepare_instance(input_folder, home), home / "ui.log"
        files_port = port + 1 if _is_free(port + 1) else _any_free_port()
        threading.Thread(target=_serve_files, args=(out, LOOPBACK, files_port), daemon=True).start()
        folders = {"AUG_INPUT": input_folder, "AUG_HOME": home, "AUG_OUT": out, "DAGSTER_HOME": instance}
        environment = os.environ | {name: str(path.resolve()) for name, path in folders.items()}
        environment["AUG_FILES_URL"] = f"http://{LOOPBACK}:{files_port}"
        dagster = ["-m", "dagster", "dev", "-m", "aug_pipeline.definitions", "--host", LOOPBACK, "--port", str(port)]
        click.echo(f"Reading {input_folder} and publishing to {out}. Dagster's log is {log}.", err=True)
        with suppress(KeyboardInterrupt), supervised([sys.executable, *dagster], environment, log, lock) as server:
            while server.poll() is None and not _is_listening(port):
                time.sleep(SECONDS_BETWEEN_POLLS)
            if server.poll() is None:
                click.echo(f"Open http://{LOOPBACK}:{port}/assets/{asset}\nPress Ctrl+C to stop.", err=True)
            server.wait()
            last_lines = log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
            raise RunFailed("\n".join([f"Dagster stopped. {log} ends:", *last_lines]))
