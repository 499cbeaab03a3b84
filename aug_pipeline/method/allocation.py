"""The NDM allocation, its corrections (6.2, 4.3, 4.4) and total Unidentified Gas (6.3.3)."""

from datetime import date

import numpy as np
import polars as pl

from aug_pipeline.method.read_choice import days_between
from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import DAYS_PER_YEAR, NDM_FLAG, counted_in, days_in, first_day, formula_year, last_day, unsplit

_SIGN = pl.when((pl.col("meter_type") == "LDZ") == (pl.col("direction") == "UNDER")).then(1).otherwise(-1)


def days_in_year(start: pl.Expr, end: pl.Expr, year: int) -> pl.Expr:
    """How many of the days from `start` to `end`, both included, fall in the year."""
    inside = days_between(start.clip(lower_bound=first_day(year)), end.clip(upper_bound=last_day(year))) + 1
    return inside.clip(lower_bound=0)


def energy_in_year(year: int) -> pl.Expr:
    """The year's part of an error or a theft, which is spread evenly over its days."""
    start, end = pl.col("start_date"), pl.col("end_date")
    return pl.col("energy_kwh") * days_in_year(start, end, year) / (days_between(start, end) + 1)


def allocated_energy(allocations: pl.DataFrame, ldz: str, year: int) -> float:
    """The year's allocation, with the Scottish Independents' in SC. Every day must be there."""
    day = pl.col("gas_day")
    rows = allocations.filter(counted_in(pl.col("ldz")) == ldz, day.is_between(first_day(year), last_day(year)))
    calendar = pl.date_range(first_day(year), last_day(year), eager=True)
    missing = calendar.filter(~calendar.is_in(rows.filter(ldz=ldz)["gas_day"].implode()))
    if len(missing):
        cause = f"LDZ {ldz} lacks {len(missing)} of the days of {year}, first {missing[0]:%d/%m/%Y} ({missing[0]})."
        raise InputError(Problem(f"{cause} Supply every gas day of each training year.", "ALLOCATIONS"))
    profile = pl.col("profile")
    bands = rows.group_by("ldz", unsplit(profile).alias("profile")).agg(holes=days_in(year) - day.n_unique())
    split = rows.filter(profile != unsplit(profile)).group_by("ldz", "profile")  # which may start in mid-year
    spans = pl.concat(
        [bands, split.agg(holes=days_between(day.min(), pl.lit(last_day(year))) + 1 - day.n_unique())],
        how="vertical_relaxed",
    )
    for zone, name, holes in spans.filter(pl.col("holes") > 0).sort("ldz", "profile").iter_rows():
        words = f"ALLOCATIONS has no row for {zone} {name} on {holes} days of {year}."
        notice(
            "allocation_holes", words, feed="ALLOCATIONS", ldz=ldz, first_day=first_day(year), last_day=last_day(year)
        )
    return float(rows["allocated_energy"].sort().sum())


def corrected_allocation(
    allocations: pl.DataFrame, errors: pl.DataFrame, found_meters: pl.DataFrame, ldz: str, year: int
) -> pl.DataFrame:
    """The year's allocation, and its corrections for known meter errors and found DM sites. An LDZ meter that
    under-read, or a DM or unique site that over-read, left the allocation too small."""
    signed = _SIGN * energy_in_year(year)
    claim = pl.col("source").eq_missing("MOD0429")
    found_days = days_in_year(pl.col("start_date").fill_null(first_day(year)), pl.lit(last_day(year)), year)
    found_dm = found_meters.filter(pl.col("ldz") == ldz, pl.col("site_type_flag") != NDM_FLAG)
    return (
        errors.filter(ldz=ldz)
        .select(
            allocation_kwh=pl.lit(allocated_energy(allocations, ldz, year)),
            reconciliation_kwh=signed.filter(~claim).sum(),
            mod_0429_kwh=signed.filter(claim).sum(),
            found_dm_kwh=pl.lit(0 - found_dm.select((pl.col("aq") * found_days / days_in(year)).sum()).item()),
        )
        .with_columns(correction_kwh=pl.sum_horizontal("reconciliation_kwh", "mod_0429_kwh", "found_dm_kwh"))
    )


def daily_errors(errors: pl.DataFrame, days: pl.Series) -> np.ndarray:
    """Each known error's correction in kWh: a row for each error, and a column for each of `days`."""
    start, end, day = pl.col("start_date"), pl.col("end_date"), days.to_numpy()
    rates = errors.select(start, end, kwh=_SIGN * pl.col("energy_kwh") / (days_between(start, end) + 1))
    first, last, kwh = (column.to_numpy()[:, None] for column in rates)
    return np.where((first <= day) & (day <= last), kwh, 0)


def daily_corrections(errors: pl.DataFrame, found_meters: pl.DataFrame, ldz: str, days: pl.Series) -> pl.Series:
    """The correction of `corrected_allocation`, in kWh on each of `days`."""
    found = found_meters.filter(pl.col("site_type_flag") != NDM_FLAG, ldz=ldz)
    found = found.select(pl.col("start_date").fill_null(date.min), "aq").sort("start_date", "aq")
    aq = np.append(0, found["aq"].cum_sum())[found["start_date"].search_sorted(days, "right")]
    is_leap = pl.select(pl.date(formula_year(pl.lit(days)) + 1, 1, 1).dt.is_leap_year()).to_series().to_numpy()
    known = np.sort(daily_errors(errors.filter(ldz=ldz), days), axis=0).sum(axis=0)
    return pl.Series("kwh", known - aq / (DAYS_PER_YEAR + is_leap))


def total_ug(allocation: pl.DataFrame, consumption: pl.DataFrame, cseps: pl.DataFrame) -> pl.DataFrame:
    """What was allocated and not consumed, in one LDZ and year."""
    energy = pl.col("consumption_kwh")
    consumed = pl.sum_horizontal("calculated_kwh", "estimated_kwh", "csep_kwh")
    return (
        allocation.select("allocation_kwh", "correction_kwh")
        .hstack(
            consumption.select(
                calculated_kwh=energy.filter(is_calculated()).sum(), estimated_kwh=energy.filter(~is_calculated()).sum()
            )
        )
        .hstack(cseps.select(pl.sum("csep_kwh")))
        .with_columns(total_ug_kwh=pl.col("allocation_kwh") + pl.col("correction_kwh") - consumed)
    )
