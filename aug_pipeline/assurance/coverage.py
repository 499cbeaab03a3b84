"""Which months each feed covers, and the findings where one falls short."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np
import polars as pl

from aug_pipeline.assurance.days import Days, day_numbers, divided, runs_of
from aug_pipeline.problems import Finding
from aug_pipeline.terms import MONTHS_PER_YEAR, UIG_FROM, first_day, formula_year, last_day, year_name

USUAL_UG_SHARE = 0.01  # of the allocation: what a month with no figure takes out of a total
THIN_MONTH, FEWEST_READS_A_MONTH = 0.25, 40
LATEST_READS_DAYS = 45  # reads arrive late, so a last month without them is no fault
LONGEST_BREAK_MONTHS, LATEST_MONTHS = 3, 1
USUAL_CSEP_GROWTH = 0.03  # what the connections in a year add to its use


def reads_by_month(read_days: pl.Series, days: Days) -> np.ndarray:
    number = day_numbers(read_days, days.profiles)
    return np.bincount(days.month[number[number >= 0]], minlength=days.month[-1] + 1).astype(float)


def _share_of_usual_reads(reads: np.ndarray, days: Days) -> np.ndarray:
    """Each month's reads a day, as a share of the lesser of the usual numbers in the years before and after. Smart
    meters can multiply the reads within a year."""
    daily = reads / days.by_month(np.ones(len(days.month)))
    known = pl.Series(np.where(daily > 0, daily, np.nan), nan_to_null=True)
    before, after = (each.rolling_median(MONTHS_PER_YEAR, min_samples=1) for each in (known, known.reverse()))
    usual = np.fmin(before.forward_fill().to_numpy(), after.forward_fill().reverse().to_numpy())
    return np.nan_to_num(divided(daily, usual))


def coverage(days: Days, reads: np.ndarray, csep_years: Collection[int]) -> pl.DataFrame:
    """The `share` of each reported `month` that each `feed` covers."""
    months, year = days.dates.to_frame().select(
        pl.col("gas_day").dt.month_start().alias("month"), formula_year(pl.col("gas_day"))
    )
    months = months.unique(maintain_order=True)
    has_uig = np.isfinite(days.uig) & (days.includes_uig or bool(np.nansum(np.abs(days.uig))))
    by_day = {
        "ALLOCATIONS": np.isfinite(days.supplied),
        "UIG": has_uig | (days.dates < UIG_FROM).to_numpy(),
        "FACTORS": np.ones(len(year)),
        "ANNUAL_QUANTITY": days.meter_points.any(axis=0),
        "CSEPS": year.is_in(list(csep_years)).to_numpy(),
    }
    if days.profiles.last_day < UIG_FROM:
        del by_day["UIG"]
    shares = {feed: days.by_month(each) / months.dt.days_in_month().to_numpy() for feed, each in by_day.items()}
    shares["METER_READS"] = (_share_of_usual_reads(reads, days) / (2 * THIN_MONTH)).clip(0, 1)
    table = pl.DataFrame({"month": months, **shares}).filter(pl.Series(days.by_month(days.is_reported) > 0))
    return table.unpivot(index="month", variable_name="feed", value_name="share").select("feed", "month", "share")


def months_left_out(days: Days, last_read: int) -> Iterator[Finding]:
    """A month that lacks a day of ALLOCATIONS or UIG has no UG, so every total over it is short. Feeds may start in
    different months, and end up to one apart."""
    has = {"ALLOCATIONS": np.isfinite(days.supplied), "UIG": np.isfinite(days.uig)}
    is_wanted = (days.dates >= days.first_reported).to_numpy()
    for feed, is_there in has.items():
        if not is_there.any():
            continue
        first, last = days.month[np.flatnonzero(is_there)[[0, -1]]]
        others_end = days.month[np.flatnonzero(days.is_reported)[-1] if feed == "UIG" else last_read]
        end = others_end + 1 if others_end > last + LATEST_MONTHS else last
        on = (days.by_month(~is_there) > 0)[days.month] & is_wanted & (days.month > first) & (days.month < end)
        if on.any():
            lacking = np.flatnonzero(on & ~is_there)
            seen = (
                f"{feed} lacks {len(lacking):,} of the days, first {days.date(lacking[0]):%d/%m/%Y}. Their months have "
                f"no UG, so totals are short by about {USUAL_UG_SHARE:.0%} of those months' allocation."
            )
            # Months after the allocation's end are not reported, so no figure is wrong for the lack of them.
            yield days.finding(
                "months_left_out", feed, seen, "Supply every gas day.", on, -USUAL_UG_SHARE * days.rebuilt
            )


def breaks_in_reads(days: Days, reads: np.ndarray) -> Iterator[Finding]:
    """Name months with few reads or none. An index is cumulative, so a short break loses no gas. But the gas before the
    first reads and after the last is only estimated."""
    if np.median(reads[reads > 0] if reads.any() else reads) < FEWEST_READS_A_MONTH:
        return
    is_thin = _share_of_usual_reads(reads, days) < THIN_MONTH
    reported = np.flatnonzero(days.is_reported)
    for run in runs_of(is_thin):
        on = (days.month >= run.start) & (days.month < run.stop) & days.is_reported
        if on.any():
            is_at_an_end = on[reported[0]] or on[reported[-1]]
            makes_unfit = on.sum() > LATEST_READS_DAYS if is_at_an_end else run.stop - run.start > LONGEST_BREAK_MONTHS
            seen = "METER_READS has few reads or none, so those months' gas is estimated and not measured."
            fix = "Supply those reads, or end ALLOCATIONS where the reads do."
            yield days.finding("reads_missing", "METER_READS", seen, fix, on, None, makes_unfit=bool(makes_unfit))


def unready_training_years(
    ldz: str,
    training_years: Collection[int],
    last_read: date,
    cseps: pl.DataFrame,
    allocation: pl.DataFrame,
    share: float,
) -> Iterator[Finding]:
    """The published method needs reads and CSEPS from the year after each training year. `allocation` has each
    `month`'s `supplied_kwh`, of which an effect may be up to `share`."""
    for year in training_years:
        place = ldz, first_day(year), last_day(year)
        if last_read <= last_day(year):
            seen = (
                f"In {ldz}, training year {year_name(year)} is the latest year of reads, which section 3.3.1 excludes."
            )
            fix = "Supply the next year's reads and FACTORS, or take it out of training_years."
            yield Finding("training_year_is_latest", seen, fix, "METER_READS", *place, None, True)
        if year in cseps["formula_year"] and year + 1 not in cseps["formula_year"]:
            seen = f"CSEPS has no rows for {ldz} in {year + 1}, so {year_name(year)} counts no growth or change of AQ."
            kwh = USUAL_CSEP_GROWTH * float(cseps.filter(formula_year=year)["total_aq"].sum())
            most = share * float(allocation.filter(formula_year(pl.col("month")) == year)["supplied_kwh"].sum())
            yield Finding(
                "next_years_cseps_absent", seen, f"Supply CSEPS for {year + 1}.", "CSEPS", *place, kwh, kwh > most
            )
