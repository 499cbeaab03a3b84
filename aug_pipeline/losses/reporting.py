"""Reports the adjustments by the year of the settlement day, the run date (6.1, 6.2) or the accounting date (6.3)."""

from itertools import pairwise

import polars as pl

from aug_pipeline.losses.volumes import DATE, RUN, RUN_TYPE, YEAR, named_days
from aug_pipeline.parameters.losses import Losses
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import RUN_TYPES, first_day, formula_year, last_day

SETTLEMENT_DAY, RUN_DATE, ACCOUNTING = BASES = ("settlement_day", "run_date", "accounting")
AMOUNTS = ("av_mwh", "sfi_mwh")


def correction_shares(rules: Losses) -> dict[str, float]:
    """The share of the SF error that each run from R1 to RF corrects. The source misprints R2's 37% as 32%."""
    steps = (after - before for before, after in pairwise((0, *rules.settled_on_actuals, 1)))
    return dict(zip(RUN_TYPES[1:5], steps, strict=True))


def by_run(totals: pl.DataFrame, successive: pl.DataFrame, rules: Losses) -> pl.DataFrame:
    """Each settlement day and run's AV, and its part of the year's SFI, spread over the year's actual days."""
    shares = pl.DataFrame(
        list(correction_shares(rules).items()), {"run_type": RUN_TYPE, "share": pl.Float64}, orient="row"
    )
    spread = (
        pl.select(settlement_date=pl.date_range(first_day(year), last_day(year)))
        .with_columns(daily=sfi / pl.len())
        .join(shares, how="cross")
        .select(DATE, RUN, av_mwh=0.0, sfi_mwh=pl.col("daily") * pl.col("share"), has_run=False)
        for year, sfi in totals.drop_nulls("normalised_sf_mwh").select("regulatory_year", "sfi_mwh").iter_rows()
    )
    return pl.concat(
        [successive.select(DATE, run_type="later", av_mwh="av_mwh", sfi_mwh=pl.lit(0.0), has_run=True), *spread]
    )


def reporting_bases(totals: pl.DataFrame, runs: pl.DataFrame, calendar: pl.DataFrame, rules: Losses) -> pl.DataFrame:
    """The adjustments by reporting `basis` and regulatory year. The run-date basis needs a calendar, and the accounting
    basis needs an offset as well."""
    bases = {SETTLEMENT_DAY: totals.select("regulatory_year", *AMOUNTS)}
    if calendar.height:
        dated = runs.join(calendar.with_columns(RUN.cast(RUN_TYPE)), on=["settlement_date", "run_type"], how="left")
        to_come = pl.col("run_date").is_null() & ~pl.col("has_run").any().over(DATE, RUN)
        if (waiting := dated.filter(to_come)).height:
            words = (
                f"{waiting['sfi_mwh'].sum():,.0f} MWh of SFI belongs to {waiting.height:,} runs that are yet to come"
            )
            notice("runs_to_come", f"{words} and have no date, so it is reported by settlement day alone.")
        dated = dated.filter(~to_come)
        undated = dated.filter(pl.col("run_date").is_null()).group_by(RUN).agg(DATE.unique()).sort(RUN)
        if undated.height:
            causes = (f"is missing the {run} run date of {named_days(days)}. Add it." for run, days in undated.rows())
            raise InputError(*(Problem(cause, "SETTLEMENT_CALENDAR") for cause in causes))
        for basis, offset in {RUN_DATE: 0, ACCOUNTING: rules.accounting_offset_days}.items():
            if offset is not None:
                year = formula_year(pl.col("run_date") + pl.duration(days=offset)).cast(pl.Int64)
                bases[basis] = dated.group_by(regulatory_year=year).agg(pl.sum(*AMOUNTS)).sort("regulatory_year")
    elif rules.accounting_offset_days is not None:
        raise InputError(Problem("is needed to report by accounting year. Add it.", "SETTLEMENT_CALENDAR"))
    return pl.concat(
        rows.select(pl.lit(basis).alias("basis"), pl.all(), taa_mwh=pl.sum_horizontal(AMOUNTS))
        for basis, rows in bases.items()
    )


def with_successive(totals: pl.DataFrame, successive: pl.DataFrame) -> pl.DataFrame:
    """Add each year's AV summed from run to run, and its difference from the AV from SF to the latest run. They differ
    because each run's natural variation is a share of the previous run, including its abnormal part."""
    sums = successive.group_by(YEAR).agg(successive_av_mwh=pl.sum("av_mwh"))
    return (
        totals.join(sums, on="regulatory_year", how="left", maintain_order="left")
        .with_columns(pl.col("successive_av_mwh").fill_null(0))  # only SF has run
        .with_columns(successive_difference_mwh=pl.col("successive_av_mwh") - pl.col("av_mwh"))
    )
