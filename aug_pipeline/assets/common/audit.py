"""Collect the warnings, failed checks and input files of everything upstream of a method's last step."""

from collections.abc import Iterable

import polars as pl

from aug_pipeline.engine.code import code_behind
from aug_pipeline.engine.work import Work
from aug_pipeline.problems import notice
from aug_pipeline.reports.edition import Edition
from aug_pipeline.reports.findings import FIT_TO_PUBLISH, puts_figures_in_doubt, worst_first
from aug_pipeline.store.digests import digest_of
from aug_pipeline.store.results import Provenance

# Checks whose failure a notice already puts in fuller words.
COVERED_BY_A_NOTICE = ("balancing_factor_is_not_negative", "no_missing_snapshots")
FITNESS_CHECK = {FIT_TO_PUBLISH: 'Nothing puts the figures in doubt. It fails whenever the report says "Do not rely".'}
MOST_REASONS = 12


def records_behind(work: Work) -> list[Provenance]:
    return [result.provenance for results in work.inputs.values() for result in results.values()]


def edition_of(work: Work, own: Iterable[tuple[str, str]], rows: pl.DataFrame, reasons: pl.DataFrame) -> Edition:
    """Build the run's audit record. Its warnings are the step's `own`, the folder's, and every upstream notice and
    failed check. Each is also issued as a notice."""
    warnings = {*own, *work.place.folder.warnings()}
    inputs: dict[str, str] = {}
    for record in records_behind(work):
        place = "" if record.partition in ("all", str(work.partition)) else f"{record.partition.replace('-', ' ')}: "
        warnings |= {(found.code, found.message) for found in record.findings}
        warnings |= {
            (name, f"{place}{check['finding']}.")
            for name, check in record.checks.items()
            if not check["passed"] and name not in COVERED_BY_A_NOTICE
        }
        inputs |= {
            name.removeprefix("file "): sha for name, sha in record.made_from.items() if name.startswith("file ")
        }
    for code, message in worst_first(warnings):
        notice(code, message)
    code, as_at = digest_of(code_behind(work.step.compute.__module__)), work.place.as_at
    failed = {name for each in records_behind(work) for name, check in each.checks.items() if not check["passed"]}
    ordered, files = worst_first(warnings), dict(sorted(inputs.items()))
    doubts = [message for name, message in ordered if puts_figures_in_doubt(name, name in failed)]
    return Edition(work.parameters, as_at, code, files, ordered, rows, reasons, doubts)


def check_fit_to_publish(work: Work, edition: Edition) -> None:
    reasons = edition.reasons_not_to_publish
    more = f" And {len(reasons) - MOST_REASONS} more." * (len(reasons) > MOST_REASONS)
    work.check(FIT_TO_PUBLISH, not reasons, " ".join(reasons[:MOST_REASONS]) + more or "No warning is serious.")
