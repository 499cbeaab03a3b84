"""The ways in which people and programs write a date."""

import re
from datetime import date, timedelta
from functools import lru_cache

import polars as pl
from polars.expr.struct import ExprStructNameSpace

from aug_pipeline.feeds.reading.folder import month_named

LAST_SHORT_YEAR_OF_THIS_CENTURY = 49  # Oracle's rule
EXCEL_DAY_ZERO = date(1899, 12, 30)
EXCEL_OPEN_ENDED = 2_958_465
# What databases and spreadsheets write for a date that is not known.
ZERO_DATE = r"^(?:0[0 ./:T-]*|0?0[./-]0?1[./-](?:19)?00|0?1/0?0/1900)$"
PLACEHOLDERS = [
    date(1, 1, 1),
    date(1753, 1, 1),
    *(EXCEL_DAY_ZERO + timedelta(days) for days in range(3)),
    date(1904, 1, 1),
]
# Day 0 in SAS and in Unix. Each is a stand-in too, in a column that cannot hold so early a date.
EPOCHS = [date(1960, 1, 1), date(1970, 1, 1)]
# Dates outside these stand for "not known" or "not ended", and show nothing of how the others are written.
FIRST_REAL_DAY, LAST_REAL_DAY = date(1904, 1, 2), date(2078, 12, 31)
# What is left of 31/12/9999 and 01/01/9999 when the year is cut to two digits.
CUT_OPEN_ENDS = [date(1999, 12, 31), date(1999, 1, 1)]
DAY_NUMBER = r"^[0-9]{5}(?:[.,][0-9]+)?$"
MAY_HAVE_A_TIME = r"[0-9][:.,][0-9]|[0-9]{14}"

TIME = (
    r"(?:[T:-]|,?\s+)(?<hour>[0-9]{1,2})[:.](?<minute>[0-9]{2})"
    # Only thousandths may follow a colon, or the T of SAS's 01OCT13:00:00:00 would start a time of 13:00.
    r"(?:[:.](?<second>[0-9]{2})(?:[.,][0-9]+|:[0-9]{3,})?)?\s*(?<half>[AP]M)?"
    r"\s*(?<zone>Z|UTC|GMT|BST|CES?T|(?:UTC|GMT)?(?<ahead>[+-][0-9]{2})(?::?(?<part>[0-9]{2}))?)?$"
)
LAST_MINUTE = 23 * 60 + 59
HOURS_AHEAD = {"BST": 1, "CET": 1, "CEST": 2}
BRITAIN = "Europe/London"
# A month with no day, and the same month as its first day.
BARE_MONTHS = {r"^(\d{4})[/-]?(\d\d)$": "${1}-${2}-01", r"^([A-Z]{3,9})[ /-]?(\d{4}|\d\d)$": "1 ${1} ${2}"}

_WEEKDAY = r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,?\s+)?"
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(?:ST|ND|RD|TH)?", r"(?P<name>[A-Z]{3,9})\.?", r"(?P<year>\d{4}|\d\d)"
_EITHER_ORDER = re.compile(rf"(\d\d?)([/.-])(\d\d?)\2{_YEAR}", re.ASCII)
_ONE_ORDER = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})([/.-])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\d{6}|[.,]0+)?",
        rf"{_WEEKDAY}{_DAY}[ /-]?{_MONTH}(?:, |[ /-])?{_YEAR}",
        rf"{_WEEKDAY}{_MONTH} {_DAY},? (?P<year>\d{{4}})",
    )
]
_SERIAL = re.compile(rf"([1-9]\d{{4}}|{EXCEL_OPEN_ENDED})(?:[.,]\d+)?", re.ASCII)


def hour_of(clock: ExprStructNameSpace) -> pl.Expr:
    """The hour on the 24-hour clock, from the groups of `TIME`."""
    hour = clock["hour"].cast(pl.Int64)
    return pl.when(clock["half"].is_null()).then(hour).otherwise(hour % 12 + 12 * (clock["half"] == "PM"))


def in_britain(day: pl.Expr, text: pl.Expr) -> pl.Expr:
    """Combine `day` with the time and any zone in `text`, giving British local time. A bare date is its midnight."""
    clock = text.str.extract_groups(TIME).struct
    minute, second, ahead, part = (clock[name].cast(pl.Int64) for name in ("minute", "second", "ahead", "part"))
    of_serial = text.str.extract(r"^[0-9]{5}([.,][0-9]+)$").str.replace(",", ".").cast(pl.Float64) * 86_400
    digits = text.str.extract(r"^[0-9]{8}([0-9]{6})$").cast(pl.Int64)
    of_digits = digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
    of_clock = hour_of(clock) * 3600 + minute * 60 + second.fill_null(0)
    seconds = pl.coalesce(of_clock, of_serial.round().clip(0, 86_399), of_digits, 0)
    stated = day.cast(pl.Datetime) + pl.duration(seconds=seconds.cast(pl.Int64))
    named = clock["zone"].replace_strict(HOURS_AHEAD, default=0, return_dtype=pl.Int64)
    offset = pl.duration(hours=pl.coalesce(ahead, named), minutes=part.fill_null(0) * ahead.sign().fill_null(0))
    british = (stated - offset).dt.replace_time_zone("UTC").dt.convert_time_zone(BRITAIN).dt.replace_time_zone(None)
    moment = pl.when(clock["zone"].is_null() | (day.dt.year() == date.max.year)).then(stated).otherwise(british)
    return pl.when((seconds <= 86_400) & (minute < 60).fill_null(True)).then(moment)


def ends_in_summer_time(day: pl.Series) -> pl.Series:
    """Whether 23:00 UTC on each day is already the next day in Britain."""
    late = (day.cast(pl.Datetime) + timedelta(hours=23)).dt.replace_time_zone("UTC")
    return late.dt.convert_time_zone(BRITAIN).dt.date() > day


def placeholders(first_year: int) -> list[date]:
    """The dates that stand for "not known" in a column that can hold none before `first_year`."""
    return [*PLACEHOLDERS, *(day for day in EPOCHS if day.year < first_year)]


def _date(year: str, month: int | None, day: str) -> date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) <= LAST_SHORT_YEAR_OF_THIS_CENTURY else 1900
    try:
        return date(century + int(year), month or 0, int(day))
    except ValueError:
        return None


@lru_cache(maxsize=100_000)
def readings(text: str) -> tuple[date | None, date | None]:
    """Parse upper-case date text, with no time, both ways: (day first, month first). An impossible one is None."""
    if found := _EITHER_ORDER.fullmatch(text):
        return _date(found["year"], int(found[3]), found[1]), _date(found["year"], int(found[1]), found[3])
    day = None
    if found := _SERIAL.fullmatch(text):
        day = EXCEL_DAY_ZERO + timedelta(days=int(found[1]))
    elif found := next(filter(None, (pattern.fullmatch(text) for pattern in _ONE_ORDER)), None):
        month = month_named(found["name"]) if "name" in found.groupdict() else int(found["month"])
        day = _date(found["year"], month, found["day"])
    return day, day


def is_placeholder(text: pl.Series, first_year: int) -> pl.Series:
    """Whether each trimmed, upper-case text stands for an unknown date, as 00/00/0000 and 01/01/1900 do."""
    days, unknown = text.str.replace(TIME, ""), placeholders(first_year)
    found = [day for day in days.drop_nulls().unique() if not set(readings(day)).isdisjoint(unknown)]
    return (text.str.contains(ZERO_DATE) | days.is_in(found)).fill_null(False)
