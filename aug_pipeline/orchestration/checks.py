"""The verdicts that steps store, as Dagster's asset checks."""

from collections.abc import Iterator

import dagster as dg

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step
from aug_pipeline.orchestration.workspace import Workspace

MOST_FINDINGS_SHOWN = 20


def check_results(step: Step, pipeline: Pipeline) -> Iterator[dg.AssetCheckResult]:
    """Judge all of the statement's partitions that are up to date, so that one sound LDZ cannot hide another."""
    judged = step.partitions(pipeline.parameters) if step.checks else ()
    results = [result for part in judged if (result := pipeline.find(step, part))]
    for name in step.checks:
        verdicts = {r.provenance.partition: r.provenance.checks[name] for r in results if name in r.provenance.checks}
        failures = [f"{place}: {verdict['finding']}" for place, verdict in verdicts.items() if not verdict["passed"]]
        yield dg.AssetCheckResult(
            check_name=name,
            passed=not failures,
            severity=dg.AssetCheckSeverity.WARN,
            description="; ".join(failures[:MOST_FINDINGS_SHOWN]) or f"Holds in all {len(verdicts)} partitions judged.",
            metadata={"partitions_judged": len(verdicts), "partitions_failing": len(failures)},
        )


def rebuilt_checks(rebuilt: set[Step], workspace: Workspace) -> Iterator[dg.AssetCheckEvaluation]:
    """The checks of upstream assets that were made on the way. No later run would judge them: they are fresh."""
    for step in rebuilt:
        for check in check_results(step, workspace.pipeline):
            yield dg.AssetCheckEvaluation(
                asset_key=dg.AssetKey(step.name),
                check_name=str(check.check_name),
                passed=check.passed,
                severity=check.severity,
                description=check.description,
                metadata=check.metadata,
            )
