"""Small reviews as at 1 April 2011. Every day weighs 1, so a meter that turns one unit a day has an AQ of DAILY."""

from datetime import date, timedelta

import polars as pl

from aug_pipeline.aq import review
from aug_pipeline.aq.history import History
from aug_pipeline_tests.method.frames import DEFAULTS, day, flat_profiles, frame
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, Meter, feeds, prepare_feeds

DATE, DAILY = date(2011, 4, 1), 365 * KWH_PER_UNIT
NO_DM_READS = frame([], mpr_id=int, read_date=date, energy_index=float)


def steady(*days, rate=1, **more):
    """A meter that is read on these days."""
    return Meter([(each, (day(each) - date(2007, 1, 1)).days * rate) for each in days], **more)


def daily_reads(first, last, kwh=lambda day: 100, mpr_id=1):
    """A DM site's reads, from each gas day's consumption."""
    rows, index, today = [], 0, day(first)
    while today <= day(last):
        rows.append((mpr_id, today, index))
        index, today = index + kwh(today), today + timedelta(1)
    return frame(rows, **NO_DM_READS.schema.to_python())


def history_of(*meters, profiles=None):
    profiles = profiles or flat_profiles()
    prepared = prepare_feeds(feeds(*meters), profiles)
    return History(prepared.meters, prepared.reads_set_aside, profiles, DEFAULTS)


def proposals(history, monthly=False, dm_reads=NO_DM_READS, decisions=(), linked=(), as_at=DATE):
    monthly_reads = history.reads.records if monthly else history.reads.records.clear()
    aqs = review.system_aqs(history, monthly_reads, dm_reads, as_at)
    listed = review.list_for_review(aqs, pl.Series(linked, dtype=pl.Int64), DEFAULTS)
    decided = frame(decisions, mpr_id=int, decision=str, start_read_date=date, end_read_date=date)
    return review.decide(listed, decided, history, dm_reads)


def reviewed(meter, profiles=None, **options):
    return proposals(history_of(meter, profiles=profiles), **options).row(0, named=True)


def period(row):
    return str(row["start_read_date"]), str(row["end_read_date"])
