"""A daily metered AQ (UNC G1.6.2), with its winter consumption and Bottom Stop SOQ."""

from datetime import date, timedelta

import polars as pl

from aug_pipeline.aq.ndm import END, START, as_aq, oldest_read
from aug_pipeline.aq.outcomes import first_of
from aug_pipeline.aq.sites import NO_SITES, SITE
from aug_pipeline.parameters.aq import AqReview
from aug_pipeline.terms import DAYS_PER_YEAR, WINTER_MONTHS

PEAK_MONTHS = (10, 11, *WINTER_MONTHS, 4, 5)
A_YEAR, A_DAY = pl.duration(days=DAYS_PER_YEAR), pl.duration(days=1)
INDEX, KWH = pl.col("energy_index"), pl.col("kwh")


def _days(reads: pl.DataFrame) -> pl.DataFrame:
    """For each gas day, the index's advance since the previous read (`moved`). It is also the day's `kwh` if the two
    reads are a day apart."""
    moved, daily = INDEX.diff().over("mpr_id"), (pl.col("read_date").diff() == A_DAY).over("mpr_id")
    return reads.sort("mpr_id", "read_date").select(
        "mpr_id", gas_day=pl.col("read_date") - A_DAY, moved=moved, kwh=pl.when(daily).then(moved)
    )


def peak_season(day: date) -> tuple[date, date]:
    """The first and last days of the latest October-to-May season whose January has begun by `day`."""
    return date(day.year - 1, PEAK_MONTHS[0], 1), date(day.year, PEAK_MONTHS[-1], 31)


def bottom_stops(reads: pl.DataFrame, sites: pl.DataFrame, day: date) -> pl.DataFrame:
    """Each meter point's Bottom Stop SOQ: its supply point's highest daily kWh in the peak season, from the reads
    before `day`.

    `bssoq_missing_days` counts the days on which any of its meters has no figure, so that the peak may be higher.
    """
    first, last = peak_season(day)
    days = pl.select(gas_day=pl.date_range(first, min(last, day - timedelta(days=2))))
    known = _days(reads).join(days, on="gas_day", how="semi")
    meters = known.select("mpr_id").unique().join(sites.select("mpr_id", SITE), on="mpr_id", how="left")
    meters = meters.with_columns(site=pl.coalesce(SITE, -1 - pl.col("mpr_id")))
    peaks = (
        meters.join(days, how="cross")
        .join(known, on=["mpr_id", "gas_day"], how="left")
        .with_columns(pl.when(KWH >= 0).then(KWH))
        .group_by("site", "gas_day")
        .agg(pl.when(KWH.count() > 0).then(KWH.sort().sum()), lacks=KWH.null_count() > 0)
        .group_by("site")
        .agg(bssoq_kwh=KWH.max(), bssoq_missing_days=pl.sum("lacks").cast(pl.Int64))
    )
    return meters.join(peaks, on="site").select("mpr_id", "bssoq_kwh", "bssoq_missing_days")


def calculate(meters: pl.DataFrame, reads: pl.DataFrame, day: date, rules: AqReview) -> pl.DataFrame:
    """Add the `calculated_aq` or a `failure`, from the latest 365 days before `day` that have a read at each end.

    A meter with an `end_read_date` must use that one. Winter consumption comes from the same 365 days, and is blank
    if one of its days has no consumption. `bssoq_kwh` is the meter point's alone: see `bottom_stops`.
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

    winter = KWH.filter(pl.col("gas_day").dt.month().is_in(WINTER_MONTHS))
    seasons = (
        years.select("mpr_id", gas_day=pl.date_ranges(START, END, closed="left"))
        .explode("gas_day")
        .join(_days(reads), on=["mpr_id", "gas_day"], how="left")
        .group_by("mpr_id")
        .agg(went_back=(pl.col("moved") < 0).any(), winter_kwh=pl.when(winter.null_count() == 0).then(winter.sum()))
    )
    failure = first_of(no_dm_reads=START.is_null(), negative_volume=pl.col("went_back"))
    sound = pl.when(failure.is_null())
    return (
        meters.drop("end_read_date")
        .join(years.join(seasons, on="mpr_id"), on="mpr_id", how="left", maintain_order="left")
        .join(bottom_stops(reads, NO_SITES, day).select("mpr_id", "bssoq_kwh"), "mpr_id", "left", maintain_order="left")
        .with_columns(
            sound.then("winter_kwh"), failure=failure, calculated_aq=sound.then(as_aq(pl.col("energy_kwh"), rules))
        )
    )
