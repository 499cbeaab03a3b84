"""Judge a column of dates as a whole, for faults that no single value shows."""

from collections import defaultdict
from datetime import date, time, timedelta
from enum import Enum, auto

import polars as pl

from aug_pipeline.feeds.models.feed import Column, Feed
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.feeds.reading.values import dates
from aug_pipeline.problems import InputError, Problem, some
from aug_pipeline.terms import MONTHS_PER_YEAR

# In Excel's count. In a count from 1960 or 1970, as SAS's and Unix's are, every day before 2035 is below this.
FIRST_SURE_DAY_NUMBER = date(1975, 1, 1)
DAYS_THAT_OUTWEIGH_A_STRAY = 10
MOVED, NOT_MOVED = "british_midnights", "time_near_midnight"
REMARKS = {
    MOVED: "{} is at 23:00 in summer and at no time but 00:00 in winter, as British midnights are in UTC. So 23:00 is "
    "read as the next day. If that is wrong, give dates alone",
    NOT_MOVED: "{} has times of 22:00 or 23:00 with no zone, which are read as that day. If they are the next day's "
    "midnight, give dates alone",
}
GIVE_DATES = "Export dates alone, or times with their zone."


class Form(Enum):
    """How a date is written. EARLY is up to the 12th, and LATE after it. TYPED is in the style of 01/04/2009, and
    CONVERTED in any that has only one order. The times have no zone, and the seasons are those of Britain's clocks."""

    TYPED_EARLY = auto()
    TYPED_LATE = auto()
    CONVERTED_EARLY = auto()
    CONVERTED_LATE = auto()
    LOW_DAY_NUMBER = auto()
    HIGH_DAY_NUMBER = auto()
    WINTER_MIDNIGHT = auto()
    SUMMER_MIDNIGHT = auto()
    WINTER_2300 = auto()
    SUMMER_2300 = auto()
    SUMMER_2200 = auto()
    OTHER_TIME = auto()


class DateColumn:
    """The days that a column has had in each form. Blocks may be seen twice, and in any order."""

    def __init__(self) -> None:
        self._days: dict[Form, set[int]] = defaultdict(set)
        self.has_moved_days = False

    def _see(self, day: pl.Series, forms: dict[Form, pl.Series]) -> None:
        is_real = day.is_between(dates.FIRST_REAL_DAY, dates.LAST_REAL_DAY)
        for form, is_so in forms.items():
            if is_so.any():
                self._days[form].update(day.filter(is_so & is_real).to_physical().unique().to_list())

    def count(self, *forms: Form) -> int:
        return sum(len(self._days[form]) for form in forms)

    def see_spellings(self, text: pl.Series, day_first: pl.Series, month_first: pl.Series) -> None:
        """`text` has no time. A day such as 4 April is the same either way, and so shows nothing."""
        day = day_first.fill_null(month_first)
        converted = (day_first == month_first) & (day.dt.day() != day.dt.month())
        is_number, is_late = text.str.contains(dates.DAY_NUMBER), day.dt.day() > MONTHS_PER_YEAR
        forms = {
            Form.TYPED_EARLY: day_first != month_first,
            Form.TYPED_LATE: day_first.is_null() != month_first.is_null(),
            Form.CONVERTED_EARLY: converted & ~is_late,
            Form.CONVERTED_LATE: converted & is_late,
            Form.LOW_DAY_NUMBER: is_number & (day < FIRST_SURE_DAY_NUMBER),
            Form.HIGH_DAY_NUMBER: is_number & (day >= FIRST_SURE_DAY_NUMBER),
        }
        self._see(day, forms)

    def see_dates_alone(self, day: pl.Series) -> None:
        """Days that have no time, and so count as midnights."""
        is_summer = dates.ends_in_summer_time(day - timedelta(days=1))
        self._see(day, {Form.WINTER_MIDNIGHT: ~is_summer, Form.SUMMER_MIDNIGHT: is_summer})

    def days_of_times(self, moment: pl.Series) -> pl.Series:
        """The days of times that have no zone: as written, unless the column so far is British midnights in UTC."""
        day, clock = moment.dt.date(), moment.dt.time()
        is_summer = dates.ends_in_summer_time(day)
        forms = {
            Form.WINTER_MIDNIGHT: (clock == time(0)) & ~dates.ends_in_summer_time(day.dt.offset_by("-1d")),
            Form.WINTER_2300: (clock == time(23)) & ~is_summer,
            Form.SUMMER_2300: (clock == time(23)) & is_summer,
            Form.SUMMER_2200: (clock == time(22)) & is_summer,
        }
        forms[Form.SUMMER_MIDNIGHT] = (clock == time(0)) & ~forms[Form.WINTER_MIDNIGHT]
        self._see(day, forms | {Form.OTHER_TIME: ~pl.select(pl.any_horizontal(*forms.values())).to_series()})
        if not (self.is_british_midnights and forms[Form.SUMMER_2300].any()):
            return day
        self.has_moved_days = True
        return day.dt.offset_by("1d").zip_with(forms[Form.SUMMER_2300].fill_null(False), day)

    @property
    def is_british_midnights(self) -> bool:
        against = Form.SUMMER_MIDNIGHT, Form.WINTER_2300, Form.SUMMER_2200, Form.OTHER_TIME
        return bool(self.count(Form.SUMMER_2300)) and not self.count(*against)

    def fault(self, column: Column, counts_as_excel_does: bool) -> str | None:
        """Why the whole column cannot be trusted, if it cannot."""
        count = self.count
        halves = min(count(Form.CONVERTED_EARLY), count(Form.TYPED_LATE))
        if halves > DAYS_THAT_OUTWEIGH_A_STRAY * count(Form.CONVERTED_LATE, Form.TYPED_EARLY):
            return (
                "is written one way up to the 12th and another way after it, so a spreadsheet has probably swapped "
                "the days and months of the first kind. Export the original again, or write every date one way."
            )
        # Where the column cannot hold so early a date, a stray number among dates is only a bad row.
        is_stray = column.reading.years[0] > FIRST_SURE_DAY_NUMBER.year and count(
            Form.TYPED_EARLY, Form.TYPED_LATE, Form.CONVERTED_EARLY, Form.CONVERTED_LATE
        ) > count(Form.LOW_DAY_NUMBER)
        if count(Form.LOW_DAY_NUMBER) and not (counts_as_excel_does or is_stray):
            return (
                f"has day numbers that Excel would put before {FIRST_SURE_DAY_NUMBER.year}, so they may count from "
                "1960, as in SAS, or from 1970. Export them as dates, such as 2009-04-01."
            )
        others = count(Form.WINTER_2300, Form.SUMMER_2200, Form.OTHER_TIME)
        is_2300_all_year = count(Form.WINTER_2300) and not count(Form.WINTER_MIDNIGHT)
        if count(Form.SUMMER_2300) > others and not (self.is_british_midnights or is_2300_all_year):
            return (
                "has summer times of 23:00, as British midnights are in UTC, beside times that are not such "
                f"midnights, so their day is in doubt. {GIVE_DATES}"
            )
        rest = count(Form.WINTER_MIDNIGHT, Form.SUMMER_MIDNIGHT, Form.SUMMER_2300, Form.OTHER_TIME)
        if min(count(Form.WINTER_2300), count(Form.SUMMER_2200)) > rest:
            return f"is at 23:00 in winter and 22:00 in summer, as Central European midnights are in UTC. {GIVE_DATES}"
        return None

    def remark(self, column: Column, source: str, remarks: Remarks) -> None:
        if self.count(Form.SUMMER_2300, Form.WINTER_2300, Form.SUMMER_2200):
            code = MOVED if self.is_british_midnights else NOT_MOVED
            remarks.add(code, REMARKS[code].format(column.header), source)


def refuse_parts_on_different_clocks(feed: Feed, remarks: Remarks) -> None:
    """A part that holds only summer days at 23:00 is taken for British midnights. Another part may disprove that."""
    for column in feed.columns.values():
        moved, not_moved = (remarks.places(code, REMARKS[code].format(column.header)) for code in (MOVED, NOT_MOVED))
        if moved and not_moved:
            cause = f"has times of 23:00 that look like British midnights in UTC, unlike those of {some(not_moved)}."
            raise InputError(Problem(f"{cause} {GIVE_DATES}", some(moved), column=column.header))
