"""The settings of a simulated market: its size, its seed, and its rates of theft, vacancy, misreads and so on."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from aug_pipeline.synthetic.scenarios import SCENARIOS

# Each LDZ's share of national demand, per cent (National Grid).
LDZ_WEIGHTS = {
    "EA": 8.3, "EM": 10.1, "NE": 6.4, "NO": 5.5, "NT": 11.4, "NW": 12.1, "SC": 9.3,
    "SE": 10.6, "SO": 7.1, "SW": 5.8, "WM": 8.9, "WN": 1.1, "WS": 3.4,
}  # fmt: skip
FEWEST_METERS_PER_LDZ, MOST_YEARS_ON = 8, 80


@dataclass(frozen=True)
class Market:
    """What to simulate. Every float is a share between 0 and 1. "Small" means up to 73,200 kWh a year."""

    meters: int
    seed: int
    ldzs: tuple[str, ...] = tuple(LDZ_WEIGHTS)
    one_file: bool = False  # one file per meter-level feed, not one part per LDZ
    companions: bool = False  # also write the inputs of the AQ review, the demand models and the electricity method
    sample_scale: int = 1  # times the usual 69 sample sites in each LDZ
    meter_truth: bool = False  # also write what each meter truly recorded, and would have at normal weather

    # Sites
    large_share: float = 0.0113  # sites above 73,200 kWh (BEIS, 2015)
    yearly_decline: float = 0.015  # fall in weather-corrected use per site
    new_site_share: float = 0.05  # sites that connect between 2008 and 2014
    lost_site_share: float = 0.025  # sites that disconnect between 2008 and 2016
    elective_dm_share: float = 0.4  # sites above 14.65 GWh that are daily metered by choice
    prime_share: float = 0.0003  # sites with one or two sub-meters behind their own
    mmsp_share: float = 0.001  # small meters that belong to a large supply point
    found_meter_share: float = 0.0002  # meters missing from the extracts, per meter in them

    # The share of the smaller sites in each state on any one day
    vacant_share: float = 0.012
    undetected_theft_share: float = 0.021
    detected_theft_share: float = 0.00015
    stuck_meter_share: float = 0.001

    # Meters and reads
    imperial_share: float = 0.35  # of the meters in place in 2008
    exchange_rate: float = 0.035  # per small meter and year
    missed_read_share: float = 0.1  # scheduled visits that get no read
    long_gap_share: float = 0.03  # occupied small sites that go unread for years
    vacant_gap_share: float = 0.3  # vacant homes that nobody can get into
    large_gap_share: float = 0.03  # larger sites that go unread for years
    estimated_read_share: float = 0.06
    misread_share: float = 0.001  # reads with a wrong digit that nobody corrects
    replaced_read_share: float = 0.004  # reads that come twice: wrong, then replaced
    aq_review_share: float = 0.95  # yearly AQ reviews that give a new AQ, where the reads allow one

    # Sites with no shipper
    unregistered_rate: float = 0.004  # new unregistered sites, per meter and year
    shipperless_rate: float = 0.0005  # sites that lose their shipper, per meter and year
    review_factor: float = 0.9  # true use over confirmed AQ
    shipper_activity_confirmation: float = 0.8  # confirmed AQ over requested AQ
    orphaned_confirmation: float = 0.7
    under_12m_confirmation: float = 0.75

    # Independent networks
    csep_share: float = 0.04  # CSEP supply points in 2007, per meter
    csep_recalculation_rate: float = 0.6  # CSEP AQs that each review recalculates
    csep_unregistered_share: float = 0.01  # unregistered points, per registered one
    unknown_project_rate: float = 0.00005  # new unknown projects, per meter and year

    # Demand
    winter_swing: float = 0.15  # how much colder the hardest winter is than normal, and how much milder the mildest
    price_shock: float = 0.03  # fall in everyone's use from the third training year

    # Gaps and faults in the records
    never_read_share: float = 0.005  # sites up to 293,000 kWh with no read at all
    yearly_read_share: float = 0.0  # sites not read monthly that are moved from their usual schedule to a yearly one
    no_final_read_share: float = 0.25  # exchanges and disconnections
    no_opening_read_share: float = 0.15  # exchanges and connections
    same_day_exchange_share: float = 0.3  # exchanges whose final and opening reads have one date
    wrong_asset_share: float = 0.004  # meters up to 732,000 kWh with a wrong flag, units, dials or correction factor

    # Today's market
    years_on: int = 0  # every date is this much later: a multiple of 4, so that leap years stay so
    todays_codes: bool = False  # bands 01 and 02 are split from the third training year's October
    monthly_aqs: bool = False
    daily_read_share: float = 0.0  # sites with a smart meter
    daily_read_days: int = 730  # before the extract's end, from which those are read every day
    dated: bool = False  # the parameters fix the day on which snapshots are judged overdue
    volume_conversion: bool = False  # gas is colder and lower than the standard factor assumes

    # An event that no feed reports. The first three happen in the largest LDZ only
    extra_ug_share: float = 0.0  # more gas goes unmetered, as a share of all that is burnt
    ldz_meter_low: float = 0.0  # the share of its gas that the LDZ's own meter misses
    ldz_meter_high: float = 0.0  # the share that it over-records
    business_use_fall: float = 0.0
    home_use_rise: float = 0.0
    event_start: int = 38  # months after April 2008
    event_months: int = 8  # it is still going on if it reaches month 71, the extract's last

    daily_uig: bool = False  # the allocation is only the demand estimated from AQs; the rest is the UIG feed

    home_use_fall: float = 0.0  # during the event
    csep_price_shock: float | None = None  # if given, CSEPs have this fall in place of the homes', and no event

    @classmethod
    def of_scenario(cls, name: str, meters: int, seed: int, **fields: Any) -> "Market":
        """The market for a named scenario in SCENARIOS. Any `fields` override the scenario's own."""
        if name not in SCENARIOS:
            raise ValueError(f"scenario must be one of {', '.join(SCENARIOS)}; got {name!r}")
        settings: dict[str, Any] = SCENARIOS[name] | fields
        return cls(meters, seed, **settings)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ldzs", tuple(self.ldzs))
        if not self.ldzs or len(set(self.ldzs)) < len(self.ldzs) or not set(self.ldzs) <= set(LDZ_WEIGHTS):
            raise ValueError(f"ldzs must be one or more of {', '.join(LDZ_WEIGHTS)}, each once; got {self.ldzs}")
        if self.meters < (fewest := FEWEST_METERS_PER_LDZ * len(self.ldzs)):
            raise ValueError(f"meters must be at least {fewest} ({FEWEST_METERS_PER_LDZ} per LDZ); got {self.meters}")
        if self.seed < 0:
            raise ValueError(f"seed must not be negative; got {self.seed}")
        if self.years_on not in range(0, MOST_YEARS_ON + 1, 4):
            raise ValueError(f"years_on must be a multiple of 4, up to {MOST_YEARS_ON}; got {self.years_on}")
        if self.event_start < 0 or self.event_months < 1:
            raise ValueError("event_start must not be negative, and event_months must be at least 1")
        for name in ("yearly_decline", "price_shock", "ldz_meter_low"):
            if getattr(self, name) == 1:
                raise ValueError(f"{name} must be below 1")
        for field in fields(self):
            if field.type in (float, float | None) and not 0 <= (value := getattr(self, field.name) or 0) <= 1:
                raise ValueError(f"{field.name} must be between 0 and 1; got {value}")

    def meters_by_ldz(self) -> dict[str, int]:
        """Share the meters out by demand weight, after giving each LDZ its minimum."""
        weights = np.cumsum([0, *(LDZ_WEIGHTS[ldz] for ldz in self.ldzs)])
        spare = self.meters - FEWEST_METERS_PER_LDZ * len(self.ldzs)
        counts = np.diff(np.rint(spare * weights / weights[-1])) + FEWEST_METERS_PER_LDZ
        return {ldz: int(count) for ldz, count in zip(self.ldzs, counts, strict=True)}
