"""Run a command so that it and all of its child processes end when this process does, even after `kill -9`.

A supervisor process starts the command, as the leader of a new process group. It watches a pipe from this process,
which the system closes on any exit, and then kills that group. Run as a script, this file is that supervisor.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

STOP, SECONDS_TO_STOP = b"stop", 15


def _kill_group(leader: int) -> None:
    if os.name == "nt":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


@contextmanager
def supervised(command: list[str], environment: Mapping[str, str], log: Path, lock: Path) -> Iterator[subprocess.Popen]:
    """Run `command` under a supervisor until the block ends, and yield the supervisor. Output goes to `log`, and the
    previous log is kept as `.old.log`. `lock` is held while any of the command's processes may be running. Within the
    block, SIGTERM raises KeyboardInterrupt."""
    if log.exists():
        log.replace(log.with_suffix(".old.log"))
    with log.open("wb") as stream:
        leader = subprocess.Popen(
            [sys.executable, "-P", __file__, str(lock), *command],
            stdin=subprocess.PIPE,
            stdout=stream,
            stderr=stream,
            env=environment,
            start_new_session=True,
        )
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield leader
    finally:
        signal.signal(signal.SIGTERM, before)
        try:
            leader.communicate(STOP if leader.poll() is None else None, SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            pass
        finally:
            _kill_group(leader.pid)


def _supervise(lock: str, *command: str) -> None:
    from filelock import FileLock

    def end_with_the_parent() -> None:
        if os.read(sys.stdin.fileno(), len(STOP)) == STOP:  # otherwise the parent died: kill at once
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(SECONDS_TO_STOP)
        _kill_group(os.getpid())

    with FileLock(lock):
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        threading.Thread(target=end_with_the_parent, daemon=True).start()
        child.wait()
        _kill_group(os.getpid())


if __name__ == "__main__":
    _supervise(*sys.argv[1:])
