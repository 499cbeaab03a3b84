"""The industry's vocabulary: zones, profiles, sectors, sources of Unidentified Gas and formula years."""

from datetime import date

import polars as pl

LDZS = ("EA", "EM", "NE", "NO", "NT", "NW", "SC", "SE", "SO", "SW", "WM", "WN", "WS")
SCOTLAND = "SC"
SCOTTISH_INDEPENDENTS = ("LC", "LO", "LS", "LT", "LW")
UNKNOWN_LDZ = "Unknown"
NATIONAL = "GB"

GSP_GROUPS = tuple(f"_{letter}" for letter in "ABCDEFGHJKLMNP")
RUN_TYPES = ("SF", "R1", "R2", "R3", "RF", "DF")

BANDS = tuple(f"{band:02}B" for band in range(1, 10))
# Today, bands 01 and 02 are split: not prepayment or prepayment, and domestic or industrial.
SPLIT_PROFILES = tuple(band + kind for band in BANDS[:2] for kind in ("ND", "NI", "PD", "PI"))
PROFILES = (*(band[:2] + kind for band in BANDS for kind in ("B", "W01", "W02", "W03", "W04")), *SPLIT_PROFILES)
DOMESTIC_PROFILES = ("01B", "01BND", "01BPD")
STAND_INS = {"01B": "01BND", "02B": "02BNI"}  # assumed
DOMESTIC_PROFILE, SMALL_BUSINESS_PROFILE = BANDS[:2]
WAR_BANDS = tuple(band[:2] for band in BANDS[2:8])  # the consumption bands that are split by winter share
BAND = pl.Enum(BANDS)
PROFILE = pl.Enum(PROFILES)

SSP, NDM_LSP, DM = SECTORS = ("ssp", "ndm_lsp", "dm")
SECTOR = pl.Enum(SECTORS)
LARGER = "larger"
NDM_FLAG = "N"
SITE_TYPE_FLAGS = (NDM_FLAG, "D", "U")

# The read types that the methods tell from an ordinary actual read.
ESTIMATES = ("B", "D", "E", "M", "Q")
FINAL_CODES, OPENING_CODES = ("F",), ("O", "0", "Y")  # appendix A prints the letter O as a zero
REPLACEMENT_READ = r"^(?:R\d*|AR\d+|XR[O0]?\d+)$"

IGT_CSEPS = "igt_cseps"
SHIPPER_ACTIVITY = "shipper_activity"
ORPHANED = "orphaned"
UNREGISTERED_UNDER_12M = "unregistered_under_12m"
SHIPPERLESS_PTS = "shipperless_pts"
SHIPPERLESS_SSRP = "shipperless_ssrp"
SHIPPERLESS_UNDER_12M = "shipperless_under_12m"
METER_ERRORS = "meter_errors"
SHIPPERLESS_UNREGISTERED = "shipperless_unregistered"
TOTAL_DIRECT = "total_direct"
BALANCING_FACTOR = "balancing_factor"
TOTAL = "total"

UNREGISTERED = (SHIPPER_ACTIVITY, ORPHANED, UNREGISTERED_UNDER_12M)
SHIPPERLESS = (SHIPPERLESS_PTS, SHIPPERLESS_SSRP)
SNAPSHOT_SOURCES = (*UNREGISTERED, *SHIPPERLESS)
SITE_SOURCES = (*SNAPSHOT_SOURCES, SHIPPERLESS_UNDER_12M)

NO_ACTIVITY = "no_activity"
CATEGORIES = {
    "Shipper Activity": SHIPPER_ACTIVITY,
    "Orphaned": ORPHANED,
    "Unregistered <12 Months": UNREGISTERED_UNDER_12M,
    "Shipperless PTS": SHIPPERLESS_PTS,
    "Shipperless SSrP": SHIPPERLESS_SSRP,
    "No Activity": NO_ACTIVITY,
    "Legitimately Unregistered": "legitimately_unregistered",
}

SECTOR_NAMES = {DM: "Larger DM", NDM_LSP: "Larger NDM", SSP: "Smaller"}

RECALCULATE, ROLL_OVER = "RECALCULATE", "ROLL_OVER"
DECISIONS = ("CONFIRM", RECALCULATE, ROLL_OVER)
NEW_BUSINESS = "NEW_BUSINESS"
APPEAL_KINDS = ("APPEAL", NEW_BUSINESS)

# Demand models. In a holiday period, weekends and bank holidays are "off", and the other days "working".
WEEKEND_DAYS = ("friday", "saturday", "sunday")
ORDINARY_DAYS = ("monday_to_thursday", *WEEKEND_DAYS)
HOLIDAY_PERIODS = ("christmas", "easter", "early_may", "spring", "summer", "late_august")
OTHER_BANK_HOLIDAY = "other_bank_holiday"
CHRISTMAS_DAYS = CHRISTMAS_DAY, BOXING_OR_NEW_YEAR = "christmas_day", "boxing_or_new_years_day"
DAY_TYPES = (
    *ORDINARY_DAYS,
    *(f"{name}_{kind}" for name in HOLIDAY_PERIODS for kind in ("off", "working")),
    OTHER_BANK_HOLIDAY,
    *CHRISTMAS_DAYS,
)
MODEL_FIGURES = ("constant", "slope", "cut_off", "summer_multiplier", "error_spread", "autocorrelation")
MODEL_PARAMETERS = (*MODEL_FIGURES, *DAY_TYPES[1:], "load_factor")

KWH_PER_GWH = 1e6
MJ_PER_KWH = 3.6
DAYS_PER_YEAR = 365
HOURS_PER_YEAR = 24 * DAYS_PER_YEAR
MONTHS_PER_YEAR = 12
APRIL, OCTOBER = 4, 10
UIG_FROM = date(2017, 6, 1)  # since when UG has been a daily quantity of its own, and no part of the NDM allocation
WINTER_MONTHS = (12, 1, 2, 3)

# The actions of JUDGEMENTS.
IGNORE_READS, SET_AQ, ACCEPT_CONSUMPTION = "IGNORE_READS", "SET_AQ", "ACCEPT_CONSUMPTION"
ACCEPT_FINDING, NOTE = "ACCEPT_FINDING", "NOTE"


def first_day(year: int) -> date:
    """The 1 April on which a formula year starts."""
    return date(year, APRIL, 1)


def last_day(year: int) -> date:
    """The 31 March on which a formula year ends."""
    return date(year + 1, APRIL - 1, 31)


def days_in(year: int) -> int:
    return (first_day(year + 1) - first_day(year)).days


def formula_year(day: pl.Expr) -> pl.Expr:
    return day.dt.year() - (day.dt.month() < APRIL).cast(pl.Int32)


def year_name(year: int) -> str:
    """2015 is 2015/16."""
    return f"{year}/{(year + 1) % 100:02}"


def month_number(day: date) -> int:
    """Months on one continuous scale, so that they can be subtracted."""
    return day.year * MONTHS_PER_YEAR + day.month - 1


def month_numbers(day: pl.Expr) -> pl.Expr:
    """`month_number`, for a column."""
    return day.dt.year().cast(pl.Int64) * MONTHS_PER_YEAR + day.dt.month() - 1


def month_start(number: int) -> date:
    return date(number // MONTHS_PER_YEAR, number % MONTHS_PER_YEAR + 1, 1)


def counted_in(ldz: pl.Expr) -> pl.Expr:
    """The LDZ that a zone's rows count towards: the Scottish Independents count in SC."""
    return pl.when(ldz.is_in(SCOTTISH_INDEPENDENTS)).then(pl.lit(SCOTLAND)).otherwise(ldz).name.keep()


def unsplit(profile: pl.Expr) -> pl.Expr:
    """01B for 01BND, and so on. Any other profile stays as it is."""
    return pl.when(profile.is_in(SPLIT_PROFILES)).then(profile.str.head(3)).otherwise(profile)


def gas_year_start(year: int) -> date:
    """The 1 October on which a gas year starts."""
    return date(year, OCTOBER, 1)


def gas_year(day: pl.Expr) -> pl.Expr:
    return day.dt.year() - (day.dt.month() < OCTOBER).cast(pl.Int32)


def euc_code(ldz: pl.Expr, day: pl.Expr, profile: pl.Expr) -> pl.Expr:
    """Such as WM:E0708W02, where 07 is the gas year."""
    return pl.format("{}:E{}{}", ldz, (gas_year(day) % 100).cast(pl.String).str.zfill(2), profile)
