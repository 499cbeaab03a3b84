"""Reports which results are fresh, stale or missing, and why, without computing any."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR
from aug_pipeline.assets.methods import Method, method_named
from aug_pipeline.engine.pipeline import PENDING, REPRODUCED_MARK, NotMade, Pipeline
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.feeds.checking import is_monthly_only
from aug_pipeline.feeds.models.catalogue import MONTHLY, STATEMENT
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.problems import InputError
from aug_pipeline.store.digests import read_note, write_note

FRESH, STALE, MISSING = "fresh", "stale", "missing"


class Status(NamedTuple):
    """One partition's state. `reasons` are the changes in its direct inputs, and `causes` the root causes upstream.
    `needed` is false for a partition that a full run does not use, such as a backfilled year."""

    asset: str
    partition: Partition
    state: str
    reasons: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    needed: bool = True


def _reason(name: str, before: str | None, now: str | None) -> str:
    kind, _, what = name.partition(" ")
    if kind == "asset":
        upstream = what.split()[0]
        return f"waits for {upstream}" if now == PENDING else f"{upstream} changed"
    if kind in ("parameter", "library") and before and now:
        return f"{what} changed from {before} to {now}".replace(" (given)", "")
    if kind == "file":
        return f"{what} {'is new' if before is None else 'was removed' if now is None else 'changed'}"
    if kind in ("parameter", "library"):
        return "the code changed"
    return "an upstream result changed" if name == "lineage" else f"the {name} changed"


class Judge:
    """Works out and caches the Status of partitions."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._known: dict[tuple[Step, Partition], Status] = {}

    def status(self, step: Step, partition: Partition) -> Status:
        if (step, partition) not in self._known:
            self._known[step, partition] = self._judge(step, partition)
        return self._known[step, partition]

    def _judge(self, step: Step, partition: Partition) -> Status:
        pipeline = self.pipeline
        if not step.when(pipeline.parameters) or step.leaves_out(partition, pipeline.parameters):
            left_out = ("parameters.toml now leaves it out",)
            return Status(step.name, partition, STALE, left_out, left_out)
        if pipeline.find(step, partition):
            return Status(step.name, partition, FRESH)
        upstream = (self.status(*node) for node in step.upstream(partition, pipeline.parameters))
        inherited = [cause for each in upstream if each.state != FRESH for cause in each.causes]
        if (key := pipeline.key(step, partition)) and pipeline.store.holds(step.name, str(partition), key):
            return Status(
                step.name, partition, MISSING, ("its stored files are damaged",), (f"{step.name} is damaged",)
            )
        versions = pipeline.store.versions(step.name, str(partition))
        if not versions:
            causes = tuple(dict.fromkeys(inherited)) or (f"{step.name} was never made",)
            return Status(step.name, partition, MISSING, ("never made",), causes)
        now = pipeline.made_from(step, partition)

        def changed(before: dict[str, str]) -> dict[str, str]:
            return {n: _reason(n, before.get(n), now.get(n)) for n in before | now if before.get(n) != now.get(n)}

        # The closest version is the one to compare with: the newest may be a reproduction's.
        reasons = min((changed(version.provenance.made_from) for version in versions), key=len)
        own = [reason for name, reason in reasons.items() if not (inherited and name.startswith(("asset", "lineage")))]
        nearest, first = (tuple(dict.fromkeys(each)) for each in (list(reasons.values()), own + inherited))
        return Status(step.name, partition, STALE, nearest, first)

    def stored_but_not_needed(self, step: Step) -> list[Partition]:
        """The step's stored partitions that a full run does not need, such as a backfilled year. Earlier statements and
        results made only for a reproduction are left out."""
        store, needed = self.pipeline.store, step.partitions(self.pipeline.parameters)
        held = map(step.partition_named, store.partitions(step.name) if step.by != BY_FORECAST_YEAR else ())
        return [
            partition
            for partition in held
            if partition not in needed
            and any(not (each.folder / REPRODUCED_MARK).exists() for each in store.versions(step.name, str(partition)))
        ]

    def of_step(self, step: Step) -> list[Status]:
        needed = [self.status(step, partition) for partition in step.partitions(self.pipeline.parameters)]
        others = self.stored_but_not_needed(step)
        return needed + [self.status(step, partition)._replace(needed=False) for partition in others]


def main_method(input_folder: Path) -> Method:
    """The monthly method if the input folder has only that method's input, else the statement."""
    with suppress(InputError):  # there is no such folder
        if is_monthly_only(InputFolder(input_folder)):
            return method_named(MONTHLY)
    return method_named(STATEMENT)


def own_steps(method: Method, main: Method | None = None) -> list[Step]:
    """The method's steps, less any that it shares with the `main` method (by default the statement)."""
    main = main or method_named(STATEMENT)
    return [step for step in method.steps if method is main or step not in main.steps]


def _settings(home: Path, method: Method) -> Path:
    return home / "store" / f"settings-{method.name}.json"


def remember_settings(pipeline: Pipeline, method: Method, scope: dict[str, Any]) -> None:
    """Save the parameter overrides, zones and years that a method ran with, so later status checks use the same."""
    write_note(_settings(pipeline.home, method), {"changes": pipeline.changes, "scope": scope})


def last_changes(home: Path, method: Method) -> dict[str, Any]:
    return dict((read_note(_settings(home, method), "changes") or {}).get("changes", {}))


def was_run(home: Path, method: Method, main: Method | None = None) -> bool:
    """Whether the store holds a result of any of the method's `own_steps`."""
    return any((home / "store" / "results" / step.name).exists() for step in own_steps(method, main))


def open_to_judge(input_folder: Path, home: Path, method: Method, largest_to_read: float | None = None) -> Judge:
    """A read-only Judge with the settings of the method's last run. A touched file above `largest_to_read` bytes counts
    as changed without being read."""
    pipeline = Pipeline(input_folder, home, last_changes(home, method), method=method.name)
    pipeline.is_read_only = True
    pipeline.store.hashes.largest_to_read = largest_to_read or pipeline.store.hashes.largest_to_read
    scope = (read_note(_settings(home, method), "changes") or {}).get("scope", {})
    with suppress(NotMade, InputError):  # then its feeds are stale, and so is all that follows
        scope = method.scope(pipeline)
    pipeline.use(pipeline.parameters.changed(scope))
    return Judge(pipeline)
