"""Step 4: each meter point's active days, cut into spans that reads cover and gaps that they do not."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.advances import Advances, absurd_pairs, advances_of
from aug_pipeline.reconciliation.calendar import NOTHING, Calendar
from aug_pipeline.reconciliation.primes import Families
from aug_pipeline.reconciliation.register import Register, Revisions, revision_on
from aug_pipeline.reconciliation.sorted_arrays import first_rows

EARLIER, LATER, AQ = SOURCES = range(3)  # where a gap's rate comes from
T = TypeVar("T", bound=tuple)


class Covered(NamedTuple):
    """Spans whose `volume` (m³) is known from a pair of reads, in order of meter and day."""

    meter: np.ndarray
    after: np.ndarray
    through: np.ndarray
    volume: np.ndarray


class Gaps(NamedTuple):
    """Date ranges to be estimated, in order of meter. A gap's rate comes from the covered spans in rows `first:stop`,
    blended with an AQ. `days` is how long the meter went unread or, if the gap is filled from the AQ, that AQ's age."""

    meter: np.ndarray
    after: np.ndarray
    through: np.ndarray
    source: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    aq: np.ndarray
    aq_day: np.ndarray
    days: np.ndarray


@dataclass(frozen=True)
class Spans:
    """The covered spans and gaps of a batch of one LDZ's meter points. The first four arrays are by meter point."""

    ids: np.ndarray
    profile: np.ndarray
    usual_aq: np.ndarray
    first_aq: np.ndarray
    covered: Covered
    gaps: Gaps
    hidden: Gaps  # covered spans, as they would be filled if their reads were missing
    hidden_rows: np.ndarray
    absurd: Covered | None = None  # the pairs whose advance was not believed, each with the rise or fall that it shows
    converters: pl.DataFrame | None = None  # the runs whose correction factor comes from their metered volumes

    @cached_property
    def first_span(self) -> np.ndarray:
        return first_rows(self.covered.meter, len(self.ids))

    @cached_property
    def profile_of_span(self) -> np.ndarray:
        return np.repeat(self.profile, np.diff(self.first_span))


class _Spells(NamedTuple):
    """The days on which each meter point was live, in order. A meter's rows start at its element of `first`."""

    first: np.ndarray
    after: np.ndarray
    through: np.ndarray
    ndm: np.ndarray


class _Uncovered(NamedTuple):
    """NDM days that no pair of reads covers. `next_span` is the row of the first covered span after them."""

    meter: np.ndarray
    after: np.ndarray
    through: np.ndarray
    next_span: np.ndarray


class _Sources(NamedTuple):
    """What a gap's rate can come from. A meter's `covered` spans start at its element of `first_span`."""

    covered: Covered
    first_span: np.ndarray
    revisions: Revisions
    basis_days: int


def _empty(kind: type[T], rows: int) -> T:
    types = {"volume": float, "aq": float, "source": np.int8}
    return kind(*(np.empty(rows, types.get(name, np.int32)) for name in kind._fields))  # type: ignore[attr-defined]


def _head(table: T, rows: int) -> T:
    return type(table)(*(column[:rows] for column in table))


def _spells(spells: pl.DataFrame, register: Register, calendar: Calendar) -> _Spells:
    after, through = ((calendar.numbers(spells[name]) - 1).clip(0, calendar.last) for name in ("start", "until"))
    real = through > after
    first = first_rows(register.meters(spells["mpr_id"])[real], len(register.ids))
    return _Spells(first, after[real], through[real], spells["ndm"].to_numpy()[real])


def _expected_volume(running: np.ndarray, after: int, through: int) -> float:
    return max(running[through] - running[after], NOTHING)


@compiled
def _cover(pairs: Covered, spells: _Spells, profile: np.ndarray, volumes: np.ndarray, covered: Covered) -> int:
    """Write the NDM parts of each pair of reads to `covered`, and return how many spans that makes. A pair's volume is
    shared over its live days in proportion to the profile's `volumes`, and only the NDM days' share is kept. A pair
    whose volume is NaN covers nothing."""
    count = 0
    for pair in range(len(pairs.meter)):
        if np.isnan(pairs.volume[pair]):
            continue
        meter, live_volume = pairs.meter[pair], 0.0
        own_spells, running = range(spells.first[meter], spells.first[meter + 1]), volumes[profile[meter]]
        for spell in own_spells:
            after = max(pairs.after[pair], spells.after[spell])
            through = min(pairs.through[pair], spells.through[spell])
            if through > after:
                live_volume += _expected_volume(running, after, through)
        for spell in own_spells:
            after = max(pairs.after[pair], spells.after[spell])
            through = min(pairs.through[pair], spells.through[spell])
            if through > after and spells.ndm[spell]:
                covered.meter[count], covered.after[count], covered.through[count] = meter, after, through
                covered.volume[count] = pairs.volume[pair] * (_expected_volume(running, after, through) / live_volume)
                count += 1
    return count


@compiled
def _find_uncovered(covered: Covered, spells: _Spells, found: _Uncovered) -> int:
    """Write to `found` the stretches of each NDM spell that no span covers, and return how many there are."""
    count = span = 0
    for meter in range(len(spells.first) - 1):
        for spell in range(spells.first[meter], spells.first[meter + 1]):
            reached, closes = spells.after[spell], spells.through[spell]
            while spells.ndm[spell] and reached < closes:
                is_inside = span < len(covered.meter) and covered.meter[span] == meter and covered.after[span] < closes
                resumes = covered.after[span] if is_inside else closes
                if reached < resumes:
                    found.meter[count], found.after[count], found.through[count] = meter, reached, resumes
                    found.next_span[count] = span
                    count += 1
                reached = covered.through[span] if is_inside else closes
                span += is_inside
    return count


def _put_gap(
    gaps: Gaps, row: int, sources: _Sources, source: int, meter: int, after: int, through: int, span: int
) -> int:
    """Write one gap at `row`, and return the next row. Its rate will come from about `basis_days` of covered spans:
    those before row `span` if `source` is EARLIER, or from it on if LATER. A gap filled from the AQ uses none."""
    covered, first, stop, days = sources.covered, span, span, 0
    while source == EARLIER and days < sources.basis_days and first > sources.first_span[meter]:
        first -= 1
        days += covered.through[first] - covered.after[first]
    while source == LATER and days < sources.basis_days and stop < sources.first_span[meter + 1]:
        days += covered.through[stop] - covered.after[stop]
        stop += 1
    day = (after + through) // 2 if source == AQ else after
    revision = revision_on(sources.revisions, meter, day)
    gaps.meter[row], gaps.after[row], gaps.through[row], gaps.source[row] = meter, after, through, source
    gaps.first[row], gaps.stop[row] = first, stop
    gaps.aq[row], gaps.aq_day[row] = sources.revisions.aq[revision], sources.revisions.day[revision]
    gaps.days[row] = max(day - gaps.aq_day[row], 0) if source == AQ else through - after
    return row + 1


@compiled
def _make_gaps(uncovered: _Uncovered, by_aq: np.ndarray, sources: _Sources, year_ends: np.ndarray, gaps: Gaps) -> int:
    """Turn uncovered stretches into `gaps`, and return how many there are.

    One with reads on both sides is halved and each half filled from its own side, because an exchange or a restart may
    lie anywhere in it. One with none, or that must be filled `by_aq`, is cut at the years' ends.
    """
    count = 0
    for row in range(len(by_aq)):
        meter, span = uncovered.meter[row], uncovered.next_span[row]
        after, through = uncovered.after[row], uncovered.through[row]
        has_earlier = span > sources.first_span[meter] and not by_aq[row]
        has_later = span < sources.first_span[meter + 1] and not by_aq[row]
        middle = (after + through) // 2 if has_earlier and has_later else through if has_earlier else after
        if middle > after:
            count = _put_gap(gaps, count, sources, EARLIER, meter, after, middle, span)
        if has_later:
            count = _put_gap(gaps, count, sources, LATER, meter, middle, through, span)
        if not (has_earlier or has_later):
            for end in year_ends:
                if after < min(end, through):
                    count = _put_gap(gaps, count, sources, AQ, meter, after, min(end, through), span)
                    after = end
    return count


@compiled
def _hide(chosen: np.ndarray, sources: _Sources, hidden: Gaps, rows: np.ndarray) -> int:
    """Hold out each covered span of the chosen meters as up to three test gaps, to be filled from earlier reads, later
    reads and the AQ. Returns how many there are. `rows` gets each one's span."""
    count = 0
    for meter in range(len(chosen)):
        first, stop = sources.first_span[meter], sources.first_span[meter + 1]
        for span in range(first, stop if chosen[meter] else first):
            after, through = sources.covered.after[span], sources.covered.through[span]
            for source in range(AQ + 1):
                if not ((source == EARLIER and span == first) or (source == LATER and span == stop - 1)):
                    rows[count] = span
                    count = _put_gap(hidden, count, sources, source, meter, after, through, span + (source == LATER))
    return count


def _absurd_pairs(advances: Advances) -> Covered:
    reads, values = advances.reads, advances.reads["meter_read_val"].to_numpy()
    opening, closing = absurd_pairs(reads["absurd"].to_numpy(), reads["misread"].to_numpy())
    meter, since, day, run = (reads[name].to_numpy()[closing] for name in ("meter", "since", "day", "run"))
    return Covered(meter, since, day, (values[closing] - values[opening]) * advances.runs["step"].to_numpy()[run])


def _converters(runs: pl.DataFrame, register: Register, calendar: Calendar) -> pl.DataFrame:
    own = runs.filter(pl.col("factor") != pl.col("recorded_factor"))
    times = pl.col("factor") / pl.col("recorded_factor")
    return own.select(
        pl.Series("mpr_id", register.ids[own["meter"].to_numpy()]),
        *(calendar.dates(own[name].to_numpy()).alias(name) for name in ("first_day", "last_day")),
        times=times,
        extra_m3=pl.col("moved") * pl.col("step") * (1 - 1 / times),
    )


def hash_ids(ids: np.ndarray) -> np.ndarray:
    """Hash meter point numbers, so that patterns in them cannot bias a sample."""
    return ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)


def is_sampled(ids: np.ndarray, is_large: np.ndarray, one_in: int) -> np.ndarray:
    return is_large | (hash_ids(ids) % np.uint64(one_in) == 0)


def spans_of(
    meters: PreparedMeters,
    set_aside: pl.DataFrame,
    families: Families,
    calendar: Calendar,
    parameters: Parameters,
    hide_one_in: int = 1,
    accepted: pl.DataFrame | None = None,
) -> tuple[Spans, Advances]:
    """Steps 1 to 3, and then each meter point's covered spans and gaps. To test the fills, every large meter has its
    reads hidden, and about one in `hide_one_in` of the others. `accepted` is from `accepted_years`."""
    register = Register(meters.aq_records, calendar, families.behind)
    advances = advances_of(meters, set_aside, register, calendar, parameters, accepted)
    pairs = Covered(*map(array_of, advances.reads["meter", "since", "day", "volume_m3"], (int, int, int, float)))
    if (is_blind := families.is_blind(register.ids, *pairs[:3], calendar)).any():
        pairs = pairs._replace(volume=array_of(np.where(is_blind, np.nan, pairs.volume), float))
    spells = _spells(meters.spells, register, calendar)

    covered = _empty(Covered, np.diff(spells.first).take(pairs.meter).sum())
    covered = _head(covered, _cover(pairs, spells, register.profile, calendar.running_totals()[1], covered))
    uncovered = _Uncovered(*np.empty((4, len(covered.meter) + len(spells.ndm)), np.int64))
    uncovered = _head(uncovered, _find_uncovered(covered, spells, uncovered))

    first_span, year_ends = first_rows(covered.meter, len(register.ids)), np.append(calendar.edges, calendar.last)
    sources = _Sources(covered, first_span, register.revisions, parameters.reconciled.basis_days)
    gaps = _empty(Gaps, len(uncovered.meter) * (len(year_ends) + 1))
    by_aq = families.is_blind(register.ids, *uncovered[:3], calendar)
    gaps = _head(gaps, _make_gaps(uncovered, by_aq, sources, year_ends, gaps))

    chosen = is_sampled(register.ids, register.usual_aq > parameters.bands.ssp_limit, hide_one_in) & (
        register.behind == 0
    )
    most = len(SOURCES) * np.diff(first_span)[chosen].sum()
    hidden, rows = _empty(Gaps, most), np.empty(most, np.int32)
    count = _hide(chosen, sources, hidden, rows)
    meter_points = register.ids, register.profile, register.usual_aq, register.first_aq
    doubtful = _absurd_pairs(advances), _converters(advances.runs, register, calendar)
    spans = Spans(*meter_points, covered, gaps, _head(hidden, count), rows[:count], *doubtful)
    _ = spans.profile_of_span  # cached now, so that it is pickled with them
    return spans, advances
