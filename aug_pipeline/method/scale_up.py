"""Estimating the meter points that could not be calculated from those that could (6.3.3)."""

from typing import TypeVar

import polars as pl

from aug_pipeline.method.bands import band_of
from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import BAND, BANDS, DAYS_PER_YEAR, DOMESTIC_PROFILE

_Frame = TypeVar("_Frame", pl.DataFrame, pl.LazyFrame)
CONSUMPTION = pl.col("consumption_kwh")
KIND = ["band", "aq_is_one"]
WEATHER_ADJUSTED_AQ = pl.col("old_aq") * pl.col("cwaalp") / DAYS_PER_YEAR
EXPECTED = WEATHER_ADJUSTED_AQ * pl.col("year_fraction")


def aq_is_one(parameters: Parameters) -> pl.Expr:
    return (pl.col("old_aq") <= parameters.consumption.non_consuming_aq).alias("aq_is_one")


def summarise_sample(results: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Counts and sums of the calculated rows. They add up across LDZs, which is all that pooling needs.

    The `ratio_` columns count a row in the band of its old AQ, because that is all that is known of a failed one.
    """
    sample = results.lazy().filter(is_calculated()).with_columns(aq_is_one(parameters))
    by_old_aq = sample.group_by(band_of(pl.col("old_aq"), parameters.bands).alias("band"), "aq_is_one").agg(
        ratio_rows=pl.len().cast(pl.Int64), ratio_kwh=CONSUMPTION.sum(), ratio_expected_kwh=EXPECTED.sum()
    )
    return (
        sample.group_by(KIND)
        .agg(
            meters=pl.len().cast(pl.Int64),
            consuming=(CONSUMPTION > 0).sum().cast(pl.Int64),
            consuming_kwh=CONSUMPTION.sum(),
            consuming_years=(pl.col("year_fraction") * (CONSUMPTION > 0)).sum(),
        )
        .join(by_old_aq, on=KIND, how="full", coalesce=True)
        .with_columns(pl.exclude(KIND).fill_null(0))  # no row is in that band
        .sort(KIND)
        .collect()
    )


def pool_samples(samples: pl.DataFrame) -> pl.DataFrame:
    return samples.group_by(KIND).agg(pl.exclude("ldz", "formula_year").sum()).sort(KIND)


def _statistics(sample: pl.DataFrame) -> pl.DataFrame:
    """For each kind of failed meter point, the consuming share and the mean, and the rows behind each."""
    one = pl.col("aq_is_one")
    shares = sample.group_by("aq_is_one").agg(share=pl.sum("consuming") / pl.sum("meters"), share_rows=pl.sum("meters"))
    mean = {"mean_kwh": pl.sum("consuming_kwh") / pl.sum("consuming_years"), "mean_rows": pl.sum("consuming")}
    consuming = sample.filter(pl.col("consuming") > 0)
    bands = pl.DataFrame({"band": pl.Series(BANDS, dtype=BAND)})
    of_aq_one = bands.join(consuming.filter(one).group_by("aq_is_one").agg(**mean), how="cross")
    of_bands = consuming.filter(~one | (pl.col("band") != DOMESTIC_PROFILE)).group_by("band").agg(**mean)
    means = pl.concat([of_aq_one, of_bands.with_columns(aq_is_one=False)], how="diagonal")
    return (
        bands.join(pl.DataFrame({"aq_is_one": [False, True]}), how="cross")
        .join(shares, on="aq_is_one", how="left")
        .join(means, on=["band", "aq_is_one"], how="left")
    )


def _aq_ratios(sample: pl.DataFrame) -> pl.DataFrame:
    """Consumption over weather-adjusted AQ, idle meters included. An AQ of 1 says nothing, so it has no ratio."""
    return sample.filter(~pl.col("aq_is_one"), pl.col("ratio_rows") > 0).select(
        *KIND, "ratio_rows", aq_ratio=pl.col("ratio_kwh") / pl.col("ratio_expected_kwh")
    )


def scale_up_statistics(own: pl.DataFrame, national: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """The consuming share and mean kWh for estimating failed meter points, by band and AQ=1 or not. Each is the LDZ's
    own if its sample is large enough, and otherwise the national one."""

    def enough(rows: str) -> pl.Expr:
        return (pl.col(rows) >= parameters.scale_up.minimum_sample).fill_null(False)

    def chosen(statistic: str, rows: str) -> pl.Expr:
        return pl.when(enough(rows)).then(statistic).otherwise(f"{statistic}_national")

    ours, theirs, refined = _statistics(own), _statistics(national), {}
    if parameters.refinements.own_aq:
        ours = ours.join(_aq_ratios(own), on=KIND, how="left")
        theirs = theirs.join(_aq_ratios(national), on=KIND, how="left")
        refined = {
            "aq_ratio": pl.when(~pl.col("aq_is_one")).then(chosen("aq_ratio", "ratio_rows").fill_null(1)),
            "ratio_is_national": ~enough("ratio_rows"),
            "ratio_rows": chosen("ratio_rows", "ratio_rows"),
        }
    return (
        ours.join(theirs, on=KIND, suffix="_national")
        .select(
            "band",
            "aq_is_one",
            consuming_share=chosen("share", "share_rows").fill_null((~pl.col("aq_is_one")).cast(pl.Float64)),
            share_is_national=~enough("share_rows"),
            mean_kwh=chosen("mean_kwh", "mean_rows"),
            mean_is_national=~enough("mean_rows"),
            mean_rows=chosen("mean_rows", "mean_rows"),
            **refined,
        )
        .sort("aq_is_one", "band")
    )


def estimate_failures(results: _Frame, statistics: _Frame, parameters: Parameters) -> _Frame:
    """Give each row that was not calculated its estimate. With no mean at all, its own AQ stands in."""
    estimate = pl.col("consuming_share") * pl.coalesce("mean_kwh", WEATHER_ADJUSTED_AQ) * pl.col("year_fraction")
    if parameters.refinements.own_aq:
        estimate = pl.coalesce(pl.col("aq_ratio") * EXPECTED, estimate)
    return (
        results.with_columns(aq_is_one(parameters))
        .join(statistics, on=["band", "aq_is_one"], how="left", maintain_order="left")
        .with_columns(consumption_kwh=pl.when(is_calculated()).then(CONSUMPTION).otherwise(estimate))
        .select(results.collect_schema().names())
    )


def summarise_consumption(estimated: pl.DataFrame) -> pl.DataFrame:
    """Meters, AQ and energy by sector, band and status. Throughput is at seasonal normal weather (6.8)."""
    return (
        estimated.group_by("sector", "band", "status")
        .agg(
            meters=pl.len().cast(pl.Int64),
            old_aq=pl.sum("old_aq"),
            consumption_kwh=CONSUMPTION.sum(),
            throughput_kwh=(CONSUMPTION * DAYS_PER_YEAR / pl.col("cwaalp")).sum(),
        )
        .sort("sector", "band", "status")
        .with_columns(pl.col("sector", "band", "status").cast(pl.String))
    )
