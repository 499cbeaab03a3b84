"""The resident memory of a process and all that it started."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

GIB = 1 << 30


@contextmanager
def watching(pid: int) -> Iterator[list[float]]:
    """Samples in GiB, ten a second. New processes are looked for less often, because that slows what is timed."""
    samples, done = [0.0], threading.Event()

    def sample() -> None:
        processes: list[psutil.Process] = []
        while not done.wait(0.1):
            with suppress(psutil.Error):
                if not processes or len(samples) % 5 == 0:
                    root = psutil.Process(pid)
                    processes = [root, *root.children(recursive=True)]
                known, processes = processes, []  # so that they are listed again if one has ended
                samples.append(sum(each.memory_info().rss for each in known) / GIB)
                processes = known

    threading.Thread(target=sample).start()
    try:
        yield samples
    finally:
        done.set()
