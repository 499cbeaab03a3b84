"""What kind of day each gas day is. Bank holidays are England and Wales's together with Scotland's."""

from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import holidays
import polars as pl
from dateutil.easter import easter

from aug_pipeline.terms import (
    BOXING_OR_NEW_YEAR,
    CHRISTMAS_DAY,
    DAY_TYPES,
    ORDINARY_DAYS,
    OTHER_BANK_HOLIDAY,
    first_day,
    last_day,
)

THURSDAY, FRIDAY, SUNDAY, WEEK = 3, 4, 6, 7
FEASTS = {(12, 25): CHRISTMAS_DAY, (12, 26): BOXING_OR_NEW_YEAR, (1, 1): BOXING_OR_NEW_YEAR}
DAY_TYPE = pl.Enum(DAY_TYPES)


class Span(NamedTuple):
    first: date
    last: date


def _around(day: date, before: int, after: int) -> Span:
    return Span(day - timedelta(before), day + timedelta(after))


@cache
def _bank_holidays(nation: str, year: int) -> list[date]:
    return sorted(holidays.country_holidays("GB", subdiv=nation, years=year))


def holiday_periods(year: int) -> dict[str, Span]:
    """The holiday periods that start in a calendar year. The source does not define them, so these dates are
    assumed."""
    england = _bank_holidays("ENG", year)
    may_day, spring = (next(day for day in england if day >= date(year, 5, start)) for start in (1, 24))
    late_august = max(day for day in england if day.month == 8)
    second_new_year = max(day for day in _bank_holidays("SCT", year + 1) if day.month == 1)
    mid_july = date(year, 7, 19)
    return {
        "easter": _around(easter(year), 4, 5),  # Wednesday to the Friday after
        "early_may": _around(may_day, may_day.weekday(), SUNDAY - may_day.weekday()),
        "spring": _around(spring, spring.weekday(), SUNDAY - spring.weekday()),
        "summer": _around(mid_july + timedelta((FRIDAY - mid_july.weekday()) % WEEK), 0, 16),
        "late_august": _around(late_august, 8, 1),  # ten days, to the Tuesday
        "christmas": Span(date(year, 12, 21), second_new_year),
    }


def _summer(year: int) -> Span:
    """The summer reduction's span (appendix 1): from the spring bank holiday period to September's last weekend."""
    end = date(year, 9, 30)
    return Span(holiday_periods(year)["spring"].first, end - timedelta((end.weekday() - SUNDAY) % WEEK))


def _days_of(span: Span) -> list[date]:
    return [span.first + timedelta(n) for n in range((span.last - span.first).days + 1)]


@cache
def _year(year: int) -> pl.DataFrame:
    spans = [("christmas", holiday_periods(year - 1)["christmas"]), *holiday_periods(year).items()]
    periods = {day: name for name, span in spans for day in _days_of(span)}
    banks, summer = {*_bank_holidays("ENG", year), *_bank_holidays("SCT", year)}, _summer(year)

    def row(day: date) -> tuple[date, str, str, bool]:
        ordinary = kind = ORDINARY_DAYS[max(day.weekday() - THURSDAY, 0)]
        if day in periods:
            kind = f"{periods[day]}_{'off' if day in banks or day.weekday() > FRIDAY else 'working'}"
            kind = FEASTS.get((day.month, day.day), kind)
        elif day in banks:
            kind = OTHER_BANK_HOLIDAY
        return day, kind, ordinary, kind == ordinary and summer.first <= day <= summer.last

    schema = {"gas_day": pl.Date(), "day_type": DAY_TYPE, "day_of_week": DAY_TYPE, "summer": pl.Boolean()}
    return pl.DataFrame(list(map(row, _days_of(Span(date(year, 1, 1), date(year, 12, 31))))), schema, orient="row")


def calendar(first: date, last: date) -> pl.DataFrame:
    """Each day's `day_type`, its `day_of_week` were it no holiday, and whether a `summer` reduction covers it."""
    years = pl.concat(map(_year, range(first.year, last.year + 1)))
    return years.filter(pl.col("gas_day").is_between(first, last))


def analysis_period(year: int) -> Span:
    """The days that a year's model is fitted to: April to March, or March to March if that would hold no whole Easter
    weekend (Model smoothing 3)."""
    weekends = (_around(easter(each), 2, 1) for each in (year, year + 1))
    whole = any(first_day(year) <= weekend.first and weekend.last <= last_day(year) for weekend in weekends)
    return Span(first_day(year) if whole else date(year, 3, 1), last_day(year))
