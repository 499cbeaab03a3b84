"""A daily metered AQ (UNC G1.6.2), with its winter consumption and Bottom Stop SOQ."""

from datetime import date

import polars as pl

from aug_pipeline.aq.ndm import END, START, as_aq, oldest_read
from aug_pipeline.aq.outcomes import first_of
from aug_pipeline.parameters.aq import AqReview
from aug_pipeline.terms import DAYS_PER_YEAR, WINTER_MONTHS

PEAK_MONTHS = (10, 11, *WINTER_MONTHS, 4, 5)
A_YEAR, A_DAY = pl.duration(days=DAYS_PER_YEAR), pl.duration(days=1)
INDEX, KWH = pl.col("energy_index"), pl.col("kwh")


def calculate(meters: pl.DataFrame, reads: pl.DataFrame, day: date, rules: AqReview) -> pl.DataFrame:
    """Add the `calculated_aq` or a `failure`, from the latest 365 days before `day` that have a read at each end.

    A meter with an `end_read_date` must use that one. Winter consumption and BSSOQ come from the same 365 days, and
    are blank if any day that they need has no consumption.
    """
    reads = reads.join(meters.select("mpr_id", fixed_end=END), on="mpr_id").sort("mpr_id", "read_date")
    ends = reads.select("mpr_id", "fixed_end", end_read_date="read_date", end_index=INDEX)
    years = (
        ends.filter(END.lt(day), (pl.col("fixed_end") == END).fill_null(True))
        .with_columns(start_read_date=END - A_YEAR)
        .filter(oldest_read(day, rules) <= START)
        .join(reads.select("mpr_id", INDEX, start_read_date="read_date"), on=["mpr_id", "start_read_date"])
        .filter(END.max().over("mpr_id") == END)
        .select("mpr_id", START, END, energy_kwh=pl.col("end_index") - INDEX)
    )

    winter, peak_season = (
        KWH.filter(pl.col("gas_day").dt.month().is_in(each)) for each in (WINTER_MONTHS, PEAK_MONTHS)
    )
    steps = reads.select(
        "mpr_id",
        gas_day=pl.col("read_date") - A_DAY,
        moved=INDEX.diff().over("mpr_id"),
        daily=(pl.col("read_date").diff() == A_DAY).over("mpr_id"),
    )
    seasons = (
        years.select("mpr_id", gas_day=pl.date_ranges(START, END, closed="left"))
        .explode("gas_day")
        .join(steps, on=["mpr_id", "gas_day"], how="left")
        .with_columns(kwh=pl.when("daily").then("moved"))
        .group_by("mpr_id")
        .agg(
            went_back=(pl.col("moved") < 0).any(),
            winter_kwh=pl.when(winter.null_count() == 0).then(winter.sum()),
            bssoq_kwh=pl.when(peak_season.null_count() == 0).then(peak_season.max()),
        )
    )
    failure = first_of(no_dm_reads=START.is_null(), negative_volume=pl.col("went_back"))
    sound = pl.when(failure.is_null())
    return (
        meters.drop("end_read_date")
        .join(years.join(seasons, on="mpr_id"), on="mpr_id", how="left", maintain_order="left")
        .with_columns(
            sound.then(pl.col("winter_kwh", "bssoq_kwh")),
            failure=failure,
            calculated_aq=sound.then(as_aq(pl.col("energy_kwh"), rules)),
        )
    )
