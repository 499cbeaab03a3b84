"""Running a command so that it, and every process that it starts, ends when we do, even after `kill -9`.

A small process stands between us and the command, as the leader of a new process group. It watches a pipe from us,
which the system closes however we end, and then kills that group. This file is its program too.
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
    """The command's output goes to `log`, and the last one is kept beside it. `lock` is held for as long as any of it
    may be running. Within the block, SIGTERM is a KeyboardInterrupt."""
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
        if os.read(sys.stdin.fileno(), len(STOP)) == STOP:  # else it has died, and nothing is waited for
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
