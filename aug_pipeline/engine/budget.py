"""How much of the machine a run may use. Results never depend on it."""

import atexit
import gc
import math
import os

from aug_pipeline.engine import cgroups
from aug_pipeline.problems import InputError

BUDGET_VARIABLE = "AUG_MEMORY_BUDGET_MIB"
MIB_FOR_A_WORKER, LEAST_DEFAULT_MIB = 2048, 4096
SHARE_OF_A_LIMIT = 0.75  # a container also holds Dagster's own processes
SHARE_FOR_ROWS = 0.55  # of a worker's memory. The rest is libraries, results, and what the allocator keeps
BYTES_PER_ROW = 160  # at the peak of preparation
MOST_ROWS_IN_A_BATCH = 3_000_000  # more are slower, because their columns no longer fit the processor's cache


def collect_garbage_seldom() -> None:
    """Make garbage collection rare, and skip it at exit: it would keep scanning the libraries' millions of long-lived
    objects. Call this only in a process that we own."""
    gc.set_threshold(20_000, 10, 100)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(visible, int(cgroups.cpu_limit() or visible)))


def budget_mib() -> int:
    """The run's memory budget: AUG_MEMORY_BUDGET_MIB if set. The default allows a worker on each core, up to half of
    the machine's memory, but is at least LEAST_DEFAULT_MIB. It is then capped at most of a container's limit."""
    given = os.environ.get(BUDGET_VARIABLE)
    if not given:
        half = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 21 if hasattr(os, "sysconf") else 0
        wanted = max(LEAST_DEFAULT_MIB, min(cores() * MIB_FOR_A_WORKER, half))
        limit = cgroups.memory_limit_mib()
        return min(wanted, int(limit * SHARE_OF_A_LIMIT)) if limit else wanted
    if not given.isdecimal() or not int(given):
        raise InputError(f"{BUDGET_VARIABLE} is {given!r}. Give a whole number of MiB, such as {LEAST_DEFAULT_MIB}.")
    return int(given)


def workers() -> int:
    """Processes that may calculate at once."""
    return max(1, min(cores(), budget_mib() // MIB_FOR_A_WORKER))


def batches_needed(rows: int) -> int:
    """How many batches `rows` must be split into to fit a worker's memory, rounded up to a power of two."""
    that_fit = budget_mib() / workers() * SHARE_FOR_ROWS * (1 << 20) / BYTES_PER_ROW
    least = max(1, math.ceil(rows / min(that_fit, MOST_ROWS_IN_A_BATCH)))
    return 1 << (least - 1).bit_length()
