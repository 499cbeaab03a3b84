"""An LDZ's CWV, and a sample of daily-read sites whose demand follows known models."""

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import blank_unless, whole
from aug_pipeline.synthetic.draws import MeterPointIds, scatter
from aug_pipeline.synthetic.eucs import BAND_LIMITS, HEATING_SHARE
from aug_pipeline.synthetic.timeline import EARLIEST, EPOCH, EXTRACT_END, YEAR, dates, day_of
from aug_pipeline.synthetic.weather import NATIONAL_SPREAD, SOLAR_YEAR, WEEK, Weather, spells

HIGHEST_CWV, SAMPLE_FROM = 16.0, day_of(2011, 4)
SITES_PER_BAND = np.array([8, 8, 14, 14, 6, 6, 4, 4, 5])
HEATING_SPREAD, DAILY_SPREAD, SHARED_SPREAD = 0.08, 0.12, 0.02
BLANK_DAY_SHARE, BROKEN_LOGGER_SHARE = 0.01, 0.02
HOME_WEEK, BUSINESS_WEEK = (1, 1, 1, 1, 1, 1.02, 1.04), (1, 1, 1, 1, 0.96, 0.75, 0.7)
CHRISTMAS_USE = 0.6  # by businesses, on 25 and 26 December
SUMMER_MULTIPLIERS = np.array([1, 1, 1, 0.85, 0.85, 1, 1, 1, 1])  # from June to September
CUT_OFFS = np.array([np.inf] * 5 + [13.5] * 4)


def composite(temperature: np.ndarray) -> np.ndarray:
    """The CWV for a temperature. Like the real CWV, it levels off in warm weather."""
    return (HIGHEST_CWV - np.logaddexp(0, HIGHEST_CWV - temperature)).round(2)


def cwv_feed(rng: Generator, weather: Weather) -> pl.DataFrame:
    """The CWV feed: the market's simulated weather, preceded by a history from 1985 that has no SNCWV or CV."""
    days = np.arange(EARLIEST, EXTRACT_END)
    normal = weather.normal[whole(days % SOLAR_YEAR)]
    history = normal + NATIONAL_SPREAD * spells(rng, days.size)
    recent, place = days >= 0, days.clip(0)
    return pl.select(
        LDZ=pl.lit(weather.ldz),
        GAS_DAY=dates(days),
        CWV=composite(np.where(recent, weather.actual[place], history)),
        SNCWV=blank_unless(composite(weather.normal[place]), recent),
        CV=blank_unless(weather.cv[place], recent),
    )


def sample_feed(rng: Generator, weather: Weather, ids: MeterPointIds, scale: int, years_on: int = 0) -> pl.DataFrame:
    band, days = np.repeat(np.arange(SITES_PER_BAND.size), SITES_PER_BAND * scale), np.arange(SAMPLE_FROM, EXTRACT_END)
    limits = np.array([BAND_LIMITS[0] / 10, *BAND_LIMITS, BAND_LIMITS[-1] * 2])
    aq = whole(rng.uniform(limits[band] + 1, limits[band + 1]))
    heating = (HEATING_SHARE[band] + rng.normal(0, HEATING_SPREAD, band.size)).clip(0.05, 0.92)[:, None]
    cold = HIGHEST_CWV - np.minimum(composite(weather.actual[days]), CUT_OFFS[band, None])
    usual_cold = HIGHEST_CWV - composite(weather.normal).mean()
    calendar = pl.Series(np.datetime64(EPOCH) + days).dt
    month, christmas = calendar.month().to_numpy(), calendar.strftime("%m%d").is_in(["1225", "1226"]).to_numpy()
    weekday = (days + EPOCH.replace(year=EPOCH.year + years_on).weekday()) % WEEK
    business = np.array(BUSINESS_WEEK)[weekday] * np.where(christmas, CHRISTMAS_USE, 1)
    factor = np.where(band[:, None] == 0, np.array(HOME_WEEK)[weekday], business)
    factor *= np.where((month >= 6) & (month <= 9), SUMMER_MULTIPLIERS[band, None], 1)
    demand = aq[:, None] / YEAR * (1 - heating + heating * cold / usual_cold) * factor
    demand *= scatter(rng, DAILY_SPREAD, demand.shape) * scatter(rng, SHARED_SPREAD, days.size)
    blank = np.where(rng.random((band.size, 1)) < BROKEN_LOGGER_SHARE, 0.5, BLANK_DAY_SHARE)
    site, day = (each.ravel() for each in np.indices(demand.shape))
    return pl.select(
        MPR_ID=ids.take(band.size)[site],
        LDZ=pl.lit(weather.ldz),
        GAS_DAY=dates(days[day]),
        AQ=aq[site],
        DEMAND=blank_unless(demand.round(1).ravel(), (rng.random(demand.shape) >= blank).ravel()),
    )
