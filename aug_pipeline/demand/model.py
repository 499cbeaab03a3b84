"""A demand model: demand = the day's factor × (constant + slope × CWV), level above any cut-off."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from aug_pipeline.terms import BANDS, CHRISTMAS_DAYS, DAY_TYPES, MODEL_FIGURES, ORDINARY_DAYS, WEEKEND_DAYS

FIT_FIGURES = ("r_squared", "constant_standard_error", "slope_standard_error")
AGGREGATE = "aggregate"  # in place of a profile, for a series that is no one EUC's


def is_small(profile: str) -> bool:
    """Whether the profile is in band 01 or 02, whose models have no cut-off."""
    return profile[:2] in (band[:2] for band in BANDS[:2])


@dataclass(frozen=True)
class Model:
    """One EUC's demand model. `factors` multiply Monday-to-Thursday demand, by day type; a holiday with no factor is
    treated as an ordinary day.

    `error_spread` is the residuals' standard deviation as a share of the constant. A single year's `fit` has
    FIT_FIGURES: R² over all of its days, and the line's standard errors.
    """

    constant: float
    slope: float
    cut_off: float | None = None
    summer_multiplier: float = 1.0
    error_spread: float = 0.0
    autocorrelation: float = 0.0
    factors: Mapping[str, float] = field(default_factory=dict)
    fit: Mapping[str, float] = field(default_factory=dict, compare=False)

    @property
    def cwv_intercept(self) -> float | None:
        """The CWV at which the line reaches zero demand."""
        return -self.constant / self.slope if self.slope else None

    def line(self, cwv: np.ndarray) -> np.ndarray:
        return self.constant + self.slope * (cwv if self.cut_off is None else np.minimum(cwv, self.cut_off))

    def day_factors(self, days: pl.DataFrame) -> np.ndarray:
        """Each calendar row's multiplier for its day type and any summer reduction (Pt in the source)."""
        feasts = dict.fromkeys(CHRISTMAS_DAYS, self.factors.get("christmas_off", np.nan))
        known = dict.fromkeys(ORDINARY_DAYS, 1.0) | feasts | dict(self.factors)
        table = np.array([known.get(name, np.nan) for name in DAY_TYPES])
        own, ordinary = (table[days[name].to_physical().to_numpy()] for name in ("day_type", "day_of_week"))
        return np.where(np.isnan(own), ordinary, own) * np.where(days["summer"], self.summer_multiplier, 1)

    def demand(self, days: pl.DataFrame, cwv: np.ndarray) -> np.ndarray:
        return self.day_factors(days) * self.line(cwv)

    def sensitivity(self, days: pl.DataFrame, cwv: np.ndarray, fade_degrees: float) -> np.ndarray:
        """The change in demand per degree of CWV. It fades to zero over `fade_degrees` either side of a cut-off."""
        left = 1 if self.cut_off is None else np.clip((self.cut_off + fade_degrees - cwv) / (2 * fade_degrees), 0, 1)
        return self.day_factors(days) * self.slope * left

    def values(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in MODEL_FIGURES} | {n: self.factors.get(n) for n in DAY_TYPES[1:]}

    @classmethod
    def from_values(cls, values: Mapping[str, float | None]) -> "Model":
        """The reverse of `values`. Raises KeyError, with its name, if a figure that every model has is missing."""
        given = {name: value for name, value in values.items() if value is not None}
        figures = {name: given[name] for name in MODEL_FIGURES if name != "cut_off"}
        factors = {name: given[name] for name in DAY_TYPES[1:] if name in given or name in WEEKEND_DAYS}
        return cls(**figures, cut_off=given.get("cut_off"), factors=factors, fit={})
