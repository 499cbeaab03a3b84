"""All that the public pack may show. Add a field only if it holds totals, counts, or words that this code wrote."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import polars as pl

from aug_pipeline.assurance.findings import Verdict
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.problems import counted
from aug_pipeline.reports.audit_sheets import as_written
from aug_pipeline.reports.statement.answer import Answer
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.evidence import Evidence

WITHHELD = "This public pack names no meter point or shipper. The expert holds the full statement and its workings."
NOT_VOUCHED_FOR = "Some of the meter data could not be shown to be whole, and the range does not cover missing meters."
ENERGIES = "^.*_kwh$"


@dataclass(frozen=True)
class Aggregates:
    """`signed` has the edition's name, signer and date, and not its note. `verdict` counts the findings, and quotes
    none. `assumptions` has each parameter that was never published or differs from the published one."""

    title: str
    status: str | None
    is_synthetic: bool
    signed: str
    verdict: Verdict
    answer: Answer
    limits: list[str]
    evidence: Evidence
    assumptions: pl.DataFrame

    @classmethod
    def of(cls, statement: Statement) -> Self:
        parameters, verdict = statement.parameters, _verdict(statement)
        place = "ldz", "formula_year"
        answer = Answer(
            {name: getattr(parameters, name) for name in ("forecast_year", "ldzs", "sap_pence_per_kwh")},
            statement.table.select("ldz", "source", "^.*_gwh$"),
            statement.balance.select(*place, ENERGIES),
            statement.reconciled.estimate.select(*place, ENERGIES) if statement.reconciled else None,
            verdict.is_fit,
        )
        return cls(
            title=statement.title,
            status=statement.status,
            is_synthetic=parameters.synthetic,
            signed=statement.signed,
            verdict=verdict,
            answer=answer,
            limits=[
                *_left_out(statement),
                *filter(None, [verdict.caveat]),
                *answer.limits,
                statement.unpublished_values,
            ],
            evidence=Evidence.of(statement),
            assumptions=_assumptions(statement),
        )


def _verdict(statement: Statement) -> Verdict:
    count = sum(bool(each.makes_unfit) for each in statement.findings)
    reason = f"Findings that put them in doubt: {count}. The full statement gives each one."
    return Verdict((reason,) if count else (), NOT_VOUCHED_FOR if statement.verdict.caveat else "")


def _left_out(statement: Statement) -> list[str]:
    """That there is a caveat and that there are judgements, without their words."""
    said = (
        ["The expert has added a caveat to this, which is in the full statement."]
        if statement.parameters.caveat
        else []
    )
    if judgements := statement.judgements.rows.height:
        accepted = sum(bool(each.accepted) for each in statement.findings)
        said += [
            f"The figures follow {counted(judgements, 'judgement')} by the expert, with {counted(accepted, 'finding')} "
            "accepted. The full statement gives the reasons."
        ]
    return said


def _assumptions(statement: Statement) -> pl.DataFrame:
    def shown(value: object) -> str:
        return as_written(value) if isinstance(value, int | float | date | None) else "In the full statement"

    rows = [
        (each.key, shown(each.value), "Never" if each.origin == UNPUBLISHED else shown(each.default), each.clause)
        for each in settings(statement.parameters)
        if each.origin == UNPUBLISHED or each.departs_from_published
    ]
    return pl.DataFrame(rows, ["key", "value", "published", "clause"], orient="row")
