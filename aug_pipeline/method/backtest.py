"""Testing the scale-up on meter points whose consumption is known. It is not part of the published method.

Calculated meter points are hidden, a fold at a time, and estimated as if they had failed. Each one's error then
stands for the failed meter points that it resembles. docs/analysis.md says what it leaves out.
"""

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np
import polars as pl

from aug_pipeline.method import scale_up
from aug_pipeline.method.bands import band_of
from aug_pipeline.method.statuses import is_calculated, status
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, last_day

COLUMNS = ("mpr_id", "band", "status", "old_aq", "old_aq_date", "cwaalp", "year_fraction", "consumption_kwh")
FOLDS = 5
FEWEST_LOOKALIKES = 2  # a group needs two calculated rows to have a variance
FEWEST_TO_SPLIT = 10  # calculated meter points with a stale AQ, and without, before a band tells them apart
CONFIDENCE = 0.95
FRACTION, KNOWN, ERROR = pl.col("year_fraction"), is_calculated(), pl.col("error_kwh")


def hide_and_estimate(
    results: pl.DataFrame, elsewhere: pl.DataFrame, parameters: Parameters, seed: int
) -> pl.DataFrame:
    """Every row with its `estimate_kwh`. A calculated row's comes from the other folds, and from its old AQ's band.

    `elsewhere` holds the samples of the year's other LDZs.
    """
    known = results.filter(KNOWN).sort("mpr_id")
    order = np.random.default_rng(seed).permutation(known.height)
    folds = [known[np.sort(order[fold::FOLDS])] for fold in range(FOLDS)]
    samples = [scale_up.summarise_sample(fold, parameters) for fold in folds]

    def estimated(rows: pl.DataFrame, seen: list[pl.DataFrame]) -> pl.DataFrame:
        own = scale_up.pool_samples(pl.concat(seen))
        national = scale_up.pool_samples(pl.concat([own, elsewhere], how="diagonal"))
        rows = rows.with_columns(band=band_of(pl.col("old_aq"), parameters.bands))
        statistics = scale_up.scale_up_statistics(own, national, parameters)
        failed = scale_up.estimate_failures(rows.with_columns(status=status("no_reads")), statistics, parameters)
        return rows.with_columns(estimate_kwh=failed["consumption_kwh"])

    hidden = (estimated(fold, samples[:number] + samples[number + 1 :]) for number, fold in enumerate(folds))
    return pl.concat([*hidden, estimated(results.filter(~KNOWN), samples)])


def group_lookalikes(rows: pl.DataFrame, year: int, parameters: Parameters) -> pl.DataFrame:
    """Add `group`, which numbers the sets of similar meter points: the same band, AQ=1 or not, a stale AQ or not, and a
    narrow range of AQ.

    An AQ is stale if no review came in the year after, which often means that nobody read the meter. A set with n
    calculated rows is cut into √n / 2 AQ ranges, so more data gives both closer and larger groups.
    """
    stale = ~pl.col("old_aq_date").is_between(last_day(year), last_day(year + 1), "right").fill_null(False)
    rarer = pl.min_horizontal((KNOWN & stale).sum(), (KNOWN & ~stale).sum()).over(scale_up.KIND)
    kind = [*scale_up.KIND, "stale"]
    ranges = (KNOWN.sum().sqrt() / FEWEST_LOOKALIKES).floor().clip(lower_bound=1)
    return (
        rows.with_columns(scale_up.aq_is_one(parameters))
        .with_columns(stale=stale & (rarer >= FEWEST_TO_SPLIT))
        .sort(*kind, "old_aq", "mpr_id")
        .with_columns(aq_range=(KNOWN.cum_sum() * ranges / (KNOWN.sum() + 1)).floor().over(kind))
        .with_columns(group=pl.struct(*kind, "aq_range").rle_id())
    )


def measure_errors(rows: pl.DataFrame) -> pl.DataFrame:
    """Each row's part in the bias and in its uncertainty.

    A failed row has its group's `bias_kwh`. `spread` is the standard deviation of what a row adds to the gap between
    the measured bias and the real one, negative for a failed row. `scatter` is what a hidden row did add.
    """
    count, years = KNOWN.sum(), FRACTION.filter(KNOWN)
    rate = ERROR.sum() / years.sum()
    variance = ((ERROR - rate * FRACTION) ** 2).sum() / (years**2).sum() * count / (count - 1)
    rows = rows.with_columns(error_kwh=pl.when(KNOWN).then(pl.col("estimate_kwh") - pl.col("consumption_kwh")))
    groups = (
        rows.group_by("group")
        .agg(lookalikes=count, rate=rate, deviation=variance.sqrt(), weight=FRACTION.filter(~KNOWN).sum() / years.sum())
        .filter(pl.col("lookalikes") >= FEWEST_LOOKALIKES)
    )
    expected = pl.col("rate") * FRACTION
    return rows.join(groups, on="group", how="left").select(
        "mpr_id",
        "status",
        "estimate_kwh",
        bias_kwh=pl.when(~KNOWN).then(expected),
        spread=pl.when(KNOWN).then("weight").otherwise(-1) * pl.col("deviation") * FRACTION,
        scatter=pl.col("weight") * (ERROR - expected),
    )


def backtest_ldz(
    years: Iterable[tuple[int, pl.DataFrame, pl.DataFrame]], parameters: Parameters, seed: int
) -> pl.DataFrame:
    """Cross-validate one LDZ's scale-up, and return one row with its bias and variance, summed over `years`. Each of
    those is (year, results, other LDZs' samples). To save memory, only three sums a meter are kept between years."""
    parts = {"spread": pl.col("spread"), "hidden": pl.when(KNOWN).then("spread"), "scatter": pl.col("scatter")}
    estimate = pl.col("estimate_kwh").filter(~KNOWN)
    by_meter, sums = pl.DataFrame(), []
    for year, results, elsewhere in years:
        rows = measure_errors(
            group_lookalikes(hide_and_estimate(results, elsewhere, parameters, seed), year, parameters)
        )
        sums.append(
            rows.select(
                *((part**2).sum().alias(name) for name, part in parts.items()),
                failed_meters=(~KNOWN).sum().cast(pl.Int64),
                estimated_kwh=estimate.sum(),
                untested_kwh=pl.col("estimate_kwh").filter(~KNOWN, pl.col("bias_kwh").is_null()).sum(),
                bias_kwh=pl.sum("bias_kwh"),
            )
        )
        by_meter = pl.concat([by_meter, rows.select("mpr_id", **parts)], how="diagonal").group_by("mpr_id").sum()
        del results, rows  # before the next year is loaded
    total = pl.concat(sums).sum()
    # The square of a meter's sum, less the sum of its squares, is the products of its different years.
    across = {name: float((by_meter[name] ** 2).sum()) - total[name].item() for name in parts}
    correlation = min(max(across["scatter"] / across["hidden"], 0.0), 1.0) if across["hidden"] > 0 else 1.0
    variance = (pl.col("spread") + correlation * across["spread"]).clip(lower_bound=0)
    return total.select(pl.exclude(list(parts)), variance=variance, year_correlation=correlation)


def intervals(sums: pl.DataFrame, total_ug: pl.DataFrame) -> pl.DataFrame:
    """Total UG corrected for the scale-up's bias, as a 95% interval in GWh a year, nationally and by LDZ. Gas that the
    scale-up overstates is missing from total UG, so the bias is added."""
    years = total_ug["formula_year"].n_unique()
    ldzs = sums.join(total_ug.group_by("ldz").agg(pl.sum("total_ug_kwh")), on="ldz").sort("ldz")
    national = ldzs.select(pl.lit(NATIONAL).alias("ldz"), pl.exclude("ldz", "year_correlation").sum())
    centre = pl.col("total_ug_gwh") + pl.col("bias_gwh")
    margin = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * pl.col("standard_error_gwh")
    return (
        pl.concat([national, ldzs], how="diagonal")
        .with_columns(standard_error_kwh=pl.col("variance").sqrt())
        .select(
            "ldz",
            pl.col("failed_meters") / years,
            (pl.col("^.*_kwh$") / years / KWH_PER_GWH).name.replace("_kwh", "_gwh"),
            "year_correlation",
        )
        .with_columns(low_gwh=centre - margin, high_gwh=centre + margin)
    )
