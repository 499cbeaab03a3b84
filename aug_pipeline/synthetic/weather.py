"""Daily weather, the demand that it drives, and the published factors that approximate that demand."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.draws import stream
from aug_pipeline.synthetic.eucs import DOMESTIC, HEATING_SHARE, PROFILES, euc_codes
from aug_pipeline.synthetic.timeline import (
    EPOCH,
    EXTRACT_END,
    TRAINING_YEARS,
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
BASE_TEMPERATURES = HEATING_STOPS + np.array([0, -3, -1.5, 1.5, 3])  # where a site's own heating ends; typical first
MIDSUMMER = day_of(2008, 7, 22)  # where one winter gives way to the next
PRICE_SHOCK_DAY = day_of(TRAINING_YEARS[2], 4)


@dataclass(frozen=True)
class Weather:
    """One LDZ's daily weather, published factors and true use.

    The true curves are running sums by (base or heating, kind of site, day). The kinds are a home and then a business,
    for each of BASE_TEMPERATURES in turn.
    """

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
    normal_energy: np.ndarray | None = None  # `true_energy` at seasonal normal weather
    price_response: np.ndarray = field(default_factory=lambda: np.ones(WORLD_END))  # in the curves, not the factors

    def typical_use(self, profile: int) -> np.ndarray:
        """The cumulative true use of a typical site of a profile, by day, per kWh of normal yearly use."""
        base, heating = self.true_energy[:, int(profile != DOMESTIC)]
        return base + HEATING_SHARE[profile] * (heating - base)

    def deemed_volume(self, profile: np.ndarray, after: np.ndarray, until: np.ndarray) -> np.ndarray:
        """The standard cubic metres per kWh of AQ that the factors expect between the ends of two days."""
        running = np.cumsum(self.waalp / self.cv, axis=1) * MJ_PER_KWH / YEAR
        return running[profile, until] - running[profile, after]


def spells(rng: Generator, days: int = WORLD_END) -> np.ndarray:
    """Warm and cold spells: autocorrelated daily noise with unit variance."""
    memory = PERSISTENCE ** np.arange(MEMORY_DAYS)
    shocks = rng.standard_normal(days + MEMORY_DAYS - 1)
    return np.convolve(shocks, memory / np.linalg.norm(memory), mode="valid")


def _cold(temperature: np.ndarray, base: np.ndarray | float = HEATING_STOPS) -> np.ndarray:
    return HEATING_FADE * np.logaddexp(0, (base - temperature) / HEATING_FADE)


def _winter_severity(seed: int) -> np.ndarray:
    """Each day's winter severity, from -1 in the mildest winter to 1 in the hardest. It is the same in every LDZ."""
    winter = ((np.arange(WORLD_END) - MIDSUMMER) // SOLAR_YEAR).astype(int) + 1
    return stream(seed, "winters").permutation(np.linspace(-1, 1, winter[-1] + 1))[winter]


def _daily_use(temperature: np.ndarray, normal: np.ndarray, week: np.ndarray) -> np.ndarray:
    """True use per kWh of normal yearly use, indexed by (base or heating, kind of site, day)."""
    cold, normal_cold = (
        _cold(each, BASE_TEMPERATURES[:, None]) ** TRUE_COLD_RESPONSE for each in (temperature, normal)
    )
    heating = np.repeat(cold / normal_cold.mean(axis=1, keepdims=True), len(week), axis=0)
    week = np.tile(week, (BASE_TEMPERATURES.size, 1))
    return np.stack([week, week * heating]) / YEAR


def simulate_weather(
    seed: int, ldz: str, winter_swing: float = 0.0, price_shock: float = 0.0, change_in_use: np.ndarray | float = 1.0
) -> Weather:
    """Simulate one LDZ's Weather. `change_in_use` multiplies true use, by (homes or businesses, day), and does not
    affect the published factors."""
    rng = stream(seed, "weather", ldz)
    day = np.arange(WORLD_END)
    season = np.cos(2 * np.pi * (day - COLDEST_DAY) / SOLAR_YEAR)
    normal = NORMAL_MEAN + rng.normal(0, LDZ_CLIMATE_SPREAD) - NORMAL_SWING * season
    actual = normal + NATIONAL_SPREAD * spells(stream(seed, "weather")) + LOCAL_SPREAD * spells(rng)
    actual -= winter_swing * _winter_severity(seed) * _cold(normal)
    normal_cold, cold = _cold(normal) / _cold(normal).mean(), _cold(actual) / _cold(normal).mean()
    cv = (MEAN_CV + CV_SPREAD * spells(rng)).round(1)

    week = np.where((day + EPOCH.weekday()) % WEEK >= SATURDAY, WEEKEND_USE[:, None], 1.0)
    week /= week.mean(axis=1, keepdims=True)
    price = 1 - price_shock * (day >= PRICE_SHOCK_DAY)
    true_daily = _daily_use(actual, normal, week * change_in_use) * price

    share = HEATING_SHARE[:, None]
    normal_demand = 1 - share + share * normal_cold
    sensitivity = AGGREGATE_HEATING_SHARE / (1 - AGGREGATE_HEATING_SHARE + AGGREGATE_HEATING_SHARE * normal_cold)
    alp = (normal_demand * week[(np.arange(len(PROFILES)) != DOMESTIC).astype(int)]).round(6)
    daf = (share / normal_demand / sensitivity).round(6)
    ewcf = (sensitivity * (cold - normal_cold)).round(8)
    waalp = alp * (1 + daf * ewcf)
    true_volume = running_sum(true_daily * MJ_PER_KWH / cv)
    curves = running_sum(true_daily), true_volume, running_sum(_daily_use(normal, normal, week * change_in_use) * price)
    return Weather(ldz, normal, actual, alp, daf, ewcf, cv, waalp, running_sum(waalp), *curves, price)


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
