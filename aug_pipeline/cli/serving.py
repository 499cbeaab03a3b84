"""The commands that serve the web UI and the published files."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import click

from aug_pipeline.cli import options
from aug_pipeline.problems import InputError

LOOPBACK, PORT = "127.0.0.1", click.IntRange(1, 65535)


@click.command(epilog="Example: aug serve --out out --port 3001")
@options.out
@click.option("--port", type=PORT, default=3001, show_default=True)
@click.option("--host", default=LOOPBACK, show_default=True, help="For a container. There is no log-in.")
@click.option("--until-end-of-input", is_flag=True, hidden=True)
def serve(out: Path, port: int, host: str, until_end_of_input: bool) -> None:
    """Serve the output folder, read-only, for the web UI's links. `aug ui` does this itself."""
    import uvicorn
    from starlette.middleware.trustedhost import TrustedHostMiddleware
    from starlette.staticfiles import StaticFiles

    def follow_the_parent() -> None:
        sys.stdin.read()
        os._exit(0)

    if until_end_of_input:
        threading.Thread(target=follow_the_parent, daemon=True).start()
    out.mkdir(parents=True, exist_ok=True)
    # Checking the name stops a web page that points its own name at this machine from reading the files.
    files = TrustedHostMiddleware(StaticFiles(directory=out), [LOOPBACK, "localhost"])
    uvicorn.run(
        files, host=host, port=port, log_level="warning", lifespan="off", headers=[("Cache-Control", "no-cache")]
    )


def _free_port(wanted: int) -> int:
    with suppress(OSError, OverflowError), socket.create_server((LOOPBACK, wanted)):
        return wanted
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


@click.command(epilog="Example: aug ui --port 3000")
@options.input_folder
@options.home
@options.out
@click.option("--port", type=PORT, default=3000, show_default=True)
def ui(input_folder: Path, home: Path, out: Path, port: int) -> None:
    """Serve the web UI, with its daemon, on this machine only. The next port serves the published files.

    Without --input and --out it uses those of the home's current statement.
    """
    from aug_pipeline.feeds.reading.parameter_file import read_parameters
    from aug_pipeline.orchestration.instance import instance_folder, open_instance
    from aug_pipeline.orchestration.liveness import fail_dead_runs
    from aug_pipeline.orchestration.partitions import register_partitions
    from aug_pipeline.queries.status import main_method
    from aug_pipeline.store.results import Store

    input_folder, out = options.remembered(home, input_folder, "input"), options.remembered(home, out, "out")
    with open_instance(home) as instance:
        fail_dead_runs(Store(home), instance)
        try:
            if main_method(input_folder).name == "statement":
                register_partitions(instance, read_parameters(input_folder))
        except InputError as error:
            click.echo(f"warning: {error}", err=True)
    folders = {"AUG_INPUT": input_folder, "AUG_HOME": home, "AUG_OUT": out, "DAGSTER_HOME": instance_folder(home)}
    environment = os.environ | {name: str(path.resolve()) for name, path in folders.items()}
    files_port = _free_port(port + 1)
    environment["AUG_FILES_URL"] = f"http://{LOOPBACK}:{files_port}"
    beside = [sys.executable, "-m", "aug_pipeline", "serve", "--out", str(out), "--port", str(files_port)]
    server = subprocess.Popen([*beside, "--until-end-of-input"], stdin=subprocess.PIPE)
    assert server.stdin
    os.set_inheritable(server.stdin.fileno(), True)  # Dagster holds it open, so the two end together
    click.echo(f"Reading {input_folder} and publishing to {out}. The web UI is at http://127.0.0.1:{port}", err=True)
    dagster = ["-m", "dagster", "dev", "-m", "aug_pipeline.definitions", "--host", "127.0.0.1", "--port", str(port)]
    os.execve(sys.executable, [sys.executable, *dagster], environment)
