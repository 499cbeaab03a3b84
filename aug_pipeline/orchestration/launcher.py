"""Launching the web UI's runs one after another in the same process.

A backfill of everything is dozens of short runs, and a new process takes longer to start than most of them do. This
leans on Dagster's private modules, so with an untested version every run goes to Dagster's own launcher.
"""

import multiprocessing
import os
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import dagster as dg

from aug_pipeline.engine.budget import collect_garbage_seldom
from aug_pipeline.orchestration.event_log import IS_TESTED

WARM, FREE = ".dagster/aug_warm_run", "free"
IDLE_SECONDS, SECONDS_TO_ANSWER, SECONDS_OF_A_SHORT_RUN, SECONDS_BETWEEN_LOOKS = 15, 60, 2, 0.25


def _interrupt_if_cancelled(instance: dg.DagsterInstance, run_id: str, ended: threading.Event) -> None:
    from dagster._utils import send_interrupt

    while not ended.wait(SECONDS_BETWEEN_LOOKS):
        run = instance.get_run_by_id(run_id)
        if not run or run.status in (dg.DagsterRunStatus.CANCELING, dg.DagsterRunStatus.CANCELED):
            send_interrupt()
            return


def _succeeds(instance: dg.DagsterInstance, run_id: str) -> bool:
    from dagster._core.definitions.reconstruct import ReconstructableJob, ReconstructableRepository
    from dagster._grpc.impl import core_execute_run
    from dagster._utils.interrupts import capture_interrupts

    run, ended = instance.get_run_by_id(run_id), threading.Event()
    assert run and run.job_code_origin
    job = ReconstructableJob(
        ReconstructableRepository(run.job_code_origin.repository_origin.code_pointer), run.job_name
    )
    instance.report_engine_event(f"Started in process {os.getpid()}.", run)
    watcher = threading.Thread(target=_interrupt_if_cancelled, args=(instance, run_id, ended))
    with capture_interrupts():
        watcher.start()
        with suppress(BaseException):  # it is in the run's log
            for _ in core_execute_run(job, run, instance, inject_env_vars=False):
                pass
        ended.set()
        watcher.join()
    return bool((run := instance.get_run_by_id(run_id)) and run.is_success)


def _serve(line: Connection, reference: Any) -> None:
    """Take runs until one goes wrong, the code changes, or none comes. Ending gives the memory back."""
    from aug_pipeline.engine.code import CODE_VERSION, code_on_disk

    collect_garbage_seldom()
    with dg.DagsterInstance.from_ref(reference) as instance, suppress(EOFError, KeyboardInterrupt), line:
        while line.poll(IDLE_SECONDS) and code_on_disk() == CODE_VERSION:
            line.send(run_id := line.recv())
            if not _succeeds(instance, run_id):
                return
            line.send(FREE)


class _Worker(NamedTuple):
    process: multiprocessing.process.BaseProcess
    line: Any
    last_run: str = ""

    def takes(self, run_id: str) -> bool:
        with suppress(EOFError, OSError):
            self.line.send(run_id)
            while self.line.poll(SECONDS_TO_ANSWER):
                if self.line.recv() != FREE:
                    return True
        self.process.kill()  # so that it cannot take the run later
        self.process.join()
        return False


class PromptQueue(dg.QueuedRunCoordinator):
    @property
    def dequeue_interval_seconds(self) -> Any:
        """Dagster's setting takes only whole seconds."""
        return SECONDS_BETWEEN_LOOKS


class WarmRunLauncher(dg.DefaultRunLauncher):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._workers: list[_Worker] = []
        self._turn = threading.Lock()

    def _free_worker(self) -> _Worker:
        self._workers = [worker for worker in self._workers if worker.process.is_alive()]
        for worker in self._workers:
            if (run := self._instance.get_run_by_id(worker.last_run)) and run.is_success:
                self._workers.remove(worker)
                return worker
        spawning = multiprocessing.get_context("spawn")
        ours, theirs = spawning.Pipe()
        with theirs:
            process = spawning.Process(target=_serve, args=(theirs, self._instance.get_ref()))
            process.start()
        return _Worker(process, ours)

    def launch_run(self, context: Any) -> None:
        run = context.dagster_run
        if IS_TESTED and run.job_code_origin and run.job_code_origin.executable_path == sys.executable:
            with self._turn:
                if (worker := self._free_worker()).takes(run.run_id) or (worker := self._free_worker()).takes(
                    run.run_id
                ):
                    self._workers.append(worker._replace(last_run=run.run_id))
                    self._instance.add_run_tags(run.run_id, {WARM: run.run_id})
                    worker.line.poll(SECONDS_OF_A_SHORT_RUN)  # so that the queue looks again as soon as it has ended
                    return
        super().launch_run(context)

    def terminate(self, run_id: str) -> bool:
        run = self._instance.get_run_by_id(run_id)
        if not run or run.is_finished or run.tags.get(WARM) != run_id:  # a re-execution copies the tag
            return bool(super().terminate(run_id))
        self._instance.report_run_canceling(run)
        return True

    def dispose(self) -> None:
        """Each worker ends once its run has."""
        for worker in self._workers:
            worker.line.close()
