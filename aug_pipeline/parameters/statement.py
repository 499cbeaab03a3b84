"""Every constant and choice of the statement, with its unit, its clause and its published value as the default.

Clauses are those of the 2014 Allocation of Unidentified Gas Statement for 2015/16.
"""

from datetime import date
from typing import Any, Literal

from pydantic import field_validator

from aug_pipeline.parameters.declaring import CHOICE, UNPUBLISHED, Section, Year, setting
from aug_pipeline.terms import BANDS

Method = Literal["auto", "A", "B"]
Extrapolation = Literal["steady", "recent", "trend"]


def share(default: float, clause: str, meaning: str) -> Any:
    return setting(default, "share", clause, meaning, ge=0, le=1)


def unpublished_factor(meaning: str) -> Any:
    return setting(1.0, "factor", "6.4 step 13", meaning, UNPUBLISHED, gt=0, le=10)


def not_published(used: list[str]) -> str | None:
    return f"NOT THE PUBLISHED METHOD: made with {' and '.join(used)}." if used else None


class Bands(Section):
    upper_limits: tuple[float, ...] = setting(
        (73_200.0, 293_000.0, 732_000.0, 2_196_000.0, 5_860_000.0, 14_650_000.0, 29_300_000.0, 58_600_000.0),
        "kWh",
        "appendix B",
        "Highest AQ of bands 01 to 08. The first is the SSP threshold and the last the DM threshold",
        min_length=len(BANDS) - 1,
        max_length=len(BANDS) - 1,
    )

    @field_validator("upper_limits")
    @classmethod
    def _rising(cls, limits: tuple[float, ...]) -> tuple[float, ...]:
        if list(limits) != sorted(set(limits)):
            raise ValueError("each limit must be above the one before")
        return limits

    @property
    def ssp_limit(self) -> float:
        return self.upper_limits[0]

    @property
    def dm_limit(self) -> float:
        return self.upper_limits[-1]


class Metering(Section):
    minimum_weather_correction: float = setting(0.01, "factor", "appendix B", "Floor on 1 + DAF × EWCF", gt=0)
    correction_factor: float = setting(1.02264, "factor", "6.3.2 step 12", "Standard volume correction", gt=0)
    cubic_metres_per_cubic_foot: float = setting(0.0283168466, "m³", "6.3.2 step 14", "Imperial conversion", gt=0)
    metric_units: float = setting(1.0, "m³", "6.3.2 step 12", "Read units of a metric meter, if unknown", gt=0)
    imperial_units: float = setting(100.0, "ft³", "6.3.2 step 12", "Read units of an imperial meter, if unknown", gt=0)
    minimum_dials: int = setting(4, "dials", "6.3.2", "Fewest dials assumed in a rollover", ge=1, le=12)
    rollover_limit: float = setting(0.25, "turns a year", "6.3.2", "A rollover must imply less than this", gt=0)
    units_tolerance: float = setting(0.002, "log10", "appendix B", "Inferred units' distance from a power of ten", gt=0)
    highest_units_power: int = setting(4, "log10", "appendix B", "Largest read units that may be inferred", ge=0)


class Consumption(Section):
    read_window_days: int = setting(540, "days", "6.3.2 steps 5, 6", "Furthest a read may lie outside the year", ge=0)
    minimum_period_days: int = setting(120, "days", "6.3.2 step 8", "Shortest metered period", ge=1)
    minimum_overlap_days: int = setting(60, "days", "6.3.2 step 8", "Least of the period that is in the year", ge=1)
    aq_check_multiple: float = setting(5.0, "times", "6.3.2 step 16", "Largest believable rise in an AQ", gt=0)
    non_consuming_aq: float = setting(1.0, "kWh", "6.3.3", "An AQ up to this marks a non-consuming site", ge=0)


class ScaleUp(Section):
    minimum_sample: int = setting(30, "meters", "6.3.3", "Fewest rows behind an LDZ's own statistic", ge=1)


class Csep(Section):
    recalculation_rate: float = setting(
        1.0, "share", "6.3.3.1 step 5", "Share of CSEP AQs recalculated each year", UNPUBLISHED, gt=0, le=1
    )
    new_domestic_aq: float | None = setting(
        None, "kWh", "6.3.3.1 step 2", "Stands in for the base year's mean 01B AQ", UNPUBLISHED, gt=0
    )
    base_year: Year = setting(2007, "year", "6.3.3.1 step 2", "Year whose mean AQ a gained 01B meter has")
    sncwv_year: Year = setting(2009, "year", "6.3.3.1 step 5", "Year whose AQs move to the new seasonal normal")
    minimum_points: int = setting(100, "supply points", "6.3.3.1 step 1", "With fewer, the AQ stands", ge=1)
    gained_meter_share: float = share(0.75, "4.7.2", "Share of its AQ that a gained meter burns in the year")


class Refinements(Section):
    own_aq: bool = setting(False, "", "6.3.3", "Estimate a failed meter from its own AQ, not its band's mean")
    csep_weather: bool = setting(False, "", "6.3.3.1", "Adjust CSEP consumption to the year's weather")

    @property
    def warning(self) -> str | None:
        """What a statement must say if any is on."""
        return not_published([f"refinements.{name}" for name, on in self if on])


class Sites(Section):
    vldmc_aq: float = setting(1.465e9, "kWh", "6.4 step 3", "A snapshot AQ above this is a typing error", gt=0)
    query_multiple: float = setting(100.0, "times", "6.4 step 1", "Query above this many mean LSP AQs", gt=0)
    snapshots_wanted: int = setting(7, "snapshots", "6.4 step 2", "Snapshots in a row that a year needs", ge=2)
    months_between_snapshots: int = setting(2, "months", "6.4", "Interval between snapshots", ge=1, le=12)


class Modifications(Section):
    mod_0424: date = setting(date(2013, 4, 1), "date", "6.4 step 15", "PTS sites isolated from then are backbilled")
    mod_0425: date = setting(date(2014, 4, 1), "date", "6.4 step 16", "SSrP sites isolated from then are backbilled")
    mod_0410a: date = setting(date(2013, 9, 1), "date", "6.4 step 18", "MPRNs created from then are the new cohort")
    pts_anchor: date = setting(date(2014, 5, 1), "month", "6.4 step 15", "Last month to gain legacy PTS sites")
    ssrp_anchor: date = setting(date(2015, 5, 1), "month", "6.4 step 16", "Last month to gain legacy SSrP sites")
    unregistered_anchor: date = setting(date(2014, 9, 1), "month", "6.9", "Last month to gain legacy MPRNs")


class ConfirmationFactors(Section):
    shipper_activity: float = unpublished_factor("Confirmed over requested AQ: Shipper Activity")
    orphaned: float = unpublished_factor("Confirmed over requested AQ: Orphaned")
    unregistered_under_12m: float = unpublished_factor("Confirmed over requested AQ: Unregistered <12 Months")


class Methods(Section):
    shipper_activity: Method = setting("auto", "", "6.4 step 18", "Method A or B, or auto", CHOICE)
    orphaned: Method = setting("auto", "", "6.4 step 18", "Method A or B, or auto", CHOICE)
    unregistered_under_12m: Method = setting("auto", "", "6.4 step 18", "Accepted, and has no effect", CHOICE)


class Extrapolations(Section):
    shipper_activity: Extrapolation = setting("steady", "", "6.9", "steady, recent or trend", CHOICE)
    orphaned: Extrapolation = setting("steady", "", "6.9", "steady, recent or trend", CHOICE)
    unregistered_under_12m: Extrapolation = setting("steady", "", "6.9", "steady, recent or trend", CHOICE)


class Unregistered(Section):
    method: Methods = Methods()
    extrapolation: Extrapolations = Extrapolations()
    recent_snapshots: int = setting(3, "snapshots", "6.9", "Snapshots averaged under `recent`", UNPUBLISHED, ge=1)
    review_factor: float = unpublished_factor("AQ after review over confirmed AQ")
    confirmation_factors: ConfirmationFactors = ConfirmationFactors()

    @field_validator("method", "extrapolation", mode="before")
    @classmethod
    def _one_value_for_all(cls, value: object) -> object:
        return dict.fromkeys(Methods.model_fields, value) if isinstance(value, str) else value


class Churn(Section):
    source: Literal["fitted", "published"] = setting("fitted", "", "6.4 step 15", "fitted or published", CHOICE)
    steps: int = setting(7, "snapshots", "6.4 step 15", "Decay stops after this many steps", ge=2)
    ssp_line: tuple[float, float] = setting((1.118, -0.122), "1, N", "6.4 step 15", "Published churn line, SSP")
    larger_line: tuple[float, float] = setting((1.045, -0.104), "1, N", "6.4 step 15", "Published churn line, larger")
    ssp_growth: tuple[float, ...] = setting(
        (-0.0060, 0.0102, -0.0037, 0.0006), "1, N, N², N³", "6.4 step 16", "Growth of the temporary SSrP share, SSP"
    )
    larger_growth: tuple[float, ...] = setting(
        (-0.0299, 0.0417, -0.0138, 0.0014), "1, N, N², N³", "6.4 step 16", "Growth of the temporary SSrP share, larger"
    )


class Shipperless(Section):
    visit_window_days: int = setting(365, "days", "6.4 step 17", "Gas safety visits that count", ge=1)
    isolated_share: float = share(0.5, "6.4 step 17", "Share of the year that a visited site was isolated")
    new_meter_share: float = share(0.5, "6.4 step 17", "Share of the year that an SSrP site has its new meter")


class MeterErrors(Section):
    include_dm: bool = setting(False, "", "6.1", "Count DM meters' errors", CHOICE)
    calorific_value: float = setting(39.5, "MJ/m³", "6.6", "Turns an AQ into a flow", UNPUBLISHED, ge=30, le=50)
    low_flow: float = share(0.01, "6.6", "Below this share of its capacity a meter under-reads")
    under_read: float = share(0.015, "6.6", "By this share of the AQ")
    high_flow: float = share(0.95, "6.6", "Above this share of its capacity a meter over-reads")
    over_read: float = share(0.005, "6.6", "By this share of the AQ")


class Conversion(Section):
    standard_celsius: float = setting(
        12.2, "°C", "", "The gas temperature that the standard factor assumes", CHOICE, gt=-50
    )
    sea_level_mbar: float = setting(
        1034.25, "mbar", "", "The air's pressure at sea level, plus the meter's 21", CHOICE, gt=500
    )
    mbar_per_metre: float = setting(0.120207, "mbar", "", "Fall in pressure with altitude", CHOICE, ge=0, le=0.15)
    standard_mbar: float = setting(1026.136, "mbar", "", "The pressure that the standard factor assumes", CHOICE, gt=0)
    last_standard_band: int = setting(
        3, "band", "", "Sites above it have their own pressure factor", CHOICE, ge=1, le=9
    )


class Quarantine(Section):
    maximum_share: float = setting(
        0.001, "share", "", "Bad rows that a meter-level feed may have without stopping the run", CHOICE, ge=0, le=1
    )


class Delivery(Section):
    allocation_tolerance: float = setting(
        0.0025, "share", "", "How far a month's allocation may be from the one rebuilt from the AQs", CHOICE, gt=0, le=1
    )
    unfit_share: float = setting(
        0.001, "share", "", "A finding that moves UG by more of twelve months' allocation is unfit", CHOICE, gt=0, le=1
    )


class Uig(Section):
    in_allocations: bool = setting(False, "", "", "ALLOCATIONS already include UIG, so it is not added to them", CHOICE)


class Checks(Section):
    materiality_gwh: float = setting(4.0, "GWh", "3.4", "A change of at least this is material", gt=0)
    minimum_meters_calculated: float = setting(0.75, "share", "", "Warn below this share of meters", CHOICE, ge=0, le=1)
    minimum_aq_calculated: float = setting(0.75, "share", "", "Warn below this share of AQ", CHOICE, ge=0, le=1)
    maximum_ug_share: float = setting(0.05, "share", "", "Warn if UG exceeds this share of allocation", CHOICE, ge=0)
    as_at: date | None = setting(
        None, "date", "", "The day on which snapshots are judged overdue. Default: today", CHOICE
    )
    snapshot_grace_days: int = setting(31, "days", "", "A snapshot is overdue this long after its date", CHOICE, ge=0)
