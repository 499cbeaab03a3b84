"""The AQ review's constants. Clauses are slide titles in Xoserve's 2009 AQ Principles Workgroup presentation."""

from datetime import date
from typing import Annotated

from pydantic import AfterValidator

from aug_pipeline.parameters.declaring import CHOICE, UNPUBLISHED, Section, setting
from aug_pipeline.terms import APRIL, OCTOBER

NDM, AMENDMENTS, APPEALS, TIMETABLE = "NDM AQ Calculation", "AQ Amendments", "AQ Appeal Process", "Timetable"


def in_year(day: str, year: int) -> date:
    """A `MM-DD` in some year."""
    return date.fromisoformat(f"{year}-{day}")


def gas_year_after(day: date) -> int:
    """The one that starts on the next 1 October."""
    return day.year + (day.month >= OCTOBER)


def _in_every_year(day: str) -> str:
    try:
        return f"{in_year(day, 2001):%m-%d}"
    except ValueError:
        raise ValueError('give a month and day such as "06-01"') from None


DayOfYear = Annotated[str, AfterValidator(_in_every_year)]


class AqReview(Section):
    calculation_date: date | None = setting(
        None, "date", NDM, "`--date`. Another gas year's review is as at 1 April", CHOICE, ge=date(2000, 1, 1)
    )
    monthly_target_weeks: int = setting(50, "weeks", NDM, "Target period of a monthly-read meter", ge=1, le=156)
    other_target_weeks: int = setting(42, "weeks", NDM, "Target period of any other meter", ge=1, le=156)
    look_back_years: int = setting(3, "years", NDM, "Oldest start read, from the calculation date", ge=1, le=20)
    shortest_period_months: int = setting(6, "months", NDM, "Reads are this and a day apart, or more", ge=1, le=12)
    smallest_aq: float = setting(1.0, "kWh", NDM, "No calculated AQ is lower", UNPUBLISHED, gt=0)
    winter_read_days: int = setting(
        31, "days", "Important Points", "Furthest a read may be from either end of winter", UNPUBLISHED, ge=0, le=59
    )
    index_tolerance: float = setting(
        0.2, "share", "", "Metered volumes further than this from the index are listed for review", CHOICE, ge=0
    )
    ssp_amendments_open: DayOfYear = setting("06-01", "MM-DD", TIMETABLE, "For SSPs and threshold crossers")
    lsp_amendments_open: DayOfYear = setting("07-01", "MM-DD", TIMETABLE, "For other LSPs")
    amendments_close: DayOfYear = setting("08-13", "MM-DD", TIMETABLE, "Last day for any amendment")
    amendment_tolerance: float = setting(0.2, "share", AMENDMENTS, "Least move in an SSP amendment", ge=0, le=1)
    calculator_tolerance: float = setting(
        1.0, "kWh", AMENDMENTS, "A requested AQ is this close to the speculative one", UNPUBLISHED, ge=0
    )
    appeals_open: DayOfYear = setting("09-14", "MM-DD", APPEALS, "First day for an appeal")
    appeals_close: DayOfYear = setting("07-31", "MM-DD", APPEALS, "Last day for an appeal, in the next year")
    new_business_days_before: int = setting(7, "days", "New Business Appeal", "Before confirmation: D−7", ge=0, le=365)
    new_business_days_after: int = setting(23, "days", "New Business Appeal", "After confirmation: D+23", ge=0, le=365)

    @property
    def gas_years(self) -> tuple[int, ...]:
        """The one whose AQs the calculation date leads to, if a date is set."""
        return (gas_year_after(self.calculation_date),) if self.calculation_date else ()

    def date_for(self, gas_year: int) -> date:
        return (
            self.calculation_date if self.calculation_date and gas_year in self.gas_years else date(gas_year, APRIL, 1)
        )
