"""Step 2: infer each run's read units (metric or imperial, and the power of ten) and where its index rolls over.

Each candidate gets a penalty, a log of odds, for the evidence that it goes against. The lowest stands.
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled
from aug_pipeline.method.preparation import MOST_DIALS
from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.statement import Metering
from aug_pipeline.reconciliation.register import Register, starts
from aug_pipeline.reconciliation.sorted_arrays import nth_smallest
from aug_pipeline.terms import DAYS_PER_YEAR

AGAINST_VOLUMES, AGAINST_STATED_UNITS, AGAINST_READS_FLAG, AGAINST_ASSET_FLAG = 2.5, 1.5, 1.5, 1.0
AGAINST_ALL_RECORDS = 4.0  # they are often copied from each other, so together they prove little more
UNUSUAL_UNITS, UNSUPPORTED_UNITS = 0.6, 1.2  # the second is added if no record gives them
# Use far below the AQ is an empty home, but far above it is rare. Outside all of several revised AQs, both are rare.
MOST_BELOW_AQ, MOST_ABOVE_AQ, MOST_OUTSIDE_AQS = 1.2, 3.0, 4.0
FEWEST_REVISIONS, FEWEST_PAIRS, FEWEST_DIALS = 2, 2, 3
# A larger site's own factor is taken from its volumes if most of them agree on one, which differs from the record's.
LOWEST_SITE_FACTOR, FEWEST_UNITS_FOR_A_FACTOR = 0.8, 1000
VOLUMES_AGREE_WITHIN, MOST_VOLUMES, SAME_FACTOR_WITHIN = 0.1, 0.75, 0.005


class _Reads(NamedTuple):
    """The columns that `_gather_evidence` needs. `expected` is a running total of the cubic metres that 1 kWh on an
    average day would use."""

    meter_read_val: np.ndarray
    expected: np.ndarray
    turns_noted: np.ndarray
    metered_vol: np.ndarray
    imp_ind: np.ndarray


class _Evidence(NamedTuple):
    """Statistics of each run, from its `pairs` of reads whose index did not fall. A rate is units of the index for each
    expected cubic metre, and `ratio` is the median metered volume for each unit. `steady_ratio` is the mean of the
    pairs near that, if most are. Any may be NaN. The last two are of all its reads: the highest, and the share that
    are flagged imperial."""

    pairs: np.ndarray
    moved: np.ndarray
    rate: np.ndarray
    highest_rate: np.ndarray
    ratio: np.ndarray
    steady_ratio: np.ndarray
    highest_value: np.ndarray
    reads_imperial: np.ndarray


def _steady_ratio(reads: _Reads, first: int, stop: int, median: float, billed: int) -> float:
    near, volume, units = 0, 0.0, 0.0
    for row in range(first + 1, stop):
        moved = reads.meter_read_val[row] - reads.meter_read_val[row - 1]
        if moved > 0 and abs(reads.metered_vol[row] / moved / median - 1) <= VOLUMES_AGREE_WITHIN:
            near, volume, units = near + 1, volume + reads.metered_vol[row], units + moved
    return volume / units if near >= MOST_VOLUMES * billed else math.nan


@compiled
def _gather_evidence(first: np.ndarray, reads: _Reads, rates: np.ndarray, ratios: np.ndarray, found: _Evidence) -> None:
    """Write each run's `_Evidence` to `found`. `first` has the runs' row offsets; `rates` and `ratios` are scratch."""
    for run in range(len(first) - 1):
        pairs, billed, total, highest = 0, 0, 0.0, 0.0
        highest_value, imperial = reads.meter_read_val[first[run]], int(reads.imp_ind[first[run]])
        for row in range(first[run] + 1, first[run + 1]):
            highest_value, imperial = max(highest_value, reads.meter_read_val[row]), imperial + reads.imp_ind[row]
            moved = reads.meter_read_val[row] - reads.meter_read_val[row - 1]
            if moved >= 0:
                rates[pairs] = moved / max(reads.expected[row] - reads.expected[row - 1], 1e-9)
                pairs, total, highest = pairs + 1, total + moved, max(highest, rates[pairs])
            if moved > 0 and reads.metered_vol[row] > 0 and reads.turns_noted[row] == reads.turns_noted[row - 1]:
                ratios[billed] = reads.metered_vol[row] / moved
                billed += 1
        found.pairs[run], found.moved[run], found.highest_rate[run] = pairs, total, highest
        found.highest_value[run], found.reads_imperial[run] = highest_value, imperial / (first[run + 1] - first[run])
        found.rate[run] = nth_smallest(rates, pairs, (pairs - 1) // 2) if pairs else math.nan
        found.ratio[run] = found.steady_ratio[run] = math.nan
        if billed:
            lower = upper = nth_smallest(ratios, billed, billed // 2)
            if billed % 2 == 0:
                lower = nth_smallest(ratios, billed // 2, billed // 2 - 1)
            found.ratio[run] = (lower + upper) / 2
            found.steady_ratio[run] = _steady_ratio(reads, first[run], first[run + 1], found.ratio[run], billed)


def _evidence(reads: pl.DataFrame, assets: Timeline) -> pl.DataFrame:
    """A row for each run: its `_Evidence`, first and last days, and its asset's recorded details."""
    first = np.flatnonzero(starts(reads["run"].to_numpy()))
    bounds = np.append(first, reads.height)
    found = _Evidence(np.empty(len(first), np.uint32), *np.empty((7, len(first))))
    columns = _Reads(*map(array_of, reads[_Reads._fields], (float, float, np.int64, float, bool)))
    _gather_evidence(bounds, columns, np.empty(reads.height), np.empty(reads.height), found)
    runs = reads.select("meter", "asset", first_day="day")[first].with_columns(
        *(pl.Series(name, values, nan_to_null=True) for name, values in found._asdict().items()),
        last_day=reads["day"].gather(bounds[1:] - 1),
    )
    recorded = "imp_ind", "stated_units", "correction_factor", "num_dials", "stand_in"
    return runs.with_columns(assets.at(runs["asset"], column) for column in recorded)


class _Records(NamedTuple):
    """What is on record of each run's units, or NaN: the powers of ten that volumes imply and that the asset states,
    the share of its reads that are flagged imperial, and the asset's flag."""

    implied: np.ndarray
    stated: np.ndarray
    reads_imperial: np.ndarray
    imp_ind: np.ndarray


class _Use(NamedTuple):
    """Each run's rates, from `_Evidence`, and its correction factor."""

    rate: np.ndarray
    highest_rate: np.ndarray
    factor: np.ndarray


class _Aqs(NamedTuple):
    """Each run's median, lowest and highest AQ, plus its subs' AQs. `is_bounded` is true if the AQ was revised often
    enough to bound the run's use."""

    usual: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    is_bounded: np.ndarray


class _Candidates(NamedTuple):
    """Each unit that an index may be in. `usual` is the power that most meters of its kind have."""

    imperial: np.ndarray
    power: np.ndarray
    usual: np.ndarray
    cubic_metres: np.ndarray


def _penalty_from_records(records: _Records, run: int, imperial: bool, power: int, usual_power: float) -> float:
    implied, stated, asset = records.implied[run], records.stated[run], records.imp_ind[run]
    against = (
        AGAINST_VOLUMES * (math.isfinite(implied) and power != implied)
        + AGAINST_STATED_UNITS * (math.isfinite(stated) and power != stated)
        + AGAINST_READS_FLAG * abs(imperial - records.reads_imperial[run])
        + AGAINST_ASSET_FLAG * (math.isfinite(asset) and imperial != asset)
    )
    unusual = UNUSUAL_UNITS + UNSUPPORTED_UNITS * (power != implied and power != stated)
    return min(against, AGAINST_ALL_RECORDS) + unusual * (power != usual_power)


def _spreads_above(kwh: float, aq: float, spread: float) -> float:
    return math.log((kwh + 1) / (aq + 1)) / spread


def _penalty_from_aqs(aqs: _Aqs, run: int, usual_kwh: float, highest_kwh: float, spread: float) -> float:
    """The penalty for units that put a run's use far from its AQs. The kWh are a year's, at its usual and highest
    rates."""
    distance = _spreads_above(usual_kwh, aqs.usual[run], spread)
    penalty = min(distance**2 / 2, MOST_ABOVE_AQ if distance > 0 else MOST_BELOW_AQ)
    if aqs.is_bounded[run]:
        above_all = _spreads_above(usual_kwh, aqs.highest[run], spread)
        below_all = -_spreads_above(highest_kwh, aqs.lowest[run], spread)
        penalty += min(max(above_all, below_all, 0.0) ** 2 / 2, MOST_OUTSIDE_AQS)
    return penalty


@compiled
def _choose_units(units: _Candidates, records: _Records, use: _Use, aqs: _Aqs, spread: float, best: np.ndarray) -> None:
    for run in range(len(best)):
        lowest = math.inf
        for unit in range(len(units.power)):
            penalty = _penalty_from_records(records, run, units.imperial[unit], units.power[unit], units.usual[unit])
            if penalty < lowest and use.rate[run] > 0:
                a_year = units.cubic_metres[unit] * use.factor[run] * DAYS_PER_YEAR
                penalty += _penalty_from_aqs(aqs, run, use.rate[run] * a_year, use.highest_rate[run] * a_year, spread)
            if penalty < lowest:
                lowest, best[run] = penalty, unit


def _best_units(runs: pl.DataFrame, register: Register, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Choose the units that best fit each run's records and AQs. Returns whether each run's meter is imperial, and the
    volume of one unit of its index."""
    metering = parameters.metering
    powers = np.arange(-1, metering.highest_units_power + 1)
    imperial, power = np.repeat([False, True], len(powers)), np.tile(powers, 2)
    usual = np.log10(np.where(imperial, metering.imperial_units, metering.metric_units), dtype=float)
    units = _Candidates(
        imperial, power, usual, 10.0**power * np.where(imperial, metering.cubic_metres_per_cubic_foot, 1)
    )

    meter, first, last, pairs = (runs[name].to_numpy() for name in ("meter", "first_day", "last_day", "pairs"))
    revisions, behind = np.subtract(*register.revision(meter, np.array([last, first]))), register.behind[meter]
    aqs = _Aqs(
        register.usual_aq[meter] + behind,
        register.lowest_aq[meter] + behind,
        register.highest_aq[meter] + behind,
        (revisions >= FEWEST_REVISIONS) & (pairs >= FEWEST_PAIRS) & (behind == 0),
    )
    records = _Records(*(array_of(runs[name].cast(pl.Float64), float) for name in _Records._fields))
    use, best = _Use(*(array_of(runs[name], float) for name in _Use._fields)), np.zeros(runs.height, np.int64)
    _choose_units(units, records, use, aqs, float(parameters.reconciled.aq_spread), best)
    return imperial[best], (10.0**power)[best]


def _correction_factor(register: Register, runs: pl.DataFrame, parameters: Parameters) -> pl.Series:
    """Each run's volume correction factor: the asset's own. A larger site whose metered volumes steadily imply another
    takes that, as it would under the published method: it has a converter, or the wrong factor on record."""
    metering, recorded, ratio = parameters.metering, pl.col("recorded_factor"), pl.col("steady_ratio")

    def without_tens(value: pl.Expr) -> pl.Expr:
        return value / pl.lit(10.0).pow((value / LOWEST_SITE_FACTOR).log10().floor())

    def is_recorded(value: pl.Expr) -> pl.Expr:
        return (without_tens(value / recorded) - 1).abs() < SAME_FACTOR_WITHIN

    feet = metering.cubic_metres_per_cubic_foot  # volumes in the other system of units say nothing of the factor
    differs = ~(is_recorded(ratio) | is_recorded(ratio * feet) | is_recorded(ratio / feet))
    is_large = register.usual_aq[runs["meter"].to_numpy()] > parameters.bands.ssp_limit
    rows = np.flatnonzero(is_large & (runs["moved"].to_numpy() >= FEWEST_UNITS_FOR_A_FACTOR))
    own = runs["recorded_factor", "steady_ratio"][rows].select(
        pl.when(differs).then(without_tens(ratio)).otherwise(recorded)
    )
    return runs["recorded_factor"].clone().scatter(rows, own.to_series())


def full_turn(highest_value: pl.Expr, metering: Metering) -> pl.Expr:
    """The value at which the index rolls over: 10 ** `num_dials`, unless the index has shown more digits than that. A
    missing or implausible `num_dials` also gives way to the digits shown."""
    shown = (highest_value + 1).log10().ceil().clip(1, MOST_DIALS)
    on_record = pl.col("num_dials").is_between(shown, MOST_DIALS) & (pl.col("num_dials") >= FEWEST_DIALS)
    return pl.lit(10.0).pow(pl.when(on_record).then("num_dials").otherwise(shown.clip(metering.minimum_dials)))


def gauge_runs(reads: pl.DataFrame, assets: Timeline, register: Register, parameters: Parameters) -> pl.DataFrame:
    """Settle each run's units. Returns its `step` (m³ a unit), `turn` (the rollover value) and median `level`. It is
    `regauged` if its units are not those that the published method takes."""
    metering, runs = parameters.metering, _evidence(reads, assets)
    runs = runs.with_columns(recorded_factor=pl.col("correction_factor").fill_null(metering.correction_factor))
    factor = _correction_factor(register, runs, parameters)
    stated, power = runs["stated_units"].log10(), (runs["ratio"] / factor).log10()
    runs = runs.with_columns(
        factor=factor,
        imp_ind=pl.when(~pl.col("stand_in")).then("imp_ind"),
        implied=pl.when((power - power.round()).abs() < parameters.reconciled.units_tolerance).then(power.round()),
        stated=pl.when((stated - stated.round()).abs() < 1e-9).then(stated.round()),
    )
    imperial, units = _best_units(runs, register, parameters)
    published = assets.at(runs["asset"], "units"), assets.at(runs["asset"], "imp_ind")
    step = (
        pl.col("units") * pl.col("factor") * pl.when("imperial").then(metering.cubic_metres_per_cubic_foot).otherwise(1)
    )
    return runs.with_columns(imperial=imperial, units=units).select(
        "meter",
        "pairs",
        "imperial",
        "units",
        "factor",
        "recorded_factor",
        "first_day",
        "last_day",
        "moved",
        step=step,
        turn=full_turn(pl.col("highest_value"), metering),
        level=pl.when(pl.col("pairs") >= FEWEST_PAIRS).then(pl.col("rate") * step),
        regauged=((pl.col("units") != published[0]) | (pl.col("imperial") != published[1])).fill_null(False),
    )
