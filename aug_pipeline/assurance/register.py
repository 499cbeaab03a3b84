"""The AQ in force on each day, and what vouches for the meter points where the allocation cannot."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from aug_pipeline.assurance.days import Days, by_profile_and_day, day_count, day_numbers, profile_numbers
from aug_pipeline.assurance.findings import NOT_VOUCHED_FOR
from aug_pipeline.feeds.agreement import KWH_PER_M3
from aug_pipeline.feeds.models.units import M3_PER_FT3
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.method.timeline import BEGINNING, END, rows_of, same_meter
from aug_pipeline.problems import Finding
from aug_pipeline.terms import DAYS_PER_YEAR, KWH_PER_GWH, MONTHS_PER_YEAR, PROFILES, first_day

ILLUSTRATED_SHARE = 0.001
MOST_FOUND_SHARE = 0.01  # portfolio reconciliation finds a few hundredths of one per cent


def aq_in_force(aq_records: pl.DataFrame, spells: pl.DataFrame, profiles: Profiles) -> tuple[np.ndarray, np.ndarray]:
    """The AQ and the number of the live NDM meter points, by profile and day. Both add up across batches of meters.

    Each record is added on its first day and taken off after its last, so meters are never expanded by days. As in
    both methods, a meter point's first record also covers all earlier days.
    """
    day, days = pl.col("aq_effective_date"), day_count(profiles)
    records = aq_records.select(
        "mpr_id",
        "profile",
        "aq",
        since=pl.when(same_meter()).then(day).otherwise(BEGINNING),
        replaced=pl.when(same_meter(-1)).then(day.shift(-1)).otherwise(END),
    )
    spells = spells.filter("ndm").select("mpr_id", "start", "until")
    spell, record = rows_of(records["mpr_id"].to_numpy(), spells["mpr_id"].to_numpy())
    records = records.drop("mpr_id")[record].hstack(spells.drop("mpr_id")[spell])
    first, stop = (
        day_numbers(each, profiles).clip(0, days)
        for each in records.select(pl.max_horizontal("since", "start"), pl.min_horizontal("replaced", "until"))
    )
    profile, stop = profile_numbers(records), np.maximum(first, stop)

    def in_force(values: np.ndarray | None) -> np.ndarray:
        added, removed = (by_profile_and_day(profile, each, values, days + 1) for each in (first, stop))
        return np.cumsum(added - removed, axis=1)[:, :-1]

    points = in_force(None)
    return np.where(points > 0, in_force(records["aq"].to_numpy()), 0), points


def csep_aqs(cseps: pl.DataFrame, profiles: Profiles) -> list[np.ndarray]:
    """The CSEPs' AQ by profile and day, in the two ways that it may run between one April's figure and the next: held,
    or moving steadily. After the last April, the second keeps the last year's growth."""
    days, years = np.arange(day_count(profiles)), cseps["formula_year"].unique().sort()
    if years.is_empty():
        return [np.zeros((len(PROFILES), len(days)))]
    year = years.search_sorted(cseps["formula_year"]).to_numpy()
    by_year = by_profile_and_day(profile_numbers(cseps), year, cseps["total_aq"].to_numpy(), len(years))
    aprils = day_numbers(pl.Series([first_day(each) for each in years]), profiles)
    held = by_year[:, (np.searchsorted(aprils, days, "right") - 1).clip(0)]
    moving = np.array([np.interp(days, aprils, row) for row in by_year])
    if len(years) > 1 and (last := by_year[:, -1].sum()):
        growth = (1 - by_year[:, -2].sum() / last) / (aprils[-1] - aprils[-2])
        moving *= 1 + growth * (days - aprils[-1]).clip(0, DAYS_PER_YEAR)
    return [held, moving]


def control_totals_by_day(days: Days, totals: pl.DataFrame) -> pl.DataFrame:
    """The rows of CONTROL_TOTALS that fall on a day of FACTORS, with that `day` and our own figures for it."""
    number = day_numbers(totals["as_at_date"], days.profiles)
    summed = totals.with_columns(day=number.clip(0, len(days.dates) - 1)).filter(
        pl.Series((number >= -1) & (number <= len(days.dates)))
    )
    summed = summed.group_by("as_at_date", "day").agg(pl.sum("meter_points", "total_aq")).sort("as_at_date")
    day = summed["day"].to_numpy()
    return summed.with_columns(our_points=days.meter_points.sum(axis=0)[day], our_aq=days.meter_aq.sum(axis=0)[day])


def against_control_totals(days: Days, totals: pl.DataFrame, is_explained: np.ndarray) -> Iterator[Finding]:
    """Compare the meter points with the supplier's own count, and size the gas of those that are missing. Days that
    another finding `is_explained` on are left out, so that no gas is counted twice."""
    totals = totals.filter(pl.col("our_aq") > 0)
    if totals.is_empty():
        return
    lacking = totals.with_columns(
        of_aq=pl.col("total_aq") / pl.col("our_aq") - 1, of_points=pl.col("meter_points") / pl.col("our_points") - 1
    )
    share = np.interp(np.arange(len(days.dates)), lacking["day"], lacking["of_aq"])
    on = days.is_reported & ~is_explained & (np.abs(share) > days.rules.unfit_share / 10)
    if on.any():
        worst = lacking.sort(pl.col("of_aq").abs(), "day").row(-1, named=True)
        yield days.finding(
            "control_totals_differ",
            "ANNUAL_QUANTITY",
            f"the meter points are not those of CONTROL_TOTALS. On {worst['as_at_date']:%d/%m/%Y} it counts "
            f"{worst['meter_points']:,}, with AQs of {worst['total_aq']:,.0f} kWh. ANNUAL_QUANTITY and NEW_LOST_SITES "
            f"give {worst['our_points']:,.0f}, with {worst['our_aq']:,.0f} kWh.",
            "Ask for the meter-level feeds again, with every NDM meter point once, or correct CONTROL_TOTALS.",
            on,
            share * (days.meter_aq * days.deemed_for_unit_aq).sum(axis=0),
        )


def unvouched_meters(days: Days, totals: pl.DataFrame) -> Iterator[Finding]:
    """Say where neither the allocation nor CONTROL_TOTALS can show that the meter points are all there."""
    on = days.is_reported & ~days.is_exact & np.isfinite(days.supplied)
    if totals.is_empty() and on.any():
        gwh = ILLUSTRATED_SHARE * days.supplied[on].mean() * DAYS_PER_YEAR / KWH_PER_GWH
        seen = (
            f"nothing vouches that every meter point was supplied. Each {ILLUSTRATED_SHARE:.1%} that is missing would "
            f"add {gwh:,.3g} GWh a year to UG."
        )
        yield days.finding(
            NOT_VOUCHED_FOR, "CONTROL_TOTALS", seen, "Supply CONTROL_TOTALS.", on, None, makes_unfit=False
        )


def too_many_found_meters(days: Days, found: pl.DataFrame) -> Iterator[Finding]:
    """FOUND_METERS are in no allocation, so only their size can be judged."""
    share = float(found["aq"].sum()) / (days.meter_aq.sum(axis=0).max() or 1)
    if share > MOST_FOUND_SHARE and found.height > 1 and found["aq"].sort()[:-1].sum() > found["aq"].sum() / 2:
        seen = f"FOUND_METERS hold {share:.1%} as much AQ as ANNUAL_QUANTITY, which is more than goes unrecorded."
        fix = (
            "Check that their AQs are in kWh, and that they are not ordinary meter points which ANNUAL_QUANTITY lacks."
        )
        yield days.finding("too_many_found_meters", "FOUND_METERS", seen, fix, days.is_reported, -share * days.rebuilt)


def reads_without_aqs(reads: pl.LazyFrame, allocation: pl.DataFrame, unfit_share: float) -> Iterator[Finding]:
    """Size the gas of meter points that have `reads` and no AQ record, from METERED_VOL. Their LDZ is unknown, so it is
    set against the whole of `allocation`, which has each LDZ's `supplied_kwh` by `month`."""
    volume = pl.col("metered_vol").clip(0) * pl.when("imp_ind").then(M3_PER_FT3).otherwise(1)
    month = pl.col("meter_read_date").dt.month_start()
    kwh = (
        reads.unique(["mpr_id", "meter_read_date", "metered_vol"])
        .group_by(month=month)
        .agg(kwh=volume.sum() * KWH_PER_M3)
        .collect()
    )
    whole = allocation.group_by("month").agg(pl.sum("supplied_kwh"))
    months = whole.join(kwh, on="month", how="left").sort("month").with_columns(pl.col("kwh").fill_null(0))
    if (own := months.filter(pl.col("kwh") > 0)).height:
        year = min(MONTHS_PER_YEAR, months.height)
        worst = months.select((pl.col("kwh").rolling_sum(year) / pl.col("supplied_kwh").rolling_sum(year)).max()).item()
        first: date = own["month"][0]
        ldzs = allocation["ldz"].unique()
        yield Finding(
            "reads_without_aqs",
            f"METER_READS has meter points that ANNUAL_QUANTITY lacks, with up to {worst:.2%} of a year's gas.",
            "Ask for their AQ records. If they are daily metered or outside the run, remove their reads.",
            "ANNUAL_QUANTITY",
            ldzs[0] if len(ldzs) == 1 else None,
            first,
            own["month"].dt.month_end()[-1],
            float(own["kwh"].sum()),
            worst > unfit_share,
        )
