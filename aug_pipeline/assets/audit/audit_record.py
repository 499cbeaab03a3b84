"""Collect the findings, failed checks and input files of everything upstream of a method's last step."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from aug_pipeline.assets.audit.judgements import acceptances_of, record_judgements
from aug_pipeline.assurance.findings import FINDING_OF_CHECK, FIT_TO_PUBLISH, of_failed_check, settled
from aug_pipeline.engine.code import code_behind
from aug_pipeline.engine.context import StepContext
from aug_pipeline.problems import Finding, report
from aug_pipeline.reports.audit_record import AuditRecord
from aug_pipeline.reports.monthly.shifts import Shifts
from aug_pipeline.store.atomic import write_json
from aug_pipeline.store.digests import digest_of
from aug_pipeline.store.results import Provenance

FITNESS_CHECK = {FIT_TO_PUBLISH: 'Nothing puts the figures in doubt. It fails whenever the report says "Do not rely".'}
MOST_REASONS = 12
LINEAGE = "lineage.json"


def records_behind(context: StepContext) -> list[Provenance]:
    return [result.provenance for results in context.inputs.values() for result in results.values()]


def write_lineage(context: StepContext, audit: AuditRecord) -> None:
    """Note the parameters and results that the step was made from, for `aug meters` and `aug explain`."""
    results = [[record.asset, record.partition, record.key] for record in records_behind(context)]
    write_json(context.folder / LINEAGE, {"parameters": audit.values, "results": results})


def findings_behind(context: StepContext) -> Iterator[Finding]:
    """Every upstream finding and failed check. What was found while reading a feed is about that feed."""
    for step, results in context.inputs.items():
        for partition, result in results.items():
            record = result.provenance
            for found in record.findings:
                yield replace(found, feed=step.feed.name) if step.feed and not found.feed else found
            is_whole = record.partition in ("all", str(context.partition))
            place = "" if is_whole else f"{record.partition.replace('-', ' ')}: "
            ldz = partition.zone if "ldz" in step.by.axes else None
            for name, check in record.checks.items():
                if not check["passed"] and name not in FINDING_OF_CHECK:
                    yield of_failed_check(name, f"{place}{check['finding']}.", ldz, partition.year if ldz else None)


def audit_record_of(
    context: StepContext,
    own: Iterable[Finding],
    rows: pl.DataFrame,
    reasons: pl.DataFrame,
    shifts: Shifts | None = None,
) -> AuditRecord:
    """Build the run's audit record. Its findings are the step's `own`, the folder's and those upstream. Each is also
    kept with the step's result. A failed check names any of `shifts` that caused it."""
    of_folder = (Finding(*each) for each in context.run.folder.warnings())
    found = [*own, *of_folder, *findings_behind(context), *(shifts.findings() if shifts else ())]
    findings = settled(map(shifts.linked, found) if shifts else found, acceptances_of(context))
    judgements, unmatched = record_judgements(context, findings)
    findings = settled([*findings, *settled(unmatched, acceptances_of(context))])
    for finding in findings:
        report(finding)
    inputs = {
        name.removeprefix("file "): sha
        for record in records_behind(context)
        for name, sha in record.made_from.items()
        if name.startswith("file ")
    }
    code = digest_of(code_behind(context.step.compute.__module__))
    return AuditRecord(
        context.parameters,
        context.run.as_at,
        code,
        dict(sorted(inputs.items())),
        findings,
        rows,
        reasons,
        judgements=judgements,
    )


def check_fit_to_publish(context: StepContext, audit: AuditRecord) -> None:
    verdict = audit.verdict
    context.check(FIT_TO_PUBLISH, verdict.is_fit, " ".join(verdict.first_reasons(MOST_REASONS)) or verdict.headline)
