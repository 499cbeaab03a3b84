"""Dagster asset checks: the check results that steps store, and an `up_to_date` check on every asset."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import dagster as dg

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.reconciliation.months import monthly_of
from aug_pipeline.assurance.findings import (
    FINDING_OF_CHECK,
    FIT_TO_PUBLISH,
    NO_SHIFT,
    acceptances_in,
    is_serious_check,
    of_failed_check,
    settled,
)
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, is_published, read_pointer
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.orchestration.materialising.partitions import known_keys, to_key
from aug_pipeline.queries.status import FRESH, Judge, Status
from aug_pipeline.store.results import Result

UP_TO_DATE, NOT_OVERDUE = "up_to_date", "no_snapshot_is_overdue"
MOST_SHOWN = 12


class Verdict(NamedTuple):
    asset: str
    name: str
    passed: bool
    description: str

    @property
    def severity(self) -> dg.AssetCheckSeverity:
        is_serious = self.name in (UP_TO_DATE, NOT_OVERDUE) or is_serious_check(self.name)
        return dg.AssetCheckSeverity.ERROR if is_serious else dg.AssetCheckSeverity.WARN

    def as_result(self) -> dg.AssetCheckResult:
        name, words = self.name, self.description
        return dg.AssetCheckResult(passed=self.passed, check_name=name, severity=self.severity, description=words)

    def as_evaluation(self) -> dg.AssetCheckEvaluation:
        key, words = dg.AssetKey(self.asset), self.description
        return dg.AssetCheckEvaluation(key, self.name, self.passed, severity=self.severity, description=words)


def check_specs(step: Step) -> list[dg.AssetCheckSpec]:
    checks = {UP_TO_DATE: "Every partition was made from the files, parameters and code as they are now."} | step.checks
    return [dg.AssetCheckSpec(name, asset=step.name, description=text) for name, text in checks.items()]


def short_list(names: list[str], separator: str = ", ") -> str:
    more = [f"and {len(names) - MOST_SHOWN} more"] if len(names) > MOST_SHOWN else []
    return separator.join([*names[:MOST_SHOWN], *more])


def _up_to_date(step: Step, statuses: list[Status], blocked: str | None) -> Verdict:
    behind = [each for each in statuses if each.state != FRESH]
    if not behind:
        finding = f"All {len(statuses)} partitions are up to date." if len(statuses) > 1 else "It is up to date."
        return Verdict(step.name, UP_TO_DATE, bool(statuses), finding if statuses else "Nothing has been made.")
    keys = [key for each in behind if (key := to_key(step.by, each.partition))]
    causes = short_list(list(dict.fromkeys(cause for each in behind for cause in each.causes)), "; ")
    lines = [f"Out of date{f' in {short_list(keys)}' if keys else ''}, because {causes}."]
    if not all(each.needed for each in behind):
        lines.append("Materialise a partition that the statement does not use, or delete it.")
    return Verdict(step.name, UP_TO_DATE, False, " ".join([*lines, *filter(None, [blocked])]))


def _is_in_output_folder(step: Step, partition: Partition, judge: Judge, pointer_name: str) -> bool:
    """False if the partition's stored result has files to publish and the output folder does not hold them."""
    result, pointer = judge.pipeline.find(step, partition), read_pointer(judge.pipeline.home, pointer_name)
    if not result or not (result.folder / FILES).exists():
        return True
    return bool(pointer and is_published(result, Path(pointer.out)))


def statuses_shown(step: Step, judge: Judge, instance: dg.DagsterInstance) -> list[Status]:
    """The status of each partition that a full run needs, and of any other stored one that the web UI offers."""
    statuses = judge.of_step(step)
    offered = () if all(each.needed for each in statuses) else set(known_keys(step.by, instance).values())
    return [each for each in statuses if each.needed or each.partition in offered]


def why_accepted(step: Step, result: Result, check: str, pipeline: Pipeline) -> str:
    """Who accepted a failed check and why, if judgements accept all that it found. Otherwise nothing."""
    judgements, record = pipeline.find(feeds.judgements, Partition()), result.provenance
    if not judgements:
        return ""
    if check == NO_SHIFT:
        found = monthly_of(result).findings()
    elif check in FINDING_OF_CHECK:
        found = [each for each in record.findings if each.code == FINDING_OF_CHECK[check]]
    else:
        ldz, year = step.partition_named(record.partition) if "ldz" in step.by.axes else Partition()
        found = [of_failed_check(check, "", ldz, year)]
    words = [each.accepted for each in settled(found, acceptances_in(judgements.read()))]
    return " ".join(dict.fromkeys(words)) if all(words) and check != FIT_TO_PUBLISH else ""


def verdicts_of(
    step: Step, judge: Judge, instance: dg.DagsterInstance, pointer_name: str, blocked: str | None = None
) -> Iterator[Verdict]:
    """The outcome of each of the step's checks. Each covers every partition that the web UI shows, so a passing LDZ or
    year cannot hide a failing one. `blocked` is the error that stopped the last refresh."""
    statuses = statuses_shown(step, judge, instance)
    published = (each.partition for each in statuses if step.audit and each.needed)
    if all(_is_in_output_folder(step, partition, judge, pointer_name) for partition in published):
        yield _up_to_date(step, statuses, blocked)
    else:
        why = f"The output folder does not hold these files. {blocked or ''}"
        yield Verdict(step.name, UP_TO_DATE, False, why.strip())
    fresh = (judge.pipeline.find(step, each.partition) for each in statuses if each.state == FRESH and step.checks)
    results = [result for result in fresh if result]
    for name in step.checks:
        found = [result for result in results if name in result.provenance.checks]
        failures, accepted = list[str](), list[str]()
        for result in (each for each in found if not each.provenance.checks[name]["passed"]):
            record, why = result.provenance, why_accepted(step, result, name, judge.pipeline)
            words = f"{record.partition}: {record.checks[name]['finding']}".removeprefix(f"{Partition()}: ")
            (accepted if why else failures).append(f"{words}. {why}" if why else words)
        unjudged = "Not judged: no partition that it covers is up to date."
        holds = f"Holds in all {len(found)} partitions judged." if found else unjudged
        yield Verdict(step.name, name, bool(found) and not failures, short_list(failures + accepted, "; ") or holds)
