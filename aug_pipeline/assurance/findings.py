"""What findings mean for the results: which make them unfit to publish, their order, and the one verdict.

`settled` alone decides whether a finding makes the results unfit. Nothing here reads a finding's text.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from aug_pipeline.feeds.models.judgements import ACCOUNT_CHECKS
from aug_pipeline.problems import Finding
from aug_pipeline.terms import ACCEPT_FINDING, KWH_PER_GWH, counted_in, first_day, last_day, year_name

FIT_TO_PUBLISH, NO_SHIFT = "fit_to_publish", "no_shift_in_ug"  # the names of two checks
UG_SHARE, NOT_VOUCHED_FOR = "ug_share_of_allocation", "meters_not_vouched_for"
NEGATIVE_BALANCE = "negative_balancing_factor"
WORST, SHIFTED, USUAL, ACCEPTED, MILDEST = TIERS = (
    "Why the results are not fit to publish",
    "UG has shifted",
    "Something was assumed or left out",
    "Accepted by a judgement",
    "For information",
)
# The checks whose failure a finding puts in fuller words, and that finding's code.
FINDING_OF_CHECK = {
    "balancing_factor_is_not_negative": NEGATIVE_BALANCE,
    "no_missing_snapshots": "missing_snapshots",
    NO_SHIFT: NO_SHIFT,
    UG_SHARE: UG_SHARE,
}
GROWTH_THAT_RETURNS = 1.5  # times the effect that was accepted
MOST_PLACES_NAMED, MOST_UNPLACED_SHOWN = 12, 3
LEAST_SHARE_OF_A_SHIFT = 0.1  # anything smaller is not offered as its cause
COLUMNS = pl.Schema(
    {"code": pl.String, "feed": pl.String, "ldz": pl.String, "first_day": pl.Date, "last_day": pl.Date}
    | {"effect_kwh": pl.Float64, "makes_unfit": pl.Boolean, "message": pl.String}
)

OUR_FAULT = "No input should cause this. Check any component that you have added, or else report it as a fault."
SEE_FAILURES = "See why on the workbook's Failures sheet, and supply the reads or assets that are missing."
WHOLE_DELIVERY = "Deal with any finding that names a feed. Then check with the supplier that"
# The codes that make the results unfit unless a finding says otherwise, and the next step for those that give none.
UNFIT = {
    **dict.fromkeys(("uig_not_supplied", "feeds_disagree", "size_suggests_units", "parts_overlap", "size_jump"), ""),
    "allocation_holes": "Supply those rows, with 0 for an EUC that had no sites.",
    "mixed_dafs": "",
    "too_few_months": "",
    **dict.fromkeys(ACCOUNT_CHECKS, OUR_FAULT),
    UG_SHARE: f"{WHOLE_DELIVERY} the meter-level feeds and CSEPS hold every site once, and that ALLOCATIONS and UIG "
    "are whole. If the figure is true, enter any known error in METER_ERRORS, or raise checks.maximum_ug_share.",
    NEGATIVE_BALANCE: f"{WHOLE_DELIVERY} no meter point or CSEP is repeated, and look for an offtake meter "
    "that read low, which belongs in METER_ERRORS.",
    "share_of_aq_calculated": SEE_FAILURES,
    "share_of_meters_calculated": SEE_FAILURES,
    "published_ug_is_in_the_reconciled_range": 'Find the largest cause under "Why the two methods differ" in the '
    'report. Correct the reads behind it, or set basis = "reconciled" to make the table from the reconciled estimate.',
}
ANY_OTHER_NEXT_STEP = "Find the cause, correct it, and run again."
# With either of these nothing else can be judged, so they come before any finding that is sized.
FOREMOST = ("uig_not_supplied", "feeds_disagree")
WEIGHTY = (
    *("refinement_on", "old_training_years", "uig_days_missing", "unknown_meters", "no_cseps", "column_absent"),
    *("unpublished_factor", "missing_snapshots", "unknown_read_type"),
)
FOR_INFORMATION = (
    *("meter_hint", "small_meters_with_large_eucs_are_explained", "prime_not_listed", "several_parts"),
    *("month_first", "months_outside_the_year", "column_ignored", "sheet_ignored", "rows_not_data", "not_input"),
    *("notes_skipped", "zero_byte_cells", "too_few_meters", "weather_from_cwv"),
)
ORDER = {code: place for place, code in enumerate((*UNFIT, *WEIGHTY, *FOR_INFORMATION))}
CSEPS_AS_CAUSE = (
    "The likely cause is that there are no CSEPS rows for it, so the gas used behind its CSEPs counts as UG. "
    "Supply CSEPS."
)


def is_serious_check(name: str) -> bool:
    """Whether a check's failure is an error, and not a warning."""
    return name in (*UNFIT, FIT_TO_PUBLISH, NO_SHIFT)


def of_failed_check(name: str, words: str, ldz: str | None, year: int | None) -> Finding:
    """A failed check as a finding. One that we do not know, such as a user's own, makes the results unfit."""
    is_known = name in (*UNFIT, NO_SHIFT, *FOR_INFORMATION)
    first, last = (first_day(year), last_day(year)) if year else (None, None)
    feed = "METER_READS" if UNFIT.get(name) == SEE_FAILURES else None
    return Finding(name, words, "", feed, ldz, first, last, makes_unfit=None if is_known else True)


class Acceptance(NamedTuple):
    """An ACCEPT_FINDING judgement. `kwh` is the effect that was accepted, and `words` say who did so and why."""

    code: str
    ldz: str | None
    day: date | None
    kwh: float | None
    words: str

    @classmethod
    def of(cls, row: dict[str, Any]) -> "Acceptance":
        subject = row["subject"].lower()
        words = f"Accepted by {row['decided_by']} on {row['decided_on']:%d/%m/%Y}: {row['reason']}"
        return cls(FINDING_OF_CHECK.get(subject, subject), row["ldz"], row["date"], row["value"], words)

    def names(self, finding: Finding) -> bool:
        """Whether it is about this finding. One with no days covers no day, and one with no last day is going on."""
        first, last = finding.first_day or date.max, finding.last_day or date.max
        is_placed = self.ldz in (None, finding.ldz) and (self.day is None or first <= self.day <= last)
        return is_placed and self.code == finding.code.lower() and finding.code not in ACCOUNT_CHECKS

    def is_outgrown_by(self, finding: Finding) -> bool:
        size = abs(finding.effect_kwh or 0)
        return self.kwh is not None and size > 0 and size >= GROWTH_THAT_RETURNS * abs(self.kwh)


def acceptances_in(judgements: pl.DataFrame) -> list[Acceptance]:
    rows = judgements.filter(action=ACCEPT_FINDING).with_columns(counted_in(pl.col("ldz")))
    return [Acceptance.of(row) for row in rows.iter_rows(named=True)]


def _judged(finding: Finding, acceptances: Sequence[Acceptance]) -> Finding:
    naming = [each for each in acceptances if each.names(finding)]
    if holding := sorted({each.words for each in naming if not each.is_outgrown_by(finding)}):
        return replace(finding, makes_unfit=False, accepted=" ".join(holding))
    if naming:
        gwh = max(abs(each.kwh or 0) for each in naming) / KWH_PER_GWH
        back = f"It was accepted at {gwh:,.3f} GWh, and has since grown by half or more."
        return replace(finding, fix=f"{back} {finding.fix}".strip())
    return finding


def settled(findings: Iterable[Finding], acceptances: Sequence[Acceptance] = ()) -> list[Finding]:
    """The findings, each once and worst first, with `makes_unfit` decided and a next step for each that does. One that
    is accepted does not, and stays accepted if it is settled again."""
    found = list(findings)
    without_cseps = {f.ldz for f in found if f.feed == "CSEPS" and f.code in ("feed_not_supplied", "no_cseps")}

    def settle(finding: Finding) -> Finding:
        is_too_high = finding.code == UG_SHARE and (finding.effect_kwh or 0) > 0
        if is_too_high and not finding.feed and without_cseps & {None, finding.ldz}:
            finding = replace(finding, feed="CSEPS", fix=CSEPS_AS_CAUSE)
        is_unfit = finding.code in UNFIT if finding.makes_unfit is None else bool(finding.makes_unfit)
        next_step = UNFIT.get(finding.code, ANY_OTHER_NEXT_STEP) if is_unfit else ""
        return _judged(replace(finding, makes_unfit=is_unfit, fix=finding.fix or next_step), acceptances)

    return sorted(set(map(settle, found)), key=_rank)


def _tier(finding: Finding) -> str:
    if finding.makes_unfit:
        return WORST
    if finding.accepted:
        return ACCEPTED
    return SHIFTED if finding.code == NO_SHIFT else MILDEST if finding.code in FOR_INFORMATION else USUAL


def _rank(finding: Finding) -> tuple[object, ...]:
    """A finding that names a feed and has a size is a cause, so it comes before those that are only its symptoms."""
    size = abs(finding.effect_kwh or 0)
    return (
        TIERS.index(_tier(finding)),
        finding.code not in FOREMOST,
        -size if finding.feed else 0,
        ORDER.get(finding.code, -1 if finding.makes_unfit else len(ORDER)),
        finding.code,
        -size,
        finding.message,
        repr(finding),
    )


def as_frame(findings: Sequence[Finding]) -> pl.DataFrame:
    """Settled findings as the rows of `findings.csv`: largest effect first, and then the unsized ones, worst first."""
    rows = pl.DataFrame([[getattr(each, name) for name in COLUMNS] for each in findings], COLUMNS, orient="row")
    return rows.sort(pl.col("effect_kwh").abs(), descending=True, nulls_last=True, maintain_order=True)


class Line(NamedTuple):
    """One or more findings of a kind, for display."""

    tier: str
    text: str


def in_brief(findings: Sequence[Finding]) -> list[Line]:
    """Settled findings for display. Of each kind the worst is given in full, and the others only by their own fields.
    Those with no LDZ or feed to tell them apart are each given in full, up to a limit."""
    kinds: dict[tuple[object, ...], list[Finding]] = {}
    for each in findings:
        if each.ldz:
            kind: tuple[object, ...] = "by LDZ", each.feed
        else:
            kind = ("by feed", each.fix) if each.feed and not each.makes_unfit else ("in full",)
        kinds.setdefault((_tier(each), each.code, *kind, each.accepted), []).append(each)
    lines = []
    for (_, _, how, *_), own in kinds.items():
        is_told_apart = how == "by LDZ" or (how == "by feed" and len({each.feed for each in own}) == len(own))
        texts = [_naming_the_others(*own)] if is_told_apart else _each_in_full(own)
        lines += [Line(_tier(own[0]), text) for text in texts]
    return lines


def _with_its_size(finding: Finding) -> str:
    """A shift or a failed check gives its own size, and a feed's fault is given its effect."""
    if finding.effect_kwh is None or not finding.feed or finding.code == UG_SHARE:
        return finding.message
    return f"{finding.message} Likely effect on UG: {finding.effect_kwh / KWH_PER_GWH:+z,.3f} GWh."


def _each_in_full(findings: list[Finding]) -> list[str]:
    texts = [_with_its_size(each) for each in findings[:MOST_UNPLACED_SHOWN]]
    if more := len(findings) - len(texts):
        texts[-1] += f" And {more} more of this kind."
    return texts


def _naming_the_others(worst: Finding, *others: Finding) -> str:
    if not others:
        return _with_its_size(worst)
    places = list(dict.fromkeys(map(_place, others)))
    more = f" and {len(places) - MOST_PLACES_NAMED} more" if len(places) > MOST_PLACES_NAMED else ""
    return f"{_with_its_size(worst)} Other findings of this kind: {', '.join(places[:MOST_PLACES_NAMED])}{more}."


def _place(finding: Finding) -> str:
    details = [days_in_words(finding.first_day, finding.last_day)] if finding.code != NOT_VOUCHED_FOR else []
    if finding.effect_kwh is not None:
        details.append(f"{finding.effect_kwh / KWH_PER_GWH:+z,.3f} GWh")
    said = "; ".join(filter(None, details))
    return f"{finding.ldz or finding.feed}{f' ({said})' if said else ''}"


def days_in_words(first: date | None, last: date | None) -> str:
    if not first:
        return ""
    if not last:
        return f"from {first:%d/%m/%Y}"
    if (first, last) == (first_day(first.year), last_day(first.year)):
        return year_name(first.year)
    return f"{first:%d/%m/%Y}" if first == last else f"{first:%d/%m/%Y} to {last:%d/%m/%Y}"


def coincides(one: Finding, other: Finding) -> bool:
    """Whether two findings share an LDZ and a day. A first or last day that is not given is no limit."""
    starts = one.first_day or date.min, other.first_day or date.min
    return one.ldz == other.ldz and max(starts) <= min(one.last_day or date.max, other.last_day or date.max)


def could_explain(suspect: Finding, shift: Finding, either_way: bool = False) -> bool:
    """Whether a feed's sized finding is in the shift's LDZ and days, and is large enough to matter to it. It must move
    UG the same way, unless `either_way`."""
    if not (suspect.feed and suspect.effect_kwh and shift.effect_kwh and coincides(suspect, shift)):
        return False
    share = suspect.effect_kwh / shift.effect_kwh
    return (abs(share) if either_way else share) >= LEAST_SHARE_OF_A_SHIFT


@dataclass(frozen=True)
class Verdict:
    """Whether the results are fit to publish. Each of the `reasons` why not ends with a next step. `caveat` is what
    must be said beside the range, fit or not. It `is_from_a_shift` if any reason is."""

    reasons: tuple[str, ...] = ()
    caveat: str = ""
    is_from_a_shift: bool = False

    @classmethod
    def of(cls, findings: Sequence[Finding]) -> "Verdict":
        """The verdict on settled findings."""
        unvouched = in_brief([replace(each, accepted="") for each in findings if each.code == NOT_VOUCHED_FOR])
        unfit = [each for each in findings if each.makes_unfit]
        reasons, caveat = tuple(line.text for line in in_brief(unfit)), " ".join(line.text for line in unvouched)
        return cls(reasons, caveat, any(each.is_from_a_shift for each in unfit))

    @property
    def is_fit(self) -> bool:
        return not self.reasons

    @property
    def headline(self) -> str:
        if self.is_fit:
            return "Fit to publish: no finding puts these figures in doubt."
        return "Not fit to publish. Do not rely on these figures yet."

    def first_reasons(self, most: int) -> list[str]:
        more = len(self.reasons) - most
        return [*self.reasons[:most], *([f"And {more} more: see findings.csv."] if more > 0 else [])]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.reasons])
