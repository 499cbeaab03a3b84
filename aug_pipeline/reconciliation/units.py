"""Step 2: what one unit of each run's index is, judged on all the evidence, and how many units turn its dials round.

Each candidate is charged for the evidence that it goes against, and the cheapest stands. A charge is a log of odds.
"""

import numpy as np
import polars as pl

from aug_pipeline.method.preparation import MOST_DIALS
from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.statement import Metering
from aug_pipeline.reconciliation.register import Register
from aug_pipeline.terms import DAYS_PER_YEAR

AGAINST_VOLUMES, AGAINST_STATED_UNITS, AGAINST_READS_FLAG, AGAINST_ASSET_FLAG = 2.5, 1.5, 1.5, 1.0
AGAINST_ALL_RECORDS = 4.0  # they are often copied from each other, so together they prove little more
UNUSUAL_UNITS, UNSUPPORTED_UNITS = 0.6, 1.2  # the second is added if no record gives them
# Use far below the AQ is an empty home, but far above it is rare. Outside all of several revised AQs, both are rare.
MOST_BELOW_AQ, MOST_ABOVE_AQ, MOST_OUTSIDE_AQS = 1.2, 3.0, 4.0
FEWEST_REVISIONS, FEWEST_PAIRS, FEWEST_DIALS = 2, 2, 3
SITE_FACTORS, FEWEST_UNITS_FOR_A_FACTOR = (1.03, 1.6), 1000  # a site's own factor, where only volumes give it


def _evidence(reads: pl.DataFrame, assets: Timeline) -> pl.DataFrame:
    """A row for each run. Rates are in units of the index for each cubic metre that a level of 1 would use."""
    value, run = pl.col("meter_read_val"), pl.col("run")
    moved = pl.when(run == run.shift(), value >= value.shift()).then(value - value.shift())
    noted = pl.col("turns_noted") != pl.col("turns_noted").shift()
    rate, ratio = pl.col("rate"), pl.col("ratio")
    runs = (
        reads.with_columns(
            run.set_sorted(),
            moved=moved,
            rate=moved / (pl.col("expected") - pl.col("expected").shift()).clip(lower_bound=1e-9),
            ratio=pl.when(moved > 0, pl.col("metered_vol") > 0, ~noted).then(pl.col("metered_vol") / moved),
        )
        .group_by("run", maintain_order=True)
        .agg(
            pl.first("meter", "asset"),
            pl.sum("moved"),
            first_day=pl.first("day"),
            last_day=pl.last("day"),
            highest_value=value.max(),
            reads_imperial=pl.mean("imp_ind"),
            pairs=rate.count(),
            rate=rate.quantile(0.5, "lower"),
            highest_rate=rate.max(),
            ratio=ratio.median(),
        )
    )
    columns = "imp_ind", "stated_units", "correction_factor", "num_dials", "stand_in"
    return runs.with_columns(assets.at(runs["asset"], column) for column in columns)


def _charges_from_aqs(runs: pl.DataFrame, step: np.ndarray, register: Register, spread: float) -> np.ndarray:
    meter, first, last, pairs, rate, highest = (
        runs[name].fill_null(0).to_numpy()
        for name in ("meter", "first_day", "last_day", "pairs", "rate", "highest_rate")
    )
    a_year, behind = step * DAYS_PER_YEAR, register.behind[meter]

    def distance(use: np.ndarray, aq: np.ndarray) -> np.ndarray:
        return np.log((use * a_year + 1) / (aq[meter] + behind + 1)) / spread

    centre = distance(rate, register.usual_aq)
    near = np.minimum(centre**2 / 2, np.where(centre > 0, MOST_ABOVE_AQ, MOST_BELOW_AQ))
    outside = np.maximum(distance(rate, register.highest_aq), -distance(highest, register.lowest_aq)).clip(0)
    revised = register.revision(meter, last) - register.revision(meter, first) >= FEWEST_REVISIONS
    far = np.minimum(outside**2 / 2, MOST_OUTSIDE_AQS) * (revised & (pairs >= FEWEST_PAIRS) & (behind == 0))
    return (near + far) * (rate > 0)


def _best_units(runs: pl.DataFrame, register: Register, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Whether each run is imperial, and its units."""
    metering = parameters.metering
    powers = np.arange(-1, metering.highest_units_power + 1)
    imperial, power = np.repeat([False, True], len(powers))[:, None], np.tile(powers, 2)[:, None]
    implied, stated, reads, asset, factor = (
        runs[name].cast(pl.Float64).to_numpy() for name in ("implied", "stated", "reads_imperial", "imp_ind", "factor")
    )
    against_records = (
        AGAINST_VOLUMES * (np.isfinite(implied) & (power != implied))
        + AGAINST_STATED_UNITS * (np.isfinite(stated) & (power != stated))
        + AGAINST_READS_FLAG * np.abs(imperial - reads)
        + AGAINST_ASSET_FLAG * (np.isfinite(asset) & (imperial != asset))
    )
    usual = np.log10(np.where(imperial, metering.imperial_units, metering.metric_units))
    step = 10.0**power * np.where(imperial, metering.cubic_metres_per_cubic_foot, 1) * factor
    unusual = (power != usual) * (UNUSUAL_UNITS + UNSUPPORTED_UNITS * ((power != implied) & (power != stated)))
    charges = np.minimum(against_records, AGAINST_ALL_RECORDS) + unusual
    spread, best, every = parameters.reconciled.aq_spread, charges.argmin(axis=0), np.arange(runs.height)
    # The AQ only adds charges. So where the cheapest candidate stays so with its own, the others need not be tried.
    whole = charges[best, every] + _charges_from_aqs(runs, step[best, every], register, spread)
    close = np.flatnonzero((charges <= whole).sum(axis=0) > 1)
    best[close] = np.argmin(
        charges[:, close] + _charges_from_aqs(runs[close], step[:, close], register, spread), axis=0
    )
    return imperial[best, 0], 10.0 ** power[best, 0]


def _correction_factor(register: Register, runs: pl.DataFrame, parameters: Parameters) -> pl.Expr:
    """The asset's own. A large site that has none on record takes the one that its metered volumes show."""
    standard = parameters.metering.correction_factor
    recorded = pl.col("correction_factor").fill_null(standard)
    shown = pl.col("ratio") / pl.lit(10.0).pow(pl.col("ratio").log10().floor())
    is_large = pl.lit(pl.Series(register.usual_aq[runs["meter"].to_numpy()] > parameters.bands.ssp_limit))
    is_clear = shown.is_between(*SITE_FACTORS) & (pl.col("moved") >= FEWEST_UNITS_FOR_A_FACTOR)
    return pl.when(recorded == standard, is_large, is_clear).then(shown).otherwise(recorded)


def full_turn(highest_value: pl.Expr, metering: Metering) -> pl.Expr:
    """The units that turn the dials round: by `num_dials`, unless the index has shown more digits than that."""
    shown = (highest_value + 1).log10().ceil().clip(1, MOST_DIALS)
    on_record = pl.col("num_dials").is_between(shown, MOST_DIALS) & (pl.col("num_dials") >= FEWEST_DIALS)
    return pl.lit(10.0).pow(pl.when(on_record).then("num_dials").otherwise(shown.clip(metering.minimum_dials)))


def gauge_runs(reads: pl.DataFrame, assets: Timeline, register: Register, parameters: Parameters) -> pl.DataFrame:
    """Each run's `step` (m³ a unit), `turn` (units) and own `level`. It is `regauged` if its units are not those
    that the published method takes."""
    metering, runs = parameters.metering, _evidence(reads, assets)
    stated, power = pl.col("stated_units").log10(), (pl.col("ratio") / pl.col("factor")).log10()
    runs = runs.with_columns(factor=_correction_factor(register, runs, parameters)).with_columns(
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
        step=step,
        turn=full_turn(pl.col("highest_value"), metering),
        level=pl.when(pl.col("pairs") >= FEWEST_PAIRS).then(pl.col("rate") * step),
        regauged=((pl.col("units") != published[0]) | (pl.col("imperial") != published[1])).fill_null(False),
    )
