"""The resident memory of a process and all that it started."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

GIB = 1 << 30


@contextmanager
def watching(pid: int) -> Iterator[list[float]]:
    """Samples in GiB, ten a second."""
    samples, done = [0.0], threading.Event()

    def sample() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                root = psutil.Process(pid)
                samples.append(sum(each.memory_info().rss for each in (root, *root.children(recursive=True))) / GIB)

    threading.Thread(target=sample).start()
    try:
        yield samples
    finally:
        done.set()
