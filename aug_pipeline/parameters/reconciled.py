"""The reconciled estimate's thresholds and allowances. All are ours: clauses are the steps of docs/reconciled.md."""

from typing import Any

from pydantic import field_validator

from aug_pipeline.parameters.declaring import CHOICE, Section, setting


def ours(default: Any, unit: str, step: int, meaning: str, **limits: Any) -> Any:
    return setting(default, unit, f"reconciled, step {step}", meaning, CHOICE, **limits)


def allowance(default: float, meaning: str) -> Any:
    return ours(default, "share", 7, meaning, ge=0, le=1)


class Allowances(Section):
    """Each is half the width of a 95% range, for an error that all LDZs share."""

    short_gaps: float = allowance(0.01, "Of the gas filled over a gap of ordinary length")
    long_gaps: float = allowance(0.02, "Of the gas filled over a long gap")
    never_read: float = allowance(0.1, "Of the gas filled from an AQ")
    correction: float = allowance(0.5, "Of what the learnt ratios add to the fills, or take from them")
    cseps: float = allowance(0.02, "Of CSEP consumption, for growth and lagging AQs")
    year_edges: float = allowance(0.005, "Of the factors, for a slow drift that puts gas in the wrong months or year")
    daily_factor: float = allowance(0.4, "Of a step between homes' and larger sites' factors, in the months beside it")
    corrections: float = allowance(0.2, "Of each of the allocation's known corrections, which are estimates too")
    csep_response: float = allowance(1.0, "Of a change in metered use, which CSEPs may not follow. AQs narrow it")
    reads: float = allowance(0.0002, "Of the gas between reads, for misreads and wrong units that pass")
    misreads_that_pass: float = allowance(0.5, "For each misread that is dropped: they move gas into the summer")
    absurd_advances: float = allowance(1.0, "Of the gas that absurd advances leave in doubt, since some are true")
    ug_step: float = ours(
        0.01, "share", 7, "A month's range allows for steps in UG of this standard deviation", gt=0, le=1
    )


class Shifts(Section):
    """When a run of months counts as a shift in UG. Shares are of allocation."""

    standard_errors: float = ours(4.0, "times", 9, "A shift is at least this many from the usual level", gt=0)
    least_share: float = ours(0.005, "share", 9, "A smaller shift is not reported", ge=0, le=1)
    ordinary_variation: float = ours(
        0.0012, "share", 9, "The standard deviation of UG's ordinary drift from year to year", gt=0, le=1
    )
    fewest_meters: int = ours(5_000, "meters", 9, "In a smaller LDZ single sites move UG, so it raises no alarm", ge=0)
    too_few_meters_share: float = ours(
        0.03, "share", 9, "Nor does an LDZ in which a shift of this size for six months would be missed", gt=0
    )


class Reconciled(Section):
    enabled: bool = setting(True, "", "reconciled", "Make the reconciled estimate", CHOICE)
    exchange_days: int = ours(7, "days", 1, "A final or opening read may be this far out from the fitted date", ge=0)
    units_tolerance: float = ours(0.02, "log10", 2, "Metered volumes this near a power of ten imply units", gt=0)
    aq_spread: float = ours(0.35, "log", 2, "How far a meter's use commonly is from its AQ", gt=0)
    use_spread: float = ours(0.35, "share", 3, "How far one advance commonly is from the meter's usual rate", gt=0)
    home_kwh: float = ours(12_000.0, "kWh", 3, "Any site, however idle, may start to use this much a year", gt=0)
    absurd_multiple: float = ours(2.5, "times", 3, "Of the usual rate, for a run's end pair or a rollover", gt=1)
    unnoted_turn_multiple: float = ours(1.7, "times", 3, "For a rollover that no read notes", gt=1)
    absurd_inner_multiple: float = ours(
        6.0, "times", 3, "Of the highest AQ, for any other pair that is not billed", gt=1
    )
    absurd_slack_days: int = ours(30, "days", 3, "Added to a pair's length before those multiples", ge=0)
    iterations: int = ours(3, "times", 4, "Newton steps for the monthly factor. With 0, there is none", ge=0, le=10)
    factor_limit: float = ours(100.0, "times", 4, "A day's factor stays within this of the median", ge=1)
    basis_days: int = ours(365, "days", 5, "A fill takes the rate of at least this long beside it", ge=1)
    aq_days: int = ours(10, "days", 5, "The AQ counts in that rate as this many days of reads", ge=1)
    idle_share: float = ours(0.25, "share", 5, "A meter below this share of its AQ is idle", ge=0, lt=1)
    aq_lag_days: int = ours(180, "days", 5, "An AQ describes the year that ended this long before it", ge=0)
    gap_classes: tuple[int, ...] = ours(
        (200, 300, 400, 500, 600, 730, 900, 1100, 1400), "days", 5, "Limits of the classes of gap, and of AQ age"
    )
    long_gap_days: int = ours(400, "days", 7, "A gap of at least this is long", ge=1)
    sample_meters: int = ours(100_000, "meters", 7, "About this many of an LDZ's small meters have reads hidden", ge=1)
    meters_listed: int = ours(50, "meters", 7, "How many of those that widen the range are listed", ge=0)
    allowances: Allowances = Allowances()
    shifts: Shifts = Shifts()
    allow_unusual_use: bool = ours(True, "", 3, "Let a site's use jump or stop, and let any site burn gas all summer")
    heaviest_site_kwh: float = ours(5_860_000.0, "kWh", 4, "In the monthly factor, no site counts as larger", gt=0)
    longest_span_days: int = ours(540, "days", 4, "A longer span is left out of the monthly factor's fit", ge=1)
    least_ug_step: float = ours(
        0.001, "share", 4, "UG's share of allocation commonly moves by at least this from month to month", gt=0, le=1
    )

    @field_validator("gap_classes")
    @classmethod
    def _rising(cls, limits: tuple[int, ...]) -> tuple[int, ...]:
        if list(limits) != sorted(set(limits)) or len(limits) > 20:
            raise ValueError("give up to 20 limits, each above the one before")
        return limits
