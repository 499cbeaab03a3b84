"""Helper processes, which use the spare cores to compute a statement's results before the main run needs them.

A helper only fills the store. Whatever it fails to make, the run makes itself, and so meets the same error.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from itertools import groupby
from pathlib import Path

from filelock import Timeout

from aug_pipeline.assets.feeds.meter_feeds import METER_FEEDS, annual_quantity, files_of, meter_info, meter_reads
from aug_pipeline.assets.reconciliation.reads import reconciled_reads
from aug_pipeline.assets.statement import METHOD
from aug_pipeline.engine.budget import BUDGET_VARIABLE, budget_mib, collect_garbage_seldom, workers
from aug_pipeline.engine.cgroups import out_of_memory_kills
from aug_pipeline.engine.lifetime import exit_when_stdin_closes
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step

FEWEST_LDZS_WORTH_HELP, SECONDS_BETWEEN_LOOKS = 3, 0.1


def _report_if_killed(helper: subprocess.Popen, is_over: threading.Event, warn: Callable[[str], None]) -> None:
    kills = out_of_memory_kills()
    if (status := helper.wait()) < 0 and not is_over.is_set():
        why = f"by {signal.Signals(-status).name}"
        if -status == signal.SIGKILL:
            cause = "because memory ran out" if out_of_memory_kills() > kills else "as happens when memory runs out"
            why += f", {cause}. If so, lower {BUDGET_VARIABLE} from {budget_mib()}"
        warn(f"Helper process {helper.pid} was killed {why}. The run goes on without it, more slowly.")


@contextmanager
def helping(pipeline: Pipeline, warn: Callable[[str], None]) -> Iterator[None]:
    """Run helper processes for the duration of the block, if there are enough LDZs, cores and memory."""
    ldzs = len(pipeline.parameters.ldzs)
    order = [pipeline.folder.path, pipeline.home, pipeline.changes, pipeline.as_at, pipeline.is_reproduction]
    command = [sys.executable, "-P", "-m", __name__, json.dumps([*order, pipeline.state.digest], default=str)]
    package = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"POLARS_MAX_THREADS": "1", "PYTHONPATH": package}
    helpers = [
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment)
        for _ in range(min(workers(), ldzs) - 1 if ldzs >= FEWEST_LDZS_WORTH_HELP else 0)
    ]
    is_over = threading.Event()
    for helper in helpers:
        threading.Thread(target=_report_if_killed, args=(helper, is_over, warn), daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
        for helper in helpers:
            helper.kill()
            helper.communicate()
        pipeline.store.clear_drafts()


def _advance(step: Step, pipeline: Pipeline) -> bool:
    """Make the step's partitions that no other process is making, and return whether all now exist. Zones are taken in
    reverse order, to keep clear of the main run, and a zone's years together."""
    partitions = step.partitions(pipeline.parameters)
    pipeline.look_again()
    if step in METER_FEEDS:  # the run puts their files together
        if not pipeline.find(step, *partitions) and (files := files_of(step, pipeline)):
            files.parse_unclaimed_files()
    else:
        for zone, own in groupby(reversed(partitions), lambda partition: partition.zone):
            with suppress(Timeout), pipeline.store.lock(f"helper.{step.name}.{zone}").acquire(blocking=False):
                lacking = [partition for partition in own if not pipeline.find(step, partition)][::-1]
                for partition in lacking[:1]:  # skip the zone if the main run holds its first lock
                    pipeline.store.lock(f"{step.name}.{partition}").acquire(blocking=False).lock.release()
                for partition in lacking:
                    pipeline.ensure(step, partition)
    return all(pipeline.find(step, partition) for partition in partitions)


def work_through(pipeline: Pipeline) -> None:
    """A helper's main loop: advance each step whose upstream steps are done, until the statement is made."""
    _advance(annual_quantity, pipeline)
    for later in (meter_info, meter_reads):  # their files are hashed while the run sifts the AQs
        for file in reversed(pipeline.files(later)):
            pipeline.store.hashes.of(file.path)
    waiting = list(METHOD.steps)
    while METHOD.last in waiting:
        ready = [step for step in waiting if set(step.needs).isdisjoint(waiting)]
        # The run starts on `reconciled_reads` early. Left until last here, its loops are compiled once and not twice.
        done = [step for step in ready if step is not reconciled_reads and _advance(step, pipeline)]
        done = done or [step for step in ready if step is reconciled_reads and _advance(step, pipeline)]
        waiting = [step for step in waiting if step not in done]
        time.sleep(0 if done else SECONDS_BETWEEN_LOOKS)


if __name__ == "__main__":
    exit_when_stdin_closes()
    warnings.simplefilter("ignore")
    collect_garbage_seldom()
    folder, home, changes, as_at, is_reproduction, state = json.loads(sys.argv[1])
    own = Pipeline(Path(folder), Path(home), changes, as_at and date.fromisoformat(as_at))
    own.is_reproduction = is_reproduction
    if own.state.digest == state:
        work_through(own)
