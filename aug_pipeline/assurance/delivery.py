"""All of the tests of one LDZ's delivery, in an order that blames the feed at fault and not those that rest on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.assurance import allocation, coverage, demand, monthly_ug, reads, register
from aug_pipeline.assurance.days import Days, by_profile_and_day, day_count, day_numbers, profile_numbers
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import Finding
from aug_pipeline.terms import first_day

METERS_SAMPLED = 30_000


class SmallFeeds(NamedTuple):
    """One LDZ's rows of the feeds that fit in memory. `uig` is by day of FACTORS, as in `Days`."""

    allocations: pl.DataFrame
    uig: np.ndarray
    cseps: pl.DataFrame
    control_totals: pl.DataFrame
    found_meters: pl.DataFrame


class Months(NamedTuple):
    """What the reconciled estimate adds: see `monthly_ug` and `reads.converters`. `correction` is by day."""

    unsmoothed: pl.DataFrame
    reported: pl.DataFrame
    correction: np.ndarray
    converters: pl.DataFrame


def days_of(profiles: Profiles, feeds: SmallFeeds, in_force: np.ndarray, parameters: Parameters) -> Days:
    """`in_force` is the two arrays of `register.aq_in_force`, for all of the LDZ's meter points."""
    rows = feeds.allocations.filter(pl.col("gas_day").is_between(profiles.first_day, profiles.last_day))
    rows, count = rows.sort("allocated_energy"), day_count(profiles)
    day = day_numbers(rows["gas_day"], profiles)
    allocated = by_profile_and_day(profile_numbers(rows), day, rows["allocated_energy"].to_numpy(), count)
    allocated[:, np.bincount(day, minlength=count) == 0] = np.nan
    cseps, first = register.csep_aqs(feeds.cseps, profiles), first_day(parameters.training_years[0])
    meter_aq, meter_points = in_force
    includes_uig, rules = parameters.uig.in_allocations, parameters.delivery
    days = Days(profiles, allocated, feeds.uig, meter_aq, meter_points, cseps[0], first, includes_uig, rules)
    return allocation.with_likeliest_cseps(days, cseps)


def sample_of(meters: PreparedMeters) -> PreparedMeters:
    """Up to METERS_SAMPLED of the meter points, chosen by a hash of their ids."""
    ids = meters.aq_records["mpr_id"].unique()
    if len(ids) <= METERS_SAMPLED:
        return meters
    chosen = ids.gather(ids.hash().arg_sort().head(METERS_SAMPLED)).implode()
    return PreparedMeters(*(table.filter(pl.col("mpr_id").is_in(chosen)) for table in meters))


def allocation_by_month(days: Days) -> pl.DataFrame:
    """Each reported month's supplied and rebuilt allocation, over the days that have one. They agree if `is_exact`."""
    daily = {"supplied_kwh": days.supplied, "rebuilt_kwh": days.rebuilt, "is_exact": days.is_exact}
    return (
        pl.DataFrame({"month": days.dates.dt.month_start(), **daily})
        .filter(pl.Series(days.is_reported & np.isfinite(days.supplied)))
        .group_by("month", maintain_order=True)
        .agg(pl.sum("supplied_kwh", "rebuilt_kwh"), pl.col("is_exact").all())
    )


def findings_by_day(days: Days, feeds: SmallFeeds) -> Iterator[Finding]:
    """The tests that need no reads."""
    is_explained = np.zeros(len(days.dates), bool)
    for finding, on in allocation.against_rebuilt_allocation(days):
        is_explained |= on & bool(finding.makes_unfit)
        yield finding
    totals = register.control_totals_by_day(days, feeds.control_totals)
    yield from register.against_control_totals(days, totals, is_explained)
    yield from register.unvouched_meters(days, totals)
    yield from register.too_many_found_meters(days, feeds.found_meters)
    yield from allocation.lacks_the_uig_claimed(days)
    yield from demand.odd_days(days, is_explained)
    yield from demand.response_to_weather(days)
    yield from demand.placeholders(days)
    yield from demand.unlikely_factors(days)


def findings_of(
    days: Days, feeds: SmallFeeds, sample: PreparedMeters, parameters: Parameters, months: Months | None = None
) -> list[Finding]:
    """`sample` is a random sample of the LDZ's meter points."""
    if not days.is_reported.any():
        return []
    found = list(findings_by_day(days, feeds))

    def is_sound(*names: str) -> bool:
        return not any(each.makes_unfit and (each.feed in names or not names) for each in found)

    pairs, read_days = reads.pairs_of_reads(sample, days, parameters), sample.reads["meter_read_date"]
    last_read = int(day_numbers(read_days, days.profiles).max(initial=0))
    found += reads.volumes_against_indexes(pairs, days, parameters.metering.correction_factor)
    found += reads.unread_meters(sample, days)
    found += reads.idle_meters(pairs, days)
    found += coverage.breaks_in_reads(days, coverage.reads_by_month(read_days, days))
    found += coverage.months_left_out(days, last_read)
    if is_sound("FACTORS", "ALLOCATIONS", "UIG"):
        found += reads.misdated_reads(pairs, days)
    if months:
        found += reads.converters(months.converters, days)
        if is_sound():
            found += monthly_ug.against_the_reads(months.unsmoothed, days, months.correction)
        if is_sound():
            found += monthly_ug.impossible_level(months.reported, days, parameters.checks.maximum_ug_share)
    return found
