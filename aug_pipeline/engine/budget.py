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
# Read by Polars when it loads. Keeping freed memory for a few seconds spares a large run many page faults. With an
# arena for each thread, what the reader's threads freed was never reused: about 0.6 GiB a process.
POLARS_ALLOCATOR = {"_RJEM_MALLOC_CONF": "dirty_decay_ms:10000,narenas:1"}
# Huge pages for Polars, and one arena for the C library. The second reaches only the processes that this one starts.
LINUX_ALLOCATOR = {"POLARS_THP": "1", "MALLOC_ARENA_MAX": "1"}
# Read by NumPy. Our matrices are months by months, too small for its threads, which would only wait on each other.
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1"}


def library_settings(platform: str) -> dict[str, str]:
    """Environment variables to set before Polars and NumPy load. docker-compose.yml repeats those for Linux."""
    return POLARS_ALLOCATOR | ONE_BLAS_THREAD | (LINUX_ALLOCATOR if platform == "linux" else {})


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


def rows_that_fit() -> float:
    """How many rows a worker can hold and work on."""
    return budget_mib() / workers() * SHARE_FOR_ROWS * (1 << 20) / BYTES_PER_ROW


def batches_needed(rows: int) -> int:
    """How many batches `rows` must be split into to fit a worker's memory, rounded up to a power of two."""
    least = max(1, math.ceil(rows / min(rows_that_fit(), MOST_ROWS_IN_A_BATCH)))
    return 1 << (least - 1).bit_length()
