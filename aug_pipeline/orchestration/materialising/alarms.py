"""Webhook alerts about published results: a shift in UG, or a result that is unfit to publish. Each is sent once."""

import logging
import os
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.assurance.findings import FIT_TO_PUBLISH, NO_SHIFT
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.orchestration.instance.webhook import post
from aug_pipeline.reports.monthly.contents import MONTHS_FILE, SHIFTS_FILE, read_monthly_file
from aug_pipeline.reports.monthly.shifts import shift_as_finding
from aug_pipeline.store.atomic import read_json, write_json
from aug_pipeline.store.results import Provenance, Result, Store
from aug_pipeline.terms import month_number

POSTED_SHIFTS = "posted-shifts.json"


def _extent(shift: dict[str, Any], latest: int) -> list[Any]:
    """A shift's identity: its LDZ, whether UG rose, and its first and last month (`latest` if it is still going on)."""
    last = month_number(shift["last_month"]) if shift["last_month"] else latest
    return [shift["ldz"], shift["energy_kwh"] > 0, month_number(shift["first_month"]), last]


def _is_same(one: list[Any], other: list[Any]) -> bool:
    """Whether two shifts share an LDZ and direction and overlap in time. New reads may move a shift's start or end."""
    return one[:2] == other[:2] and one[2] <= other[3] and other[2] <= one[3]


def _post_new_shifts(published: Result, record: Path, log: logging.Logger) -> None:
    files = published.folder / FILES
    explained = {(f.ldz, f.first_day): f for f in published.provenance.findings if f.code == NO_SHIFT}
    shifts, months = (read_monthly_file(files / name) for name in (SHIFTS_FILE, MONTHS_FILE))
    if shifts is None or months is None or shifts.is_empty():
        return
    posted, latest = read_json(record) or [], month_number(months["month"].str.to_date("%Y-%m").sort()[-1])
    for shift in shifts.with_columns(pl.col("^.*_month$").str.to_date("%Y-%m")).iter_rows(named=True):
        extent = _extent(shift, latest)
        is_known = any(_is_same(extent, each) for each in posted)
        found = explained.get((shift["ldz"], shift["first_month"])) or shift_as_finding(shift)
        if extent not in posted and not found.accepted and (is_known or post(found.seen, None, log)):
            posted.append(extent)
            write_json(record, posted)


def _post_if_unfit(published: Provenance, record: Path, log: logging.Logger) -> None:
    verdict = published.checks.get(FIT_TO_PUBLISH, {"passed": True})
    words = f"{published.asset} is not fit to publish. {verdict.get('finding')}"
    if not verdict["passed"] and read_json(record) != published.key and post(words, None, log):
        write_json(record, published.key)


def post_alarms(published: Result, home: Path, log: logging.Logger) -> None:
    """Post each new shift in UG to the webhook, and an alert if the result is unfit to publish. A post that fails is
    retried on the next call."""
    if os.environ.get("AUG_WEBHOOK_URL"):
        store = Store(home)
        with store.lock("alarms"):
            _post_new_shifts(published, store.root / POSTED_SHIFTS, log)
            _post_if_unfit(published.provenance, store.root / f"posted-{published.provenance.asset}.json", log)
