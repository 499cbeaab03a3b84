"""Rebuild the allocation from the AQs, and find the feed that explains a gap by its pattern.

Since 1 June 2017 the NDM allocation is only what the AQs and FACTORS deem, so the two should agree. Dividing a day's
gap by what FACTORS deem for a unit of AQ gives the AQ that is missing. If the meter points are at fault, that is steady
from day to day. If FACTORS or the allocation's dates are, it moves with the weather.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.assurance.days import BAND_OF_PROFILE, Days, divided, rolling_median, runs_of
from aug_pipeline.feeds.models.statement import LEAST_USUAL_AQ
from aug_pipeline.problems import Finding
from aug_pipeline.terms import BANDS, DAYS_PER_YEAR, MONTHS_PER_YEAR, PROFILES, SPLIT_PROFILES, formula_year

STEADY_SHARE_OF_TOLERANCE = 0.4  # a gap that lasts a year is less likely to be chance than one month's
EXACT, ALIKE = 0.001, 0.03  # of the gap: what a pattern that fits may leave, and how far bands may differ
LEAST_CSEP_SHARE = 0.03
UNSPLIT_PROFILE = np.array([PROFILES.index(name[:3] if name in SPLIT_PROFILES else name) for name in PROFILES])
SLIP_DAYS, LONGEST_LAG_DAYS, FEW_SITES, MANY_CHANGES = 14, 400, 3, 20


class Cause(NamedTuple):
    """`is_sized` if the gap goes straight into UG."""

    code: str
    feed: str
    pattern: str
    fix: str
    is_sized: bool = True


_AGAIN = "Ask for the meter-level feeds again, with every NDM meter point once."
SLIP = Cause(
    "allocation_slip",
    "ALLOCATIONS",
    "That is a few days out of line with the rest",
    "Correct those rows, or remove the repeats.",
)
SCALED = Cause(
    "allocation_scaled",
    "ALLOCATIONS",
    "Whole EUCs are out by one proportion, as when rows are absent, repeated, in another unit or include UIG",
    "Correct ALLOCATIONS. If they are right, every AQ in ANNUAL_QUANTITY is out by that proportion.",
)
AQS_SCALED = Cause(
    "aqs_scaled", "ANNUAL_QUANTITY", "Every AQ is out by one proportion", "Supply the AQs in force, in kWh.", False
)
MISDATED = Cause(
    "allocation_misdated",
    "ALLOCATIONS",
    "The allocation stands still, or is that of other days",
    "Check its gas days.",
    False,
)
FACTORS = Cause(
    "factors_do_not_match",
    "FACTORS",
    "The gap moves with the factors, so ALLOCATIONS were not made with these",
    "Check the gas days, the sign of DAF, and the scale of ALP and EWCF.",
    False,
)
CSEPS = Cause(
    "cseps_do_not_match",
    "CSEPS",
    "The gap is what the CSEPs would take",
    "Supply CSEPS for each year. If there are none, ANNUAL_QUANTITY lacks meter points.",
)
STARTS_AND_ENDS = Cause(
    "starts_and_ends_do_not_match",
    "NEW_LOST_SITES",
    "The gap changes a site at a time, on the days when sites start or end",
    "Supply every start and end, with its date. Check too that ANNUAL_QUANTITY has each new site.",
)
SITES = Cause(
    "sites_do_not_match",
    "ANNUAL_QUANTITY",
    "The gap is in the larger bands alone, as when a few sites leave or join ALLOCATIONS with no record",
    "Look for sites of that size that became DM, closed or opened, and add the record here or in NEW_LOST_SITES.",
)
METERS = Cause(
    "meters_do_not_match",
    "ANNUAL_QUANTITY",
    "The gap is a steady amount of AQ, as when meter points or their AQ records are missing or repeated",
    f"{_AGAIN} If those are whole, check CSEPS and ALLOCATIONS.",
)


def with_likeliest_cseps(days: Days, candidates: list[np.ndarray]) -> Days:
    """CSEPs are known only each April, so take the course between them with which the homes' gap usually jumps least on
    1 April. Medians keep a fault elsewhere from deciding it."""
    opens_a_year = (days.dates.dt.strftime("%d%m") == "0104").to_numpy()

    def unevenness(each: Days) -> float:
        gap = np.where(each.is_exact, divided(*(_by_band(kwh)[0] for kwh in (each.allocated, each.deemed))), np.nan)
        jumps = np.diff(gap, prepend=np.nan)[opens_a_year]
        sizes = np.abs(jumps if np.isfinite(jumps).any() else gap - 1)
        return float(np.nanmedian(sizes)) if np.isfinite(sizes).any() else 0.0

    return min((replace(days, csep_aq=aq) for aq in candidates), key=unevenness)


def _added_up(by_profile: np.ndarray, group: np.ndarray) -> np.ndarray:
    return np.array([by_profile[each == group].sum(axis=0) for each in range(group.max() + 1)])


def _by_band(by_profile: np.ndarray) -> np.ndarray:
    return _added_up(by_profile, BAND_OF_PROFILE[: len(by_profile)])


@dataclass(frozen=True)
class Gap:
    """ALLOCATIONS less the rebuilt allocation, on the days numbered `on`. Arrays have a row for each band."""

    days: Days
    on: np.ndarray

    @cached_property
    def allocated(self) -> np.ndarray:
        return _by_band(self.days.allocated[:, self.on])

    @cached_property
    def deemed(self) -> np.ndarray:
        return _by_band(self.days.deemed[:, self.on])

    @cached_property
    def kwh(self) -> np.ndarray:
        return self.allocated - self.deemed

    @cached_property
    def aq(self) -> np.ndarray:
        """The AQ that would close each day's gap."""
        days = self.days
        return np.nansum(divided(days.allocated - days.deemed, days.deemed_for_unit_aq)[:, self.on], axis=0)

    def is_explained_by(self, kwh: np.ndarray, within: float) -> bool:
        rounding = (self.deemed > 0).sum() / 2
        return bool(np.abs(self.kwh - np.nan_to_num(kwh)).sum() <= within * np.abs(self.kwh).sum() + rounding)

    def is_one_proportion_each_day(self) -> bool:
        """In every band alike. Meters that are missing at random never take the same share of the largest bands."""
        share = divided(self.kwh, self.deemed)
        overall = divided(self.kwh.sum(axis=0), self.deemed.sum(axis=0))
        has_gas = np.isfinite(share).any(axis=1)
        apart = np.nanmean(np.abs(share - overall)[has_gas], axis=1)
        return bool(has_gas.sum() > 1 and (apart <= ALIKE * np.nanmean(np.abs(overall))).all())

    def is_one_proportion_of_each_euc(self) -> bool:
        """On every day alike, though the AQs change. An EUC of a few sites says nothing."""
        days = self.days
        arrays = days.allocated - days.deemed, days.deemed, days.meter_points
        gap, deemed, points = (_added_up(each[:, self.on], UNSPLIT_PROFILE) for each in arrays)
        share = np.nan_to_num(divided(gap.sum(axis=1), deemed.sum(axis=1))) * (points.max(axis=1) > FEW_SITES)
        return self.is_explained_by(_by_band(share[:, None] * deemed), EXACT)

    def is_one_proportion_of_the_aqs(self) -> bool:
        of_meters = _by_band((self.days.meter_aq * self.days.deemed_for_unit_aq)[:, self.on])
        return self.is_explained_by(of_meters * divided(self.kwh.sum(), of_meters.sum()), EXACT)

    def is_a_share_of_the_cseps(self) -> bool:
        """One share in each formula year. Where CSEPS has no homes, a surplus is taken to be theirs if it is as large
        as they usually are, or changes only in April."""
        days = self.days
        cseps = _by_band((days.csep_aq * days.deemed_for_unit_aq)[:, self.on])
        year = days.dates.to_frame().select(formula_year(pl.col("gas_day")).rle_id()).to_series().to_numpy()[self.on]
        if not cseps[0].any() and self.kwh[0].sum() > 0:
            changes = np.abs(np.diff(self.aq))[np.diff(year) == 0]
            return self.kwh.sum() > LEAST_CSEP_SHARE * self.deemed.sum() or changes.max() < EXACT * self.aq.mean()
        share = divided(np.bincount(year, self.kwh.sum(axis=0)), np.bincount(year, cseps.sum(axis=0)))
        return self.is_explained_by(share[year] * cseps, EXACT)

    def is_unsteady(self) -> bool:
        """Whether the missing AQ changes on most days."""
        return len(self.on) > 1 and bool(np.median(np.abs(np.diff(self.aq))) > np.abs(self.aq).mean() / 100)

    def changes_a_site_at_a_time(self) -> bool:
        """Whether the missing AQ comes and goes in many steps, on other days than those on which AQs are revised."""
        steps = np.abs(np.diff(rolling_median(self.aq, 7)))
        steps = steps[(self.days.dates.dt.day().to_numpy()[self.on[1:]] != 1) & (steps > LEAST_USUAL_AQ)]
        return len(steps) > MANY_CHANGES and np.sort(steps)[:-FEW_SITES].sum() > np.abs(self.aq).mean() / 2

    def has_misdated_allocation(self) -> bool:
        """Whether the allocation, at its best lag, matches better with the AQs lagged too."""
        days, supplied = self.days, self.allocated.sum(axis=0)

        def misfit(lag: int, aq_lag: int) -> float:
            on = self.on[(self.on >= lag) & (self.on - lag < len(days.dates))]
            aq = (days.meter_aq + days.csep_aq)[:, on - aq_lag]
            return float(np.abs(days.supplied[on] - (aq * days.deemed_for_unit_aq[:, on - lag]).sum(axis=0)).mean())

        most = min(LONGEST_LAG_DAYS, len(self.on) // 2)
        lagged = {lag: (self.on - lag).clip(0, len(days.dates) - 1) for lag in range(-most, most + 1)}
        lag = min(lagged, key=lambda lag: np.median(np.abs(supplied - days.rebuilt[lagged[lag]])))
        return lag != 0 and misfit(lag, lag) < min(misfit(lag, 0), misfit(0, 0) / 10)

    def has_odd_factors(self) -> bool:
        """Whether it is the rebuilt figure, and not the supplied one, that is out of line with the days around."""
        around = slice(max(self.on[0] - SLIP_DAYS, 0), self.on[-1] + SLIP_DAYS + 1)
        supplied, rebuilt = (
            np.abs(each[self.on] - np.nanmedian(each[around])).sum() for each in (self.days.supplied, self.days.rebuilt)
        )
        return bool(rebuilt > 3 * supplied)

    def cause(self) -> Cause:
        days = self.days
        if (days.supplied[self.on] == days.supplied[self.on - 1]).mean() > 1 / 2:
            return MISDATED
        by_size = np.sort(np.abs(self.kwh).sum(axis=0))
        if by_size[:-SLIP_DAYS].sum() <= ALIKE * by_size.sum():
            return FACTORS if self.has_odd_factors() else SLIP
        if days.csep_aq.any() and self.is_one_proportion_of_the_aqs():
            return AQS_SCALED
        alp = days.profiles.by_day("alp")[0, 1:][self.on]
        if self.is_one_proportion_each_day() or self.is_one_proportion_of_each_euc():
            # A year's ALPs average 1, so a common error in them shows.
            share, years = self.kwh.sum() / self.deemed.sum(), len(alp) // DAYS_PER_YEAR
            off = alp[: years * DAYS_PER_YEAR].mean() * (1 + share) - 1 if years else share
            return FACTORS if abs(off) < abs(share) / 2 else SCALED
        if self.is_a_share_of_the_cseps():
            return CSEPS
        if self.is_unsteady():
            return MISDATED if self.has_misdated_allocation() else FACTORS
        if self.changes_a_site_at_a_time():
            return STARTS_AND_ENDS
        if np.abs(self.kwh[:2]).sum() < np.abs(self.kwh).sum() / 10:
            return SITES
        return METERS


def days_out_of_tolerance(days: Days) -> np.ndarray:
    """The days with a gap, in months that are out by more than the tolerance or are part of a steady gap."""
    gap, rebuilt = (np.where(days.is_exact, each, 0) for each in (days.supplied - days.rebuilt, days.rebuilt))
    tolerance = days.rules.allocation_tolerance
    rounding = np.where(days.is_exact, (days.deemed > 0).sum(axis=0) / 2, 0)
    beyond_rounding = np.sign(gap) * (np.abs(gap) - rounding).clip(0)
    is_out = days.by_month(np.abs(beyond_rounding)) > tolerance * days.by_month(rebuilt)
    steady = STEADY_SHARE_OF_TOLERANCE * tolerance
    year = np.ones(min(MONTHS_PER_YEAR, len(is_out)))
    lasting, whole = (np.convolve(days.by_month(each), year, "valid") for each in (beyond_rounding, rebuilt))
    is_out |= np.convolve(np.abs(lasting) > steady * whole, year) > 0
    is_out_that_day = is_out[days.month] & (np.abs(beyond_rounding) > steady / 2 * rebuilt)
    # A gap that changes sign passes through zero, which does not end it.
    for between in runs_of(~is_out_that_day):
        if between.start > 0 and between.stop < len(gap) and np.abs(gap[between]).mean() > rounding[between].mean():
            is_out_that_day[between] = is_out[days.month[between]]
    return is_out_that_day & days.is_exact


def against_rebuilt_allocation(days: Days) -> Iterator[tuple[Finding, np.ndarray]]:
    """Yield a finding for each cause of a gap, with the days that it covers."""
    is_out, by_cause = days_out_of_tolerance(days), dict[Cause, np.ndarray]()
    for run in runs_of(is_out | ~np.isfinite(days.supplied)):
        if len(on := np.flatnonzero(is_out[run]) + run.start):
            by_cause.setdefault(Gap(days, on).cause(), np.zeros_like(is_out))[on] = True
    gap = days.supplied - days.rebuilt
    for cause, on in by_cause.items():
        by_band = np.abs(Gap(days, np.flatnonzero(on)).kwh).sum(axis=1)
        net, gross = (each[on].sum() / (days.rebuilt[on].sum() or 1) for each in (gap, np.abs(gap)))
        size = (
            f"{abs(net):,.2%} {'more' if net > 0 else 'less'} than"
            if abs(net) > gross / 2
            else f"{gross:.2%} a day from"
        )
        seen = (
            f"ALLOCATIONS are {size} what the AQs and FACTORS give, most of all in band "
            f"{BANDS[by_band.argmax()][:2]}. {cause.pattern}."
        )
        makes_unfit = days.is_material(np.where(on, gap if cause.is_sized else np.abs(gap), 0))
        effect = gap if cause.is_sized else None
        yield days.finding(cause.code, cause.feed, seen, cause.fix, on, effect, makes_unfit=makes_unfit), on


def lacks_the_uig_claimed(days: Days) -> Iterator[Finding]:
    """With `uig.in_allocations`, the allocation should not be just what the AQs deem."""
    on = days.is_since_uig & days.includes_uig
    gap = np.abs(days.supplied - days.rebuilt)[on].sum()
    if on.sum() > SLIP_DAYS and gap < days.rules.allocation_tolerance * days.rebuilt[on].sum():
        seen = "ALLOCATIONS are just what the AQs and FACTORS give, so they hold no UIG."
        yield days.finding("allocations_lack_uig", "UIG", seen, "Supply UIG, and remove uig.in_allocations.", on, None)
