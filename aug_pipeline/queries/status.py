"""What is fresh, stale or missing, and why."""

from typing import NamedTuple

from aug_pipeline.assets.statement import STEPS
from aug_pipeline.engine.pipeline import PENDING, Pipeline
from aug_pipeline.engine.step import Partition, Step

FRESH, STALE, MISSING = "fresh", "stale", "missing"


class Status(NamedTuple):
    asset: str
    partition: str
    state: str
    reasons: tuple[str, ...] = ()


def _reason(name: str, before: str | None, now: str | None) -> str:
    kind, _, what = name.partition(" ")
    if kind == "asset":
        upstream = what.split()[0]
        return f"waits for {upstream}" if now == PENDING else f"{upstream} changed"
    if kind == "parameter" or (kind == "library" and before and now):
        return f"{what} changed from {before} to {now}"
    if kind == "file":
        return f"{what} {'is new' if before is None else 'was removed' if now is None else 'changed'}"
    return "an upstream result changed" if name == "lineage" else f"the {'code' if kind == 'library' else name} changed"


def status_of(pipeline: Pipeline, step: Step, partition: Partition) -> Status:
    if pipeline.find(step, partition):
        return Status(step.name, str(partition), FRESH)
    versions = pipeline.store.versions(step.name, str(partition))
    if not versions:
        return Status(step.name, str(partition), MISSING, ("never made",))
    now = pipeline.made_from(step, partition)

    def reasons(before: dict[str, str]) -> tuple[str, ...]:
        changed = (name for name in before | now if before.get(name) != now.get(name))
        return tuple(dict.fromkeys(_reason(name, before.get(name), now.get(name)) for name in changed))

    # The closest version is the one to compare with: the newest may be a reproduction's.
    return Status(step.name, str(partition), STALE, min((reasons(v.provenance.made_from) for v in versions), key=len))


def statuses(pipeline: Pipeline) -> list[Status]:
    return [status_of(pipeline, step, part) for step in STEPS for part in step.partitions(pipeline.parameters)]
