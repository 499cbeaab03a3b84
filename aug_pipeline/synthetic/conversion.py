"""Simulates volume conversion error: gas is billed at a standard temperature and pressure, not the actual ones."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.eucs import SITE_SPECIFIC_LIMIT
from aug_pipeline.synthetic.ledger import SSP, Ledger
from aug_pipeline.synthetic.timeline import EPOCH, EXTRACT_END, TRAINING_YEARS, YEAR_EDGES, YEAR_OF_DAY, YEARS
from aug_pipeline.synthetic.weather import Weather

ZERO_CELSIUS, BILLED_AT_KELVIN, BILLED_AT_MBAR, LEGAL_FACTOR = 273.15, 288.15, 1013.25, 1.02264
GOVERNOR_MBAR, SCALE_HEIGHT_METRES, ASSUMED_CELSIUS = 21, 8430, 12.2
GROUND_CELSIUS, SHARE_OF_THE_AIR = 10.5, 0.5  # gas comes up from the ground, and takes on some of the air's warmth
MEAN_ALTITUDES, ALTITUDE_SHAPE = (15, 55), 2


def _by_pressure(altitude: np.ndarray) -> np.ndarray:
    """Gas passed over gas billed, at the assumed temperature."""
    mbar = BILLED_AT_MBAR * np.exp(-altitude / SCALE_HEIGHT_METRES) + GOVERNOR_MBAR
    return mbar / BILLED_AT_MBAR * BILLED_AT_KELVIN / (ZERO_CELSIUS + ASSUMED_CELSIUS) / LEGAL_FACTOR


class Conditions:
    """One LDZ's gas temperatures, and its meters' altitudes."""

    def __init__(self, rng: Generator, weather: Weather) -> None:
        self._rng, self._mean_altitude = rng, rng.uniform(*MEAN_ALTITUDES)
        self._celsius = GROUND_CELSIUS + SHARE_OF_THE_AIR * (weather.actual - GROUND_CELSIUS)
        self._by_pressure, self._metre_kwh, self._kwh = np.zeros(len(YEARS)), 0.0, 0.0

    def place(self, size: np.ndarray, billed: np.ndarray) -> None:
        """Draw sites' altitudes, and total the gas that pressure leaves unbilled. `billed` is by site and year. Large
        sites are skipped: their own correction factors allow for altitude."""
        billed = billed[size <= SITE_SPECIFIC_LIMIT]
        altitude = self._rng.gamma(ALTITUDE_SHAPE, self._mean_altitude / ALTITUDE_SHAPE, len(billed))
        self._by_pressure += (_by_pressure(altitude) - 1) @ billed
        self._metre_kwh, self._kwh = self._metre_kwh + altitude @ billed.sum(axis=1), self._kwh + billed.sum()

    def book(self, ledger: Ledger) -> Iterator[tuple[str, pl.DataFrame]]:
        """Add the unbilled gas of every meter and CSEP to the ledger, and yield the related feeds and truth file."""
        altitude, year, csep = self._metre_kwh / (self._kwh or 1), YEAR_OF_DAY[:-1], ledger.csep.sum(axis=0)
        shape = ledger.daily_use / np.bincount(year, ledger.daily_use)[year]
        by_pressure = (self._by_pressure + csep * (_by_pressure(np.array(altitude)) - 1))[year] * shape
        passed = (ledger.metered.sum(axis=0) + csep)[year] * shape + by_pressure
        by_temperature = passed * ((ZERO_CELSIUS + ASSUMED_CELSIUS) / (ZERO_CELSIUS + self._celsius) - 1)
        parts = {
            name: np.add.reduceat(daily, YEAR_EDGES[:-1])
            for name, daily in {"temperature_kwh": by_temperature, "pressure_kwh": by_pressure}.items()
        }
        ledger.lose("undetected_theft", SSP, False, np.array(list(parts.values())))
        ledger.daily_use += by_temperature + by_pressure
        days = pl.DataFrame(
            {
                "day": np.datetime64(EPOCH) + np.arange(EXTRACT_END),
                "celsius": self._celsius[:EXTRACT_END],
                "kwh": passed[:EXTRACT_END],
            }
        )
        months = days.group_by(MONTH=pl.col("day").dt.strftime("%Y-%m"), maintain_order=True)
        mean = (pl.col("celsius").dot("kwh") / pl.sum("kwh")).round(2)
        yield "GAS_TEMPERATURES", months.agg(TEMPERATURE_C=mean).with_columns(LDZ=pl.lit(ledger.ldz))
        yield "ALTITUDES", pl.DataFrame({"LDZ": ledger.ldz, "ALTITUDE_M": round(altitude, 1)})
        truth = pl.DataFrame({"ldz": ledger.ldz, "formula_year": YEARS, **parts})
        yield "truth/volume_conversion", truth.filter(pl.col("formula_year").is_in(TRAINING_YEARS))
