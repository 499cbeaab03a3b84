"""The ways in which people and programs write a date."""

import re
from datetime import date, timedelta
from functools import lru_cache

MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()  # noqa: SIM905
LAST_SHORT_YEAR_OF_THIS_CENTURY = 49  # Oracle's rule
EXCEL_DAY_ZERO = date(1899, 12, 30)
EXCEL_OPEN_ENDED = 2_958_465

TIME = r"(?:T|,?\s+)\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,:]\d+)?)?\s*(?:[AP]M)?\s*(?:Z|UTC|GMT|BST|[+-]\d\d(?::?\d\d)?)?$"
CLOCK = r"[T\s](?<time>\d\d?:\d\d)(?::(?<seconds>\d\d)(?:\.\d+)?)?$"
# In summer this is midnight of the next day in Britain, so which day was meant cannot be known.
LATE_IN_UTC = r"[T ]23:\d\d[\d:.]*\s*(?:Z|UTC|\+00(?::?00)?)$"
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


def month_named(word: str) -> int | None:
    """From its first three letters or more."""
    return next((number for number, name in enumerate(MONTHS, 1) if len(word) >= 3 and name.startswith(word)), None)


def _date(year: str, month: int | None, day: str) -> date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) <= LAST_SHORT_YEAR_OF_THIS_CENTURY else 1900
    try:
        return date(century + int(year), month or 0, int(day))
    except ValueError:
        return None


@lru_cache(maxsize=100_000)
def readings(text: str) -> tuple[date | None, date | None]:
    """What upper-case text with no time means if the day comes first, and if the month does."""
    if found := _EITHER_ORDER.fullmatch(text):
        return _date(found["year"], int(found[3]), found[1]), _date(found["year"], int(found[1]), found[3])
    day = None
    if found := _SERIAL.fullmatch(text):
        day = EXCEL_DAY_ZERO + timedelta(days=int(found[1]))
    elif found := next(filter(None, (pattern.fullmatch(text) for pattern in _ONE_ORDER)), None):
        month = month_named(found["name"]) if "name" in found.groupdict() else int(found["month"])
        day = _date(found["year"], month, found["day"])
    return day, day
