"""The provenance of a run's published files, and the CSV and manifest writers that every method shares."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline import __version__
from aug_pipeline.assurance.findings import Verdict, as_frame, settled
from aug_pipeline.formulas import as_text
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import Finding
from aug_pipeline.reports.judgements import JudgementRecord
from aug_pipeline.store.digests import sha256

SYNTHETIC = "SYNTHETIC DATA: made from a simulated market. No figure here describes the real one."
MANIFEST, FINDINGS = "manifest.json", "findings.csv"


@dataclass(frozen=True)
class AuditRecord:
    """The provenance of one set of published files. `parameters` holds only those that the method reads, and `code` and
    `inputs` are digests. `rows` counts each feed's rows, and `reasons` says why some were set aside.
    `findings` are settled, and worst first."""

    parameters: Parameters
    as_at: date | None
    code: str
    inputs: dict[str, str]
    findings: list[Finding]
    rows: pl.DataFrame
    reasons: pl.DataFrame
    judgements: JudgementRecord = field(default_factory=JudgementRecord, kw_only=True)

    @property
    def verdict(self) -> Verdict:
        return Verdict.of(self.findings)

    @property
    def status(self) -> str | None:
        return status_of(self.parameters)

    @property
    def values(self) -> dict[str, Any]:
        return self.parameters.model_dump(mode="json", include=set(vars(self.parameters)))


def status_of(parameters: Parameters) -> str | None:
    """The caveat that every page must show (synthetic data, or the parameters' own warning), or None."""
    return " ".join(filter(None, (SYNTHETIC * parameters.synthetic, parameters.warning))) or None


def marked(rows: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Add a column `data` that says "synthetic", if the input is synthetic."""
    return rows.with_columns(data=pl.lit("synthetic")) if parameters.synthetic else rows


def write_csv(audit: AuditRecord, parts: Iterable[pl.DataFrame], path: Path, typed_by_users: bool = False) -> None:
    """Write `parts` to one CSV file, a frame at a time. With `typed_by_users`, text that looks like a spreadsheet
    formula is escaped, and the file starts with a byte-order mark for Excel."""
    with path.open("wb") as file:
        for number, part in enumerate(parts):
            rows = marked(as_text(part) if typed_by_users else part, audit.parameters)
            rows.write_csv(file, include_header=not number, include_bom=typed_by_users and not number)


def making_of(audit: AuditRecord) -> dict[str, Any]:
    """The manifest's provenance fields: the version, code, parameters and inputs that produced the results."""
    return {
        "version": __version__,
        "code": audit.code,
        "synthetic": audit.parameters.synthetic,
        "as_at": audit.as_at and f"{audit.as_at:%Y-%m}",
        "parameters": audit.values,
        "inputs": audit.inputs,
    }


def write_manifest(audit: AuditRecord, path: Path, **more: Any) -> None:
    """Write the provenance, the warnings and the SHA-256 of every file in the folder. Call it after writing those."""
    manifest = making_of(audit) | more
    manifest["outputs"] = {file.name: sha256(file) for file in sorted(path.parent.iterdir())}
    manifest["warnings"] = [{"code": each.code, "message": each.message} for each in audit.findings]
    path.write_text(json.dumps(manifest, indent=1, default=str) + "\n", encoding="utf-8")


def write_findings_and_manifest(audit: AuditRecord, folder: Path, **more: Any) -> None:
    """The last two files of results that have a verdict."""
    rows, verdict = as_frame(audit.findings), audit.verdict
    write_csv(audit, [as_text(rows)], folder / FINDINGS)
    said = {"is_fit": verdict.is_fit, "headline": verdict.headline, **vars(verdict)}
    write_manifest(audit, folder / MANIFEST, verdict=said, findings=rows.rows(named=True), **more)


def verdict_in(folder: Path) -> Verdict:
    """The verdict on the results in `folder`. Those of a release that recorded none are judged by their warnings."""
    manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    if said := manifest.get("verdict"):
        return Verdict(tuple(said["reasons"]), said["caveat"], said.get("is_from_a_shift", False))
    return Verdict.of(settled(Finding(each["code"], each["message"]) for each in manifest["warnings"]))
