"""What is said about a shift: a run of months when UG is clearly off its usual level."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import polars as pl

from aug_pipeline.assurance.findings import (
    LEAST_SHARE_OF_A_SHIFT,
    NEGATIVE_BALANCE,
    NO_SHIFT,
    UG_SHARE,
    coincides,
    could_explain,
)
from aug_pipeline.assurance.shifts import UNREAD, as_meter_errors, gas_by_month
from aug_pipeline.method.balancing import PENCE_PER_POUND
from aug_pipeline.problems import Finding, counted
from aug_pipeline.reconciliation.months import month_name
from aug_pipeline.reports.pounds import in_pounds
from aug_pipeline.terms import KWH_PER_GWH

METER_ERRORS = "METER_ERRORS"
WHAT_TO_DO = (
    "The figures count a shift as UG. Once it is confirmed as a meter error, enter it in METER_ERRORS: the report "
    "gives the rows."
)
CAUSES_OF_MORE = "an offtake meter that reads high, a daily metered site's that reads low, or more theft or leakage"
CAUSES_OF_LESS = "an offtake meter that reads low, a daily metered site's that reads high, or shrinkage set too high"
MOST_LISTED = 5  # of each kind of thing that coincides with a shift


class Headline(NamedTuple):
    """The figure that the results lead with. A month's UG adds to its `kwh` by that month's weight, and `price` is in
    pence per kWh. A statement's has each LDZ's forecast balancing factor, in kWh."""

    name: str
    kwh: float
    weights: Mapping[date, float]
    price: float | None
    balancing_factors: Mapping[str, float] = {}

    def pounds(self, kwh: float) -> str:
        return in_pounds(abs(kwh) * self.price / PENCE_PER_POUND) if self.price else ""


def _weighted(gas: pl.DataFrame, weights: Mapping[date, float]) -> float:
    return float(sum(kwh * weights.get(month, 0) for month, kwh in gas.iter_rows()))


def _part_of(headline: Headline, gas: pl.DataFrame) -> str:
    whole, part = float(gas["kwh"].sum()), _weighted(gas, headline.weights)
    is_priced_apart = headline.pounds(whole) != headline.pounds(part)
    worth = f"That gas is worth {headline.pounds(whole)} at {headline.price:g} p/kWh. " if is_priced_apart else ""
    if not part:
        return f"{worth}It is no part of {headline.name}, which rests on other months."
    places = 1 if abs(part) >= KWH_PER_GWH else 3
    gwh, without, now = (f"{kwh / KWH_PER_GWH:z,.{places}f}" for kwh in (abs(part), headline.kwh - part, headline.kwh))
    amount = f"{gwh} GWh ({headline.pounds(part)})" if headline.price else f"{gwh} GWh"
    moves = f"adds {amount} to" if part > 0 else f"takes {amount} off"
    return f"{worth}It {moves} {headline.name}, which would be {without} GWh without it, not {now}."


def shift_as_finding(shift: dict[str, Any], suspects: Iterable[Finding] = (), effect: str = "") -> Finding:
    """A shift in UG: its LDZ, dates, size, `effect` and possible causes. The largest of `suspects` that could explain
    it is the first cause given. A row of METER_ERRORS could, whichever way it goes: it may be wrong, or too small."""
    first, last, is_more = month_name(shift["first_month"]), shift["last_month"], shift["energy_kwh"] > 0
    side = "above" if is_more else "below"
    when = f"has been {side} its usual level since {first}, and still is"
    if last:
        months = f"in {first}" if last == shift["first_month"] else f"from {first} to {month_name(last)}"
        when = f"was {side} its usual level {months}"
    gwh, *ends = (abs(shift[name]) / KWH_PER_GWH for name in ("energy_kwh", "low_kwh", "high_kwh"))
    size = f"{gwh:,.1f} GWh (95% range {min(ends):,.1f} to {max(ends):,.1f})"
    seen = f"UG in {shift['ldz']} {when}: by {size}, or {abs(shift['share_of_allocation']):.1%} of allocation."
    seen = f"{seen} {effect}".strip()
    days = shift["first_month"], last and pl.select(pl.lit(last).dt.month_end()).item()
    found = Finding(NO_SHIFT, seen, WHAT_TO_DO, None, shift["ldz"], *days, shift["energy_kwh"], makes_unfit=False)
    causes = CAUSES_OF_MORE if is_more else CAUSES_OF_LESS
    if likely := [each for each in suspects if could_explain(each, found, either_way=each.feed == METER_ERRORS)]:
        cause = max(likely, key=lambda each: (abs(each.effect_kwh or 0), each.seen))
        return replace(found, seen=f"{seen} {cause.feed} could explain it. {cause.seen} If not, it could be {causes}.")
    return replace(found, seen=f"{seen} It could be {causes}.")


def _site_in_words(site: dict[str, Any]) -> str:
    what = f"{site['change']} on {site['day']:%d/%m/%Y}"
    if site["change"] == UNREAD:
        what = f"had no actual read between {site['day']:%d/%m/%Y} and {site['until']:%d/%m/%Y}"
    return f"MPR_ID {site['mpr_id']}, with an AQ of up to {site['aq'] / KWH_PER_GWH:,.3f} GWh, {what}."


def _the_first(lines: list[str], of: str) -> list[str]:
    more = len(lines) - MOST_LISTED
    return [*lines[:MOST_LISTED], *([f"And {more} more of the {of}, none larger."] if more > 0 else [])]


class Shift(NamedTuple):
    """One shift in full. `to_paste` is the header and rows of METER_ERRORS that would remove it. `coinciding` may name
    meter points, so it is kept out of the finding, which the webhook posts."""

    finding: Finding
    is_accepted: bool = False
    gas: pl.DataFrame | None = None
    to_paste: tuple[str, ...] = ()
    coinciding: tuple[str, ...] = ()

    @property
    def words(self) -> str:
        return f"Accepted by a judgement: {self.finding.seen}" if self.is_accepted else self.finding.seen


@dataclass(frozen=True)
class Shifts:
    """`months` and `shifts` have the result files' columns, with months as dates. `sensitivity` has each LDZ's smallest
    detectable shift (`smallest_visible`), and whether it has enough data to test for shifts (`is_watched`).

    Only a method's last step knows the rest. `suspects` may explain shifts. `accepted` has the LDZ and first month of
    each shift that a judgement accepts, and `sites` the `site_changes` of each by the same key."""

    months: pl.DataFrame
    shifts: pl.DataFrame
    sensitivity: pl.DataFrame
    suspects: tuple[Finding, ...] = field(default=(), kw_only=True)
    accepted: frozenset[tuple[str | None, date | None]] = field(default=frozenset(), kw_only=True)
    headline: Headline | None = field(default=None, kw_only=True)
    sites: Mapping[tuple[str, date], pl.DataFrame] = field(default_factory=dict, kw_only=True)

    WHAT_TO_DO: ClassVar = WHAT_TO_DO

    @cached_property
    def each_shift(self) -> list[Shift]:
        """Ongoing ones first, and then by size."""
        ordered = self.shifts.sort(pl.col("last_month").is_not_null(), -pl.col("energy_kwh").abs(), "ldz")
        return [self._in_full(shift) for shift in ordered.iter_rows(named=True)]

    def _in_full(self, shift: dict[str, Any]) -> Shift:
        key = shift["ldz"], shift["first_month"]
        if self.headline is None:
            return Shift(shift_as_finding(shift, self.suspects), key in self.accepted)
        gas = gas_by_month(shift, self.months)
        finding = shift_as_finding(shift, self.suspects, _part_of(self.headline, gas))
        header, *rows = as_meter_errors(shift["ldz"], gas).write_csv(date_format="%d/%m/%Y").splitlines()
        fix = f"Once it is confirmed as an offtake meter error, add {' and '.join(rows)} to METER_ERRORS."
        sites = self.sites[key].to_dicts() if key in self.sites else []
        coinciding = *self._findings_during(finding), *_the_first([*map(_site_in_words, sites)], "changes to sites")
        return Shift(replace(finding, fix=fix), key in self.accepted, gas, (header, *rows), coinciding)

    def _findings_during(self, shift: Finding) -> list[str]:
        """Known meter errors, and then the findings that have days. A check on the level of UG is only an effect."""
        during = {each for each in self.suspects if each.first_day and each.code != UG_SHARE and coincides(each, shift)}
        ordered = sorted(during, key=lambda each: (-abs(each.effect_kwh or 0), each.seen))
        errors = [f"{METER_ERRORS}: {each.seen}" for each in ordered if each.feed == METER_ERRORS]
        others = [each.seen for each in ordered if each.feed != METER_ERRORS]
        return [*_the_first(errors, "known meter errors"), *_the_first(others, "findings")]

    def linked(self, finding: Finding) -> Finding:
        """A failed check on an LDZ's UG, with the shifts that are a tenth or more of what it failed by. Any other
        finding comes back as it is."""
        if self.headline is None or finding.code not in (UG_SHARE, NEGATIVE_BALANCE):
            return finding
        beyond, weights = self.headline.balancing_factors.get(finding.ldz or ""), self.headline.weights
        if finding.code == UG_SHARE:
            days = self.months.filter(pl.col("month").is_between(finding.first_day, finding.last_day))
            beyond, weights = finding.effect_kwh, dict.fromkeys(days["month"], 1.0)
        shares = {
            each.finding.first_day: _weighted(each.gas, weights) / beyond
            for each in self.each_shift
            if beyond and each.gas is not None and each.finding.first_day and each.finding.ldz == finding.ldz
        }
        if not (causes := sorted(day for day, share in shares.items() if share >= LEAST_SHARE_OF_A_SHIFT)):
            return finding
        which = f"the shift in {finding.ldz}'s UG from {' and that from '.join(map(month_name, causes))}"
        if (share := sum(shares[day] for day in causes)) < 1:
            return replace(
                finding, seen=f"{finding.seen} Of what it fails by, {share:.0%} is {which}.", is_from_a_shift=True
            )
        seen = f"{finding.seen} This is caused by {which}, which is more than it fails by."
        return replace(finding, seen=seen, fix="Find the cause of that shift first.", is_from_a_shift=True)

    def findings(self) -> list[Finding]:
        return [each.finding for each in self.each_shift]

    def alarms(self) -> list[str]:
        return [each.words for each in self.each_shift if not each.is_accepted]

    def verdict(self) -> str:
        return " ".join(self.paragraphs())

    def paragraphs(self) -> list[str]:
        watched = self.sensitivity.filter("is_watched").height
        if not watched:
            return ["No LDZ has enough meters and months to show a shift in UG."]
        quiet = f"No shift in UG was found in the {counted(watched, 'LDZ')} with enough meters to show one."
        accepted = (each.words for each in self.each_shift if each.is_accepted)
        return [*self.alarms(), *accepted, self.WHAT_TO_DO] if self.shifts.height else [quiet]
