"""UIG and the known meter errors should be borne out by the reads.

UG is the allocation plus UIG and the corrections, less what the reads measure. If UIG is k times too large, then a
share 1 − 1/k of it shows in UG, month by month. An offtake meter error moves UIG too, but by a steady share of the
allocation. So each explanation is fitted to UG before smoothing, by generalised least squares, and UIG is blamed only
if it explains clearly more than shifts can.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.assurance.days import Days, day_numbers, divided
from aug_pipeline.problems import Finding

FEWEST_MONTHS, SHORTEST_RUN_MONTHS, FEWEST_DAYS, STANDARD_ERRORS = 12, 3, 25, 4.0
LEAST_GAIN, FOR_A_PART_OF_THE_PERIOD = 12.0, 8.0  # in squared standard errors
USUAL_SHARE_OF_UIG = (-0.06, 0.15)  # fills and the fitted factor miss a little of any change in use
LEAST_SHARE_OF_AN_ERROR, MOST_MONTHS = 0.4, 0.8


class Fit(NamedTuple):
    """The best of some patterns: its `row`, its multiple, and the squared standard errors that it explains."""

    row: int
    size: float
    gain: float


def _best(ug: np.ndarray, patterns: np.ndarray, penalty: np.ndarray | float = 0.0) -> Fit:
    """The inputs are whitened."""
    length = (patterns**2).sum(axis=1).clip(1e-12)
    gain = (patterns @ ug) ** 2 / length - penalty
    row = int(gain.argmax())
    return Fit(row, float(patterns[row] @ ug / length[row]), float(gain[row]))


def _without(pattern: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values`, less their part along `pattern`."""
    return values - np.multiply.outer(values @ pattern, pattern) / max(pattern @ pattern, 1e-12)


def _gain_of_shifts(ug: np.ndarray, shifts: np.ndarray, count: int) -> float:
    gain = 0.0
    for _ in range(count):
        best = _best(ug, shifts)
        gain, ug, shifts = gain + best.gain, _without(shifts[best.row], ug), _without(shifts[best.row], shifts)
    return gain


def _on_days(days: Days, months: pl.Series) -> np.ndarray:
    return np.isin(days.month, days.month[day_numbers(months, days.profiles)]) & days.is_reported


def _has_daily_swings_times(times: float, on: np.ndarray, days: Days) -> bool:
    """Whether UIG answers the weather from day to day about `times` as strongly as in the same months of other years.
    A few months of wrong UIG can pass for a shift, but an offtake error leaves this response as it was."""
    month = days.dates.dt.month().to_numpy()
    swing, weather = (
        np.diff(each, prepend=np.nan) for each in (divided(days.uig, days.rebuilt), days.weather_correction[0])
    )
    slopes = []
    for own in (on, np.isin(month, month[on]) & days.is_exact & ~on):
        x, y = ((each * days.rebuilt)[own & np.isfinite(swing + weather)] for each in (weather, swing))
        if len(x) < FEWEST_DAYS or not x.any():
            return False
        slope = x @ y / (x @ x)
        slopes.append((slope, np.linalg.norm(x * (y - slope * x)) / (x @ x)))
    (seen, error), (usual, usual_error) = slopes
    is_apart = abs(seen - usual) > max(STANDARD_ERRORS * np.hypot(error, usual_error), abs(usual) / 2)
    return bool(is_apart and abs(seen - times * usual) < abs(seen - usual) / 2)


def against_the_reads(months: pl.DataFrame, days: Days, correction: np.ndarray) -> Iterator[Finding]:
    """`months` has each whole `month`'s `allocation_kwh`, `uig_kwh`, `correction_kwh` and unsmoothed `ug_kwh`, and its
    row of the `covariance` of UG's share when all is well. `correction` is by day."""
    if months.height < FEWEST_MONTHS:
        return
    whiten = np.linalg.inv(np.linalg.cholesky(np.array(months["covariance"].to_list())))
    ug, uig, known = (
        months[name].fill_null(0) / months["allocation_kwh"] for name in ("ug_kwh", "uig_kwh", "correction_kwh")
    )
    ug = whiten @ (ug.to_numpy() - ug.median())
    first, last = np.triu_indices(months.height)
    runs = (first[:, None] <= np.arange(months.height)) & (np.arange(months.height) <= last[:, None])
    shifts = runs @ whiten.T

    patterns = (runs * uig.to_numpy()) @ whiten.T
    best = _best(ug, patterns, FOR_A_PART_OF_THE_PERIOD * ~runs.all(axis=1))
    own, on = patterns[best.row], _on_days(days, months["month"].filter(runs[best.row])) & days.is_exact
    gain = best.gain + _gain_of_shifts(_without(own, ug), _without(own, shifts), 1) - _gain_of_shifts(ug, shifts, 2)
    is_unusual = on.any() and best.gain > LEAST_GAIN and not USUAL_SHARE_OF_UIG[0] <= best.size <= USUAL_SHARE_OF_UIG[1]
    beats_shifts = gain > LEAST_GAIN and runs[best.row].sum() >= SHORTEST_RUN_MONTHS
    if is_unusual and (beats_shifts or _has_daily_swings_times(1 / (1 - best.size), on, days)):
        slope = 1 - best.size
        seen = (
            f"consumption less ALLOCATIONS moves {slope:z,.3g} times UIG from month to month, where about 1 is usual."
        )
        hint = "Its sign may be reversed." if -2 < slope < -0.5 else "Check its unit, its gas days and its LDZ."
        yield days.finding(
            "uig_does_not_follow_reads", "UIG", seen, f"{hint} Supply UIG in kWh.", on, best.size * days.uig
        )
        return

    best = _best(ug, (whiten @ known.to_numpy())[None])
    is_clear = best.gain > max(2 * LEAST_GAIN, _best(ug, shifts).gain - LEAST_GAIN / 2)
    if is_clear and abs(best.size) > LEAST_SHARE_OF_AN_ERROR and (on := (correction != 0) & days.is_reported).any():
        seen = f"UG moves {best.size:.2f} times the corrections for known meter errors, which should leave it level."
        fix = "Check each error's DIRECTION, ENERGY_KWH and dates, and that the allocation is not yet corrected."
        yield days.finding("meter_errors_not_borne_out", "METER_ERRORS", seen, fix, on, best.size * correction)


def impossible_level(months: pl.DataFrame, days: Days, highest_share: float) -> Iterator[Finding]:
    """Name the reads if UG is surely below zero, or above `highest_share`, in most months. The other feeds have
    passed their tests by now. `months` are those reported, with `total_ug_kwh` and its `margin_kwh`."""
    ug, margin, allocation = pl.col("total_ug_kwh"), pl.col("margin_kwh"), pl.col("allocation_kwh")
    months = months.drop_nulls("total_ug_kwh")
    if months.height < FEWEST_MONTHS:
        return
    sides = {"more": ug + margin < 0, "less": ug - margin > highest_share * allocation}
    for words, is_beyond in sides.items():
        if months.select(is_beyond.mean()).item() > MOST_MONTHS:
            share = months.select(ug.sum() / allocation.sum()).item()
            seen = f"UG is {share:.2%} of the allocation, so METER_READS show {words} gas than can have been used."
            fix = (
                "Check the scale of the reads, UNITS and CORRECTION_FACTOR in METER_INFO, the CV in FACTORS, and that "
                "SUBS, UIG and ALLOCATIONS are whole."
            )
            yield days.finding("impossible_ug", "METER_READS", seen, fix, _on_days(days, months["month"]), None)
