"""The statement from Python: `aug_pipeline.run` and `aug_pipeline.load`."""

import html
import json
import os
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.assurance.findings import as_frame, settled
from aug_pipeline.editions.stored import results_of
from aug_pipeline.engine.publishing import FILES, SUMMARY
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.locations import DEFAULT_HOME, DEFAULT_INPUT, DEFAULT_OUT, reproduction_folder
from aug_pipeline.parameters.declaring import dotted
from aug_pipeline.problems import InputError, Notice
from aug_pipeline.queries.explanation import explain_meter
from aug_pipeline.queries.statements import PublishedRun, PublishedStatement
from aug_pipeline.reconciliation.months import as_text
from aug_pipeline.reconciliation.ranges import by_period
from aug_pipeline.reports.audit_record import verdict_in
from aug_pipeline.reports.monthly.contents import MONTHS_FILE, PERIODS_FILE, SHIFTS_FILE, read_monthly_file
from aug_pipeline.reports.statement.explanation import in_words
from aug_pipeline.reports.statement.files import RECONCILED
from aug_pipeline.reports.statement.summary import summary

Folder = str | os.PathLike[str] | None


class Text(str):
    """A string that a REPL or notebook displays without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


def _month(given: str, name: str) -> date:
    if not re.fullmatch(r"[12]\d{3}-(0[1-9]|1[0-2])", str(given)):
        raise InputError(f"{name} is {given!r}. Give a month such as '2014-05'.")
    return date.fromisoformat(f"{given}-01")


class Results:
    """What a statement and the monthly results both have. `months`, `periods` and `shifts` are data frames with the
    columns of the result files. `findings` has the rows of findings.csv, and `verdict` says whether they are fit to
    publish, and why not."""

    def __init__(self, stored: PublishedRun) -> None:
        self._stored, self._files = stored, stored.folder / FILES
        monthly = (read_monthly_file(self._files / name) for name in (MONTHS_FILE, PERIODS_FILE, SHIFTS_FILE))
        self.months, self.periods, self.shifts = monthly
        self.warnings = [Notice.of(each) for each in stored.provenance.findings]
        self.findings = as_frame(settled(stored.provenance.findings))
        self.verdict = verdict_in(self._files)
        self.is_fit = self.verdict.is_fit

    def _summary(self) -> str:
        return (self._stored.folder / SUMMARY).read_text(encoding="utf-8")

    def period(self, first_month: str, last_month: str) -> pl.DataFrame:
        """UG with its 95% range over any months (YYYY-MM, both included), as rows of ug_periods.csv."""
        first, last = _month(first_month, "first_month"), _month(last_month, "last_month")
        if last < first:
            raise InputError(f"last_month, {last_month}, is before first_month, {first_month}.")
        wanted = pl.DataFrame({"first_month": first, "last_month": last, "period": f"{first_month} to {last_month}"})
        return by_period(self._stored.ledger(), wanted).with_columns(as_text("first_month", "last_month"))

    def meters(self, ldz: str | None = None, year: int | None = None) -> pl.LazyFrame:
        """The rows of `aug meters`. They are read from the store when collected."""
        return self._stored.meters(ldz, year)

    def explain(self, mpr_id: int, year: int, in_full: bool = False) -> str:
        """One meter point's result, and how it was reached. `in_full` shows every read and AQ."""
        return Text(in_words(explain_meter(self._stored, int(mpr_id), year), in_full))

    def __repr__(self) -> str:
        return f"{self._summary()}\n\nWarnings: {len(self.warnings)}, in `.warnings`."

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(str(each))}</li>" for each in self.warnings)
        listed = f"<details><summary>Warnings: {len(self.warnings)}</summary><ul>{warnings}</ul></details>"
        return f"<pre>{html.escape(self._summary())}</pre>{listed}"


class Statement(Results):
    """A statement's results. `table`, `components`, `balance` and `reconciled` have the columns of the result files.
    `reconciled`, `months`, `periods` and `shifts` are None without the reconciled estimate."""

    def __init__(self, stored: PublishedStatement) -> None:
        super().__init__(stored)
        self.parameters = stored.parameters
        self.table, self.components, self.balance = map(self._read, ("aug_table", "components", "balance"))
        self.reconciled = self._read("reconciled") if (self._files / RECONCILED).exists() else None

    def _read(self, name: str) -> pl.DataFrame:
        return pl.read_csv(self._files / f"{name}.csv", infer_schema_length=None, glob=False)

    def _summary(self) -> str:
        return summary(self._files)


def _folder(given: Folder, variable: str, default: Path) -> Path:
    return Path(given or os.environ.get(variable) or default).expanduser()


def run(
    input: Folder = None,
    home: Folder = None,
    out: Folder = None,
    *,
    parameters: Mapping[str, Any] = {},
    forecast_year: int | None = None,
    as_at: str | None = None,
) -> Statement:
    """Do what `aug run` does, with the same defaults. Bad input raises `InputError`.

    `parameters` replace values of `parameters.toml`, as in `{"csep.recalculation_rate": 0.7}`. With those,
    `forecast_year` or `as_at` (YYYY-MM), the home's current statement is left alone, and `out` defaults to a folder
    of its own beside the usual one.
    """
    from aug_pipeline.orchestration.runs.running import run_method  # here, so `load` does not import Dagster

    if as_at is not None:
        _month(as_at, "as_at")
    feeds, store = _folder(input, "AUG_INPUT", DEFAULT_INPUT), _folder(home, "AUG_HOME", DEFAULT_HOME)
    files = _folder(out, "AUG_OUT", DEFAULT_OUT)
    files = files if out else reproduction_folder(files, forecast_year, as_at, bool(parameters))
    changes = json.dumps(dict(dotted(parameters)), default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    result = run_method(STATEMENT, feeds, store, files, forecast_year=forecast_year, as_at=as_at, changes=changes)
    return Statement(PublishedStatement(store, result.provenance))


def load(home: Folder = None, edition: str | None = None, monthly: bool = False) -> Statement | Results:
    """The home's current statement as it was published, or the named edition. With `monthly`, or if the home has no
    statement, its monthly results. Nothing is calculated."""
    stored = results_of(_folder(home, "AUG_HOME", DEFAULT_HOME), edition, monthly)
    return Statement(stored) if isinstance(stored, PublishedStatement) else Results(stored)
