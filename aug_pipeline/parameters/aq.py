"""The AQ review's constants. Clauses are slide titles in Xoserve's 2009 AQ Principles Workgroup presentation."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, field_validator

from aug_pipeline.parameters.declaring import CHOICE, UNPUBLISHED, Section, setting
from aug_pipeline.terms import APRIL, OCTOBER, WAR_BANDS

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


Calculation = Literal["ssp", "lsp", "winter", "bssoq"]
PUBLISHED_DAYS = {"ssp": "03-26", "lsp": "05-01", "winter": "05-12", "bssoq": "06-08"}


class AqReview(Section):
    calculation_date: date | None = setting(
        None, "date", NDM, "`--date`. Another gas year's review is as at 1 April", CHOICE, ge=date(2000, 1, 1)
    )
    published_timetable: bool = setting(
        False, "", TIMETABLE, "Use 26 March, 1 May, 12 May and 8 June for any of the next four that is unset", CHOICE
    )
    ssp_day: DayOfYear | None = setting(None, "MM-DD", TIMETABLE, "When SSPs are calculated. Default: `--date`", CHOICE)
    lsp_day: DayOfYear | None = setting(None, "MM-DD", TIMETABLE, "The same for LSPs", CHOICE)
    winter_day: DayOfYear | None = setting(None, "MM-DD", TIMETABLE, "The same for winter consumptions", CHOICE)
    bssoq_day: DayOfYear | None = setting(None, "MM-DD", TIMETABLE, "The same for BSSOQs", CHOICE)
    estimates_are_valid: bool = setting(True, "", NDM, "Unless they are below an earlier actual read", UNPUBLISHED)
    hold_doubtful: bool = setting(False, "", "", "Carry a doubtful AQ forward until a decision comes", CHOICE)
    war_limits: dict[str, tuple[float, float, float]] = setting(
        {}, "share", "", 'The highest WAR of W01, W02 and W03, for each band such as "03", or for "all"', UNPUBLISHED
    )
    turn_multiple: float = setting(
        3.0, "times", "", "Of the usual rate: a fall in the index that implies more is no likely turn", CHOICE, gt=1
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

    @field_validator("war_limits")
    @classmethod
    def _rising(cls, limits: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        if set(limits) - {*WAR_BANDS, "all"} or not all(0 < a < b < c < 1 for a, b, c in limits.values()):
            raise ValueError(f"give three rising shares for any of {', '.join(WAR_BANDS)} or all")
        return limits

    def day_of(self, calculation: Calculation, otherwise: date) -> date:
        """The date on which `calculation` is made, in the AQ review that the date `otherwise` falls in. If neither its
        own setting nor the published timetable gives a day, that is `otherwise` itself."""
        day = getattr(self, f"{calculation}_day") or (self.published_timetable and PUBLISHED_DAYS[calculation])
        year = gas_year_after(otherwise)
        return in_year(day, year - (in_year(day, year).month >= OCTOBER)) if day else otherwise

    @property
    def gas_years(self) -> tuple[int, ...]:
        """The one whose AQs the calculation date leads to, if a date is set."""
        return (gas_year_after(self.calculation_date),) if self.calculation_date else ()

    def date_for(self, gas_year: int) -> date:
        return (
            self.calculation_date if self.calculation_date and gas_year in self.gas_years else date(gas_year, APRIL, 1)
        )
