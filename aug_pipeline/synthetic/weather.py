"""Daily weather, the demand that it drives, and the published factors that approximate that demand."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.draws import stream
from aug_pipeline.synthetic.eucs import DOMESTIC, HEATING_SHARE, PROFILES, euc_codes
from aug_pipeline.synthetic.timeline import (
    EPOCH,
    EXTRACT_END,
    WORLD_END,
    YEAR,
    dates,
    day_of,
    gas_year_index,
    running_sum,
)

MJ_PER_KWH = 3.6
MEAN_CV, CV_SPREAD = 39.4, 0.2  # MJ per cubic metre
SOLAR_YEAR = 365.25
COLDEST_DAY = day_of(2009, 1, 22)
NORMAL_MEAN, NORMAL_SWING = 10.0, 6.2  # degrees
HEATING_STOPS, HEATING_FADE = 14.5, 1.0  # degrees: where heating ends, and how gradually
LDZ_CLIMATE_SPREAD, NATIONAL_SPREAD, LOCAL_SPREAD = 0.5, 1.9, 0.6  # degrees
PERSISTENCE, MEMORY_DAYS = 0.85, 60  # of a warm or cold spell, from one day to the next
TRUE_COLD_RESPONSE = 1.06  # true heating is this power of the cold; the factors assume 1
SATURDAY, WEEK = 5, 7
WEEKEND_USE = np.array([1.03, 0.8])  # homes, businesses
AGGREGATE_HEATING_SHARE = 0.75


@dataclass(frozen=True)
class Weather:
    """One LDZ's days. The true curves are running sums by (base or heating, home or business, day)."""

    ldz: str
    normal: np.ndarray  # degrees
    actual: np.ndarray
    alp: np.ndarray  # by profile and day
    daf: np.ndarray
    ewcf: np.ndarray
    cv: np.ndarray
    waalp: np.ndarray
    waalp_sum: np.ndarray
    true_energy: np.ndarray  # kWh, per kWh of normal yearly use
    true_volume: np.ndarray  # standard cubic metres, likewise

    def typical_use(self, profile: int) -> np.ndarray:
        """The running true use of a typical site of a profile, per kWh of normal yearly use."""
        base, heating = self.true_energy[:, int(profile != DOMESTIC)]
        return base + HEATING_SHARE[profile] * (heating - base)


def spells(rng: Generator, days: int = WORLD_END) -> np.ndarray:
    """Persistent daily noise with unit variance."""
    memory = PERSISTENCE ** np.arange(MEMORY_DAYS)
    shocks = rng.standard_normal(days + MEMORY_DAYS - 1)
    return np.convolve(shocks, memory / np.linalg.norm(memory), mode="valid")


def _cold(temperature: np.ndarray) -> np.ndarray:
    return HEATING_FADE * np.logaddexp(0, (HEATING_STOPS - temperature) / HEATING_FADE)


def simulate_weather(seed: int, ldz: str) -> Weather:
    rng = stream(seed, "weather", ldz)
    day = np.arange(WORLD_END)
    season = np.cos(2 * np.pi * (day - COLDEST_DAY) / SOLAR_YEAR)
    normal = NORMAL_MEAN + rng.normal(0, LDZ_CLIMATE_SPREAD) - NORMAL_SWING * season
    actual = normal + NATIONAL_SPREAD * spells(stream(seed, "weather")) + LOCAL_SPREAD * spells(rng)
    normal_cold, cold = _cold(normal) / _cold(normal).mean(), _cold(actual) / _cold(normal).mean()
    cv = (MEAN_CV + CV_SPREAD * spells(rng)).round(1)

    week = np.where((day + EPOCH.weekday()) % WEEK >= SATURDAY, WEEKEND_USE[:, None], 1.0)
    week /= week.mean(axis=1, keepdims=True)
    heating = cold**TRUE_COLD_RESPONSE / (normal_cold**TRUE_COLD_RESPONSE).mean()
    true_daily = np.stack([week, week * heating]) / YEAR

    share = HEATING_SHARE[:, None]
    normal_demand = 1 - share + share * normal_cold
    sensitivity = AGGREGATE_HEATING_SHARE / (1 - AGGREGATE_HEATING_SHARE + AGGREGATE_HEATING_SHARE * normal_cold)
    alp = (normal_demand * week[(np.arange(len(PROFILES)) != DOMESTIC).astype(int)]).round(6)
    daf = (share / normal_demand / sensitivity).round(6)
    ewcf = (sensitivity * (cold - normal_cold)).round(8)
    waalp = alp * (1 + daf * ewcf)
    true_volume = running_sum(true_daily * MJ_PER_KWH / cv)
    return Weather(
        ldz, normal, actual, alp, daf, ewcf, cv, waalp, running_sum(waalp), running_sum(true_daily), true_volume
    )


def factors_feed(weather: Weather) -> pl.DataFrame:
    profile, day = np.divmod(np.arange(len(PROFILES) * EXTRACT_END), EXTRACT_END)
    return pl.select(
        LDZ=pl.lit(weather.ldz),
        EUC=euc_codes(weather.ldz, gas_year_index(day), profile),
        GAS_DAY=dates(day),
        ALP=weather.alp[profile, day],
        DAF=weather.daf[profile, day],
        EWCF=weather.ewcf[day],
        CV=weather.cv[day],
    )
