"""Posting what published results raise the alarm about to the webhook, once each."""

import logging
import os
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.engine.publishing import FILES
from aug_pipeline.orchestration.webhook import send
from aug_pipeline.reports.monthly.contents import MONTHS_FILE, SHIFTS_FILE, read_monthly_file, shift_in_words
from aug_pipeline.store.atomic import read_json, write_json
from aug_pipeline.store.results import Result, Store
from aug_pipeline.terms import month_number

POSTED_SHIFTS = "posted-shifts.json"


def _extent(shift: dict[str, Any], latest: int) -> list[Any]:
    """Its LDZ, its direction, and its first and last month so far."""
    last = month_number(shift["last_month"]) if shift["last_month"] else latest
    return [shift["ldz"], shift["energy_kwh"] > 0, month_number(shift["first_month"]), last]


def _is_same(one: list[Any], other: list[Any]) -> bool:
    """More reads may move a shift's ends, so two that overlap are the same one."""
    return one[:2] == other[:2] and one[2] <= other[3] and other[2] <= one[3]


def post_new_shifts(published: Result, home: Path, log: logging.Logger) -> None:
    """A shift that the webhook does not take is tried again the next time."""
    shifts, months = (read_monthly_file(published.folder / FILES / name) for name in (SHIFTS_FILE, MONTHS_FILE))
    if shifts is None or months is None or shifts.is_empty() or not os.environ.get("AUG_WEBHOOK_URL"):
        return
    store, latest = Store(home), month_number(months["month"].str.to_date("%Y-%m").sort()[-1])
    with store.lock("alarms"):
        posted = read_json(store.root / POSTED_SHIFTS) or []
        for shift in shifts.with_columns(pl.col("^.*_month$").str.to_date("%Y-%m")).iter_rows(named=True):
            extent = _extent(shift, latest)
            is_known = any(_is_same(extent, each) for each in posted)
            if extent not in posted and (is_known or send(shift_in_words(shift), None, log)):
                posted.append(extent)
                write_json(store.root / POSTED_SHIFTS, posted)
