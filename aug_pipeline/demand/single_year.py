"""One EUC's model for one year (Modelling Details 1, steps a to f).

The line is fitted to Mondays to Thursdays that are not holidays, and every other kind of day is measured against it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.demand.model import FIT_FIGURES, Model, is_small
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.terms import DAY_TYPES, DOMESTIC_PROFILE, ORDINARY_DAYS, WEEKEND_DAYS

SUMMER_MONTHS = (6, 7, 8, 9)
CUT_OFF_STEP = 0.1  # degrees
FEWEST_DAYS_FOR_A_LINE = 20
ROUNDING = 1e-12  # as a share of the constant: less than this is no slope, and no residual


class Unfit(Exception):
    """Raised, with the reason, when no model can be fitted to a year's days."""


class YearModels(NamedTuple):
    """A year's model without a summer reduction and, if it has one, with it. Smoothing may need either (step f)."""

    plain: Model
    reduced: Model | None = None

    @property
    def best(self) -> Model:
        return self.reduced or self.plain


def _fit_line(cwv: np.ndarray, demand: np.ndarray) -> Model:
    if len(cwv) < FEWEST_DAYS_FOR_A_LINE or np.ptp(cwv) == 0:
        raise Unfit("too few cool Mondays to Thursdays outside the summer have both demand and a CWV")
    slope, constant = np.polyfit(cwv, demand, 1)
    return Model(float(constant), float(slope) if abs(slope) > ROUNDING * abs(constant) else 0.0)


def fit_year(days: pl.DataFrame, highest_cwv: float, profile: str, rules: Demand) -> YearModels:
    """Fit one year's models, or raise Unfit. `days` are calendar rows, in order, each with its `demand` and `cwv`."""
    if days.height < rules.fewest_days:
        raise Unfit(f"only {days.height} days have both demand and a CWV, and {rules.fewest_days} are needed")
    weekdays = days.filter(day_type=ORDINARY_DAYS[0])
    cwv, demand, summer = (weekdays[name].to_numpy() for name in ("cwv", "demand", "summer"))
    if not demand.any():
        raise Unfit("it has no demand")
    cool = cwv <= highest_cwv - rules.warm_degrees
    core = cool & ~weekdays["gas_day"].dt.month().is_in(SUMMER_MONTHS).to_numpy()

    def falling_or_flat(line: Model, adjusted: np.ndarray) -> Model:
        """Refit a line that does not fall to all the days, and failing that use their mean (Modelling Details 8)."""
        line = line if line.slope < 0 else _fit_line(cwv, adjusted)
        return line if line.slope < 0 else Model(float(adjusted.mean()), 0.0)

    def version(multiplier: float) -> Model:
        """Fit the model for one summer multiplier, with a cut-off if one helps (steps d and e)."""
        inflated = np.where(summer, demand / multiplier, demand)
        line = _fit_line(cwv[cool], inflated[cool])
        cut_off = None if is_small(profile) or line.slope >= 0 else _cut_off(line, cwv, inflated, highest_cwv, rules)
        line = replace(line, cut_off=cut_off) if cut_off is not None else _fit_line(cwv, inflated)
        return _with_day_factors(
            replace(falling_or_flat(line, inflated), summer_multiplier=multiplier), days, profile, rules
        )

    first = _fit_line(cwv[core], demand[core])
    flat = first.slope >= 0
    expected = (Model(float(demand[core].mean()), 0.0) if flat else first).line(cwv[summer]).sum()
    plain = _with_day_factors(falling_or_flat(first, demand), days, profile, rules) if flat else version(1.0)
    multiplier = float(demand[summer].sum() / expected) if expected > 0 else 1.0
    reduced = multiplier > 0 and round(1 - multiplier, 9) >= rules.summer_bar
    return YearModels(plain, version(multiplier) if reduced else None)


def _cut_off(line: Model, cwv: np.ndarray, demand: np.ndarray, highest_cwv: float, rules: Demand) -> float | None:
    """The cut-off CWV that fits best, or None if it does not reduce the mean square residual by `cut_off_gain`."""
    depths = np.arange(rules.nearest_cut_off, rules.furthest_cut_off + CUT_OFF_STEP / 2, CUT_OFF_STEP)
    straight = np.mean((demand - line.line(cwv)) ** 2)
    if not len(depths) or straight < (ROUNDING * line.constant) ** 2:
        return None
    residuals = np.mean((demand - line.line(np.minimum(cwv, highest_cwv - depths[:, None]))) ** 2, axis=1)
    best = residuals.argmin()
    return float(highest_cwv - depths[best]) if residuals[best] <= (1 - rules.cut_off_gain) * straight else None


def _with_day_factors(line: Model, days: pl.DataFrame, profile: str, rules: Demand) -> Model:
    kinds, demand = days["day_type"].to_physical().to_numpy(), days["demand"].to_numpy()
    fitted, ordinary = line.demand(days, days["cwv"].to_numpy()), kinds < len(ORDINARY_DAYS)
    factors = _weekend_factors(kinds[ordinary], fitted[ordinary], demand[ordinary], profile, rules)
    # A ratio to a line that has almost reached zero could be anything.
    measurable = ~ordinary & (fitted >= rules.least_holiday_demand * line.constant)
    for kind in np.unique(kinds[measurable]):
        own = measurable & (kinds == kind)
        factors[DAY_TYPES[kind]] = float(demand[own].sum() / fitted[own].sum())
    model = replace(line, factors=factors)
    errors = (demand - model.demand(days, days["cwv"].to_numpy())) / model.constant
    next_day = np.diff(days["gas_day"].to_physical().to_numpy()) == 1
    spread = float(np.sqrt(np.mean(errors**2)))
    lagged = float((errors[1:] * errors[:-1])[next_day].sum() / (errors**2).sum()) if spread > ROUNDING else 0.0
    return replace(model, error_spread=spread, autocorrelation=lagged, fit=_fit(model, days, errors * model.constant))


def _fit(model: Model, days: pl.DataFrame, residuals: np.ndarray) -> dict[str, float]:
    """R², and the least-squares standard errors over the ordinary Mondays to Thursdays, assuming independent errors."""
    demand, own = days["demand"].to_numpy(), (days["day_type"] == ORDINARY_DAYS[0]).to_numpy()
    cwv = np.minimum(days["cwv"].to_numpy(), np.inf if model.cut_off is None else model.cut_off)[own]
    variance = ((residuals / model.day_factors(days).clip(ROUNDING))[own] ** 2).sum() / (len(cwv) - 2)
    design = np.column_stack([np.ones_like(cwv), cwv])
    errors = np.sqrt(variance * np.diag(np.linalg.pinv(design.T @ design)))
    explained = 1 - (residuals**2).mean() / demand.var() if demand.var() else 1.0
    return dict(zip(FIT_FIGURES, map(float, (explained, *errors)), strict=True))


def _weekend_factors(
    kinds: np.ndarray, fitted: np.ndarray, demand: np.ndarray, profile: str, rules: Demand
) -> dict[str, float]:
    """Friday, Saturday and Sunday factors, by regression (Modelling Details 10). An effect that is not significant is
    kept only if it is a rise in a domestic profile or a fall in any other."""
    from scipy.special import stdtrit  # slow to load, and every Dagster run loads this module

    design = np.column_stack([fitted, *(fitted * (kinds == DAY_TYPES.index(day)) for day in WEEKEND_DAYS)])
    if not design.any(axis=0).all():
        raise Unfit("it lacks Fridays, Saturdays or Sundays")
    coefficients = np.linalg.lstsq(design, demand)[0]
    freedom = len(demand) - len(coefficients)
    variance = ((demand - design @ coefficients) ** 2).sum() / freedom
    margins = stdtrit(freedom, (1 + rules.confidence) / 2) * np.sqrt(
        variance * np.diag(np.linalg.inv(design.T @ design))
    )
    is_domestic = profile == DOMESTIC_PROFILE or profile.endswith("D")
    kept = (np.abs(coefficients) > margins) | ((coefficients > 0) == is_domestic)
    return dict(zip(WEEKEND_DAYS, (1 + kept * coefficients / coefficients[0])[1:].tolist(), strict=True))
