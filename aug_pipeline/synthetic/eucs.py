"""End User Categories: the AQ bands, their profiles and their codes."""

from functools import cache

import numpy as np
import polars as pl

from aug_pipeline.synthetic.timeline import GAS_YEARS

SMALL_LIMIT = 73_200
MONTHLY_READ_LIMIT = 293_000
SITE_SPECIFIC_LIMIT = 732_000  # above this a meter has its own correction factor and is well looked after
ELECTIVE_DM_LIMIT = 14_650_000
DM_LIMIT = 58_600_000
BAND_LIMITS = np.array(
    [
        SMALL_LIMIT,
        MONTHLY_READ_LIMIT,
        SITE_SPECIFIC_LIMIT,
        2_196_000,
        5_860_000,
        ELECTIVE_DM_LIMIT,
        29_300_000,
        DM_LIMIT,
    ]
)

# The share of each profile's normal year that goes on heating. The B profiles come first, in band order.
HEATING_SHARES = {
    "01B": 0.8, "02B": 0.74, "03B": 0.7, "04B": 0.66, "05B": 0.58, "06B": 0.5, "07B": 0.42, "08B": 0.35, "09B": 0.3,
    "03W01": 0.35, "03W04": 0.88, "04W01": 0.3, "04W04": 0.86,
}  # fmt: skip
PROFILES = tuple(HEATING_SHARES)
HEATING_SHARE = np.array(list(HEATING_SHARES.values()))
DOMESTIC, SMALL_BUSINESS = PROFILES.index("01B"), PROFILES.index("02B")

WINTER_CLASSES = ("B", "W01", "W04")  # unclassified, flat and peaky
_PROFILE_OF = np.array(
    [
        [PROFILES.index(name) if (name := f"{band + 1:02}{winter}") in PROFILES else band for winter in WINTER_CLASSES]
        for band in range(len(BAND_LIMITS) + 1)
    ]
)


def profile_of(aq: np.ndarray, winter_class: np.ndarray | int = 0) -> np.ndarray:
    """The profile for each AQ and winter class, as a position in PROFILES."""
    return _PROFILE_OF[np.searchsorted(BAND_LIMITS, aq), winter_class]


@cache
def _codes(ldz: str) -> pl.Series:
    return pl.Series([f"{ldz}:E{year % 100:02}{profile}" for year in GAS_YEARS for profile in PROFILES])


def euc_codes(ldz: str, gas_year: np.ndarray, profile: np.ndarray) -> pl.Series:
    """Full codes such as WM:E0703W01, from positions in GAS_YEARS and PROFILES."""
    return _codes(ldz).gather(gas_year * len(PROFILES) + profile)
