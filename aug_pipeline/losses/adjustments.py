"""Abnormal variation (5.1), the normalised SF position (5.2) and their total (5.3), for one GSP group."""

from calendar import month_name

import polars as pl

from aug_pipeline.losses.volumes import DATE, DF, FEED, NHH, RF, RUN, RUN_TYPE, SF, YEAR, variations
from aug_pipeline.parameters.losses import Losses
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import DAYS_PER_YEAR

PAIR = ["month", "earlier", "later"]
FEWEST_STABLE_YEARS = 2


def check_stable_period(rules: Losses) -> None:
    if not rules.stable_years:
        cause = "losses.stable_years is not set, and natural variation needs a stable period, best of two years."
        raise InputError(
            Problem(f"{cause} Under [losses], set such as `stable_years = [2004, 2005]`.", "parameters.toml")
        )
    for month in rules.excluded_months:
        if int(month[:4]) - (month[5:] < "04") not in rules.stable_years:
            raise InputError(
                Problem(f"losses.excluded_months has {month}, which is in no stable year.", "parameters.toml")
            )


def warn_of_short_stable_period(runs: pl.DataFrame, rules: Losses, group: str) -> None:
    """Warn if the stable period has days missing, or is shorter than the two years that clause 5.1 asks for."""
    days = runs.filter(YEAR.is_in(rules.stable_years))["settlement_date"].n_unique()
    if days < max(FEWEST_STABLE_YEARS, len(rules.stable_years)) * DAYS_PER_YEAR:
        words = f"{group} has {days:,} days of a stable period that should be whole, and at least two years long."
        notice("short_stable_period", f"{words} Its natural variation is less certain.")


def natural_variations(runs: pl.DataFrame, rules: Losses) -> pl.DataFrame:
    """Percentage natural variation (PNV), as a share, for each calendar month and pair of settlement runs. It is
    measured over the days of the stable period that have had both runs."""
    stable = runs.filter(YEAR.is_in(rules.stable_years), ~DATE.dt.strftime("%Y-%m").is_in(list(rules.excluded_months)))
    natural = (
        variations(stable)
        .group_by(PAIR)
        .agg(days=pl.len(), pnv=pl.sum("observed_mwh") / pl.sum("base_mwh"))
        .filter(pl.col("pnv").is_finite())
    )
    to_rf = natural.filter(later=RF)
    unchanged = to_rf.select("month").unique().with_columns(earlier=pl.lit(RF, RUN_TYPE), pnv=0.0)
    assumed = (
        pl.concat([to_rf, unchanged], how="diagonal")
        .with_columns(later=pl.lit(DF, RUN_TYPE), days=pl.lit(0, natural["days"].dtype))
        .join(natural.filter(later=DF), on="month", how="anti")
        .join(runs.filter(run_type=DF).select(month=DATE.dt.month()), on="month", how="semi")
    )
    if months := assumed["month"].n_unique():
        words = (
            f"The stable period has no DF run in {months} calendar months, so DF's natural variation is taken as RF's."
        )
        notice("no_stable_df", words)
    return pl.concat([natural, assumed]).sort(PAIR)


def abnormal_variations(runs: pl.DataFrame, natural: pl.DataFrame, which: str, group: str) -> pl.DataFrame:
    """Add `natural_mwh` and `av_mwh` to each day's `latest` or `successive` variations."""
    rows = variations(runs, which).join(natural.select(*PAIR, "pnv"), on=PAIR, how="left", maintain_order="left")
    if (unknown := rows.filter(pl.col("pnv").is_null())).height:
        month, earlier, later = unknown.select(PAIR).row(0)
        cause = f"{group} has no stable day in {month_name[month]} with both an {earlier} and a {later} run"
        advice = "Choose stable years that do, exclude fewer months, or for DF set losses.include_df = false."
        raise InputError(Problem(f"{cause}, so their natural variation is unknown. {advice}", FEED))
    natural_mwh = pl.col("base_mwh") * pl.col("pnv")
    return rows.with_columns(natural_mwh=natural_mwh, av_mwh=pl.col("observed_mwh") - natural_mwh)


def positions(runs: pl.DataFrame) -> pl.DataFrame:
    """Each regulatory year's units at each day's latest run, and its NHH units at SF."""
    latest = RUN.eq(RUN.max().over(DATE))
    return (
        runs.with_columns(latest=latest)
        .group_by(YEAR)
        .agg(
            pl.col("units_in_mwh", "hh_units_out_mwh", "nhh_units_out_mwh").filter("latest").sum(),
            sf_nhh_mwh=NHH.filter(run_type=SF).sum(),
            days=DATE.n_unique(),
        )
        .sort("regulatory_year")
    )


def average_percentage_losses(years: pl.DataFrame, rules: Losses, group: str) -> float | None:
    """Average percentage losses (APL, 5.2.3.1) over the pooled reference years, in per cent. None if no year needs
    it."""
    if years.filter(pl.col("regulatory_year").is_in(rules.normalised_years)).is_empty():
        return None
    pooled = years.filter(pl.col("regulatory_year").is_in(rules.reference_years)).sum().row(0, named=True)
    units_out = pooled["hh_units_out_mwh"] + pooled["sf_nhh_mwh"]
    if not units_out or not pooled["units_in_mwh"]:
        raise InputError(Problem(f"{group} has no energy in losses.reference_years, so it has no APL.", FEED))
    return 100 * (pooled["units_in_mwh"] - units_out) / units_out


def total_adjustments(years: pl.DataFrame, abnormal: pl.DataFrame, apl: float | None, rules: Losses) -> pl.DataFrame:
    """Each year's total adjustment (TAA = Σ AV + SFI), with the losses before and after.

    `abnormal` is the variation from SF to the latest run. A negative TAA is energy that was taken out of settlement, so
    removing it lowers the losses.
    """
    sums = ["observed_mwh", "natural_mwh", "av_mwh"]
    units_in, hh, taa = pl.col("units_in_mwh"), pl.col("hh_units_out_mwh"), pl.col("taa_mwh")
    applies = pl.when(pl.col("regulatory_year").is_in(rules.normalised_years))
    normalised, units_out = units_in / (pl.col("apl_percent") / 100 + 1) - hh, hh + NHH
    return (
        years.join(abnormal.group_by(YEAR).agg(pl.sum(*sums)), on="regulatory_year", how="left", maintain_order="left")
        .with_columns(pl.col(sums).fill_null(0), apl_percent=applies.then(pl.lit(apl, pl.Float64)))  # only SF has run
        .with_columns(
            normalised_sf_mwh=normalised, sfi_mwh=applies.then(pl.col("sf_nhh_mwh") - normalised).otherwise(0)
        )
        .with_columns(taa_mwh=pl.col("av_mwh") + pl.col("sfi_mwh"))
        .with_columns(
            losses_before_mwh=units_in - units_out,
            losses_after_mwh=units_in - (units_out - taa),
            losses_before_percent=pl.when(units_out > 0).then(100 * (units_in / units_out - 1)),
            losses_after_percent=pl.when(units_out > taa).then(100 * (units_in / (units_out - taa) - 1)),
        )
        .select(
            "regulatory_year", "av_mwh", "sfi_mwh", taa, pl.exclude("regulatory_year", "av_mwh", "sfi_mwh", "taa_mwh")
        )
    )
