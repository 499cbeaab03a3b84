"""A published statement, as the terminal shows it."""

import json
from pathlib import Path

import polars as pl

from aug_pipeline.method.table_rows import name_of
from aug_pipeline.reports.audit_record import MANIFEST, SYNTHETIC, verdict_in
from aug_pipeline.reports.monthly.contents import SHIFTS_FILE
from aug_pipeline.reports.statement.answer import CROSS_CHECK, RANGE_IN_BRIEF, Answer, mean_of
from aug_pipeline.reports.statement.contents import REFINED
from aug_pipeline.reports.statement.files import BALANCE, RECONCILED, TABLE
from aug_pipeline.reports.statement.series import in_gwh
from aug_pipeline.reports.terminal import verdict_lines, wrapped
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, SECTOR_NAMES, SITE_SOURCES

NOW = "now"


def _read(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, infer_schema_length=None, glob=False)


def answer_in(files: Path) -> Answer:
    """The answer of the statement whose files are in the folder `files`."""
    parameters = json.loads((files / MANIFEST).read_text(encoding="utf-8"))["parameters"]
    estimate = _read(files / RECONCILED) if (files / RECONCILED).exists() else None
    return Answer(parameters, _read(files / TABLE), _read(files / BALANCE), estimate, verdict_in(files).is_fit)


def summary(files: Path) -> str:
    """The terminal's text for the statement whose files are in the folder `files`."""
    manifest, answer = json.loads((files / MANIFEST).read_text(encoding="utf-8")), answer_in(files)
    verdict = verdict_in(files)
    cost = f", or {answer.cost}" if answer.cost else ""
    lines = wrapped(f"{answer.name}: {answer.gwh:z,.1f} GWh in {len(answer.parameters['ldzs'])} LDZs{cost}.")
    that_is = "That is" if verdict.is_fit else "That figure is in doubt. It is meant to be"
    lines += wrapped(f"{that_is} the Unidentified Gas that will never be billed. {answer.who_pays}")
    lines += [SYNTHETIC] if manifest["synthetic"] else []
    lines += [warning["message"] for warning in manifest["warnings"] if warning["code"] == REFINED]
    lines += [
        "",
        f"{'The AUG table, GWh':<34}" + "".join(f"{name:>12}" for name in ("Aggregate", *SECTOR_NAMES.values())),
    ]
    for source, *quantities in answer.table.filter(ldz=NATIONAL).select("source", "^.*_gwh$").iter_rows():
        label = ("  " if source in SITE_SOURCES else "") + name_of(source)
        lines.append(f"{label:<34}" + "".join(f"{gwh:>12,.3f}" for gwh in quantities))
    lines += ["", f"{CROSS_CHECK}, GWh"]
    lines += [f"{('' if line.is_total else '  ') + line.words:<58}{line.figure:>12}" for line in answer.cross_check]
    remarks = [answer.how_close, "" if answer.estimate is None else RANGE_IN_BRIEF]
    remarks += [verdict.caveat, answer.parameters.get("caveat", "")]
    return "\n".join([*lines, "", *wrapped(" ".join(filter(None, remarks))), "", *verdict_lines(verdict)])


def beside_the_truth(files: Path, truth: Path) -> str:
    """The lines that follow a simulated market's summary: what was planted, and any shift that was found."""
    mean, true = mean_of(_read(files / RECONCILED)), in_gwh(_read(truth / "balance.csv"))["total_ug"]
    published, reconciled = (
        f"{mean[name]:z,.1f} ({mean[name] / true - 1:+.1%})" for name in ("published_ug", "total_ug")
    )
    scores = (
        f"In the simulation, the past years' true total UG is {true:,.1f} GWh, temporary gas included. The published "
        f"method gives {published}, and the reconciled estimate {reconciled}. This tests the past, and not the answer."
    )
    lines = ["", *wrapped(scores)]
    planted = _read(truth / "months.csv").filter(pl.col("shift_kwh") != 0)
    if planted.height:
        month = pl.col("month")
        shifts = planted.group_by("ldz").agg(first=month.min(), last=month.max(), energy_kwh=pl.sum("shift_kwh"))
        found = pl.read_csv(files / SHIFTS_FILE, glob=False).select("ldz", "first_month", "last_month", "energy_kwh")
        lines += ["", "Shifts in UG, GWh"]
        for words, rows in (("Planted", shifts), ("Found", found)):
            for ldz, first, last, kwh in rows.iter_rows():
                lines.append(f"  {f'{words}: {ldz}, {first} to {last or NOW}':<32}{kwh / KWH_PER_GWH:>+12,.3f}")
    return "\n".join(lines)
