"""Steps 4 to 6: each meter point's active days, cut into spans that reads cover and gaps that they do not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.advances import Advances, advances_of
from aug_pipeline.reconciliation.calendar import Calendar, counting_within, running
from aug_pipeline.reconciliation.primes import Families
from aug_pipeline.reconciliation.register import Register, ends, stamps, starts

EARLIER, LATER, AQ = SOURCES = range(3)  # where a gap's rate comes from


class Covered(NamedTuple):
    """In order of meter and day."""

    meter: np.ndarray
    after: np.ndarray
    through: np.ndarray
    volume: np.ndarray


class Gaps(NamedTuple):
    """A gap's rate is that of the covered spans from row `first` to before `stop`, helped by an AQ. `days` is how
    long the meter went unread or, for a gap that is filled from the AQ, that AQ's age."""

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
    """Some meter points of one LDZ. The first four arrays have an element for each."""

    ids: np.ndarray
    profile: np.ndarray
    usual_aq: np.ndarray
    first_aq: np.ndarray
    covered: Covered
    gaps: Gaps
    hidden: Gaps  # covered spans, as they would be filled if their reads were missing
    hidden_rows: np.ndarray
    absurd: Covered | None = None  # the pairs whose advance was not believed, each with the rise or fall that it shows


def _compact(*arrays: np.ndarray) -> list[np.ndarray]:
    return [each.astype(np.int32) if each.dtype == np.int64 else each for each in arrays]


def _spells(spells: pl.DataFrame, register: Register, calendar: Calendar) -> tuple[np.ndarray, ...]:
    after, through = ((calendar.numbers(spells[name]) - 1).clip(0, calendar.last) for name in ("start", "until"))
    real = through > after
    return register.meters(spells["mpr_id"])[real], after[real], through[real], spells["ndm"].to_numpy()[real]


def _cover(
    pairs: Covered, spells: tuple[np.ndarray, ...], register: Register, calendar: Calendar
) -> tuple[Covered, np.ndarray]:
    """Gas flows on a span's live days, and counts on its NDM ones. Also returns each covered span's spell."""
    owner, opens, closes, ndm = spells
    counts = np.bincount(owner, minlength=len(register.ids))
    pair, onward = counting_within(counts[pairs.meter])
    spell = running(counts)[pairs.meter][pair] + onward
    after, through = np.maximum(pairs.after[pair], opens[spell]), np.minimum(pairs.through[pair], closes[spell])
    pair, spell, after, through = (each[through > after] for each in (pair, spell, after, through))
    volume, shared = pairs.volume[pair], ~(starts(pair) & ends(pair))
    weight = calendar.volume(register.profile[owner[spell[shared]]], after[shared], through[shared])
    volume[shared] *= weight / np.bincount(pair[shared], weight)[pair[shared]] if shared.any() else 1
    active = ndm[spell]
    return Covered(owner[spell][active], after[active], through[active], volume[active]), spell[active]


class _GapMaker:
    def __init__(self, covered: Covered, register: Register, basis_days: int) -> None:
        self.register, self.basis_days = register, basis_days
        self.days = running(covered.through - covered.after)
        self.rows = running(np.bincount(covered.meter, minlength=len(register.ids)))

    def __call__(self, source: int, meter: np.ndarray, after: np.ndarray, through: np.ndarray, row: np.ndarray) -> Gaps:
        """`row` is the number of covered spans that come before the ones beside the gap end, or begin."""
        first = stop = row
        if source == EARLIER:
            first = np.maximum(
                np.searchsorted(self.days, self.days[row] - self.basis_days, "right") - 1, self.rows[meter]
            )
        elif source == LATER:
            stop = np.minimum(np.searchsorted(self.days, self.days[row] + self.basis_days), self.rows[meter + 1])
        day = (after + through) // 2 if source == AQ else after
        aq, aq_day = self.register.aq_on(meter, day)
        days = (day - aq_day).clip(0) if source == AQ else through - after
        return Gaps(
            *_compact(meter, after, through, np.full(len(meter), source, np.int8), first, stop, aq, aq_day, days)
        )


def _joined(parts: list[Gaps]) -> Gaps:
    return Gaps(*map(np.concatenate, zip(*parts, strict=True)))


def _uncovered(covered: Covered, spell: np.ndarray, spells: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """The meter, `after` and `through` of what lies before, between and after the covered spans of each NDM spell."""
    owner, opens, closes, ndm = spells
    reached = opens.copy()
    reached[spell[ends(spell)]] = covered.through[ends(spell)]
    since = np.where(starts(spell), opens[spell], np.roll(covered.through, 1))
    before, tail = since < covered.after, ndm & (reached < closes)
    columns = (covered.meter, owner), (since, reached), (covered.after, closes)
    return tuple(np.concatenate([inner[before], last[tail]]) for inner, last in columns)


def _gaps(
    uncovered: tuple[np.ndarray, ...], covered: Covered, make: _GapMaker, by_aq: np.ndarray, calendar: Calendar
) -> Gaps:
    """A gap with reads on both sides is halved, because an exchange or a restart may lie anywhere in it."""
    meter, after, through = uncovered
    row = np.searchsorted(stamps(covered.meter, covered.after), stamps(meter, after))
    earlier, later = (row > make.rows[meter]) & ~by_aq, (row < make.rows[meter + 1]) & ~by_aq
    middle = np.where(earlier & later, (after + through) // 2, np.where(earlier, through, after))
    earlier &= middle > after
    neither = ~earlier & ~later
    parts = calendar.cut_at_years(after[neither], through[neither])
    return _joined(
        [
            make(EARLIER, meter[earlier], after[earlier], middle[earlier], row[earlier]),
            make(LATER, meter[later], middle[later], through[later], row[later]),
            make(AQ, meter[neither][parts.span], parts.after, parts.through, row[neither][parts.span]),
        ]
    )


def _hide(covered: Covered, chosen: np.ndarray, make: _GapMaker) -> tuple[Gaps, np.ndarray]:
    """Each covered span of the chosen meters, as if the reads had stopped at its start, begun at its end, or never
    been taken."""
    wanted = chosen[covered.meter]
    rows = [np.flatnonzero(wanted & ~edge) for edge in (starts(covered.meter), ends(covered.meter), ~wanted)]
    hidden = [
        make(source, covered.meter[row], covered.after[row], covered.through[row], row + (source == LATER))
        for source, row in zip(SOURCES, rows, strict=True)
    ]
    return _joined(hidden), np.concatenate(rows).astype(np.int32)


def _absurd_pairs(advances: Advances) -> Covered:
    pairs = advances.reads.filter(~pl.col("misread")).with_columns(pl.col("meter_read_val").diff()).filter("absurd")
    meter, after, through, rise = (column.to_numpy() for column in pairs["meter", "since", "day", "meter_read_val"])
    return Covered(meter, after, through, rise * advances.runs["step"].gather(pairs["run"]).to_numpy())


def _hashed(ids: np.ndarray) -> np.ndarray:
    """Meter point numbers may have patterns, and these do not."""
    return ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)


def _is_sampled(ids: np.ndarray, is_large: np.ndarray, one_in: int) -> np.ndarray:
    return is_large | (_hashed(ids) % np.uint64(one_in) == 0)


def spans_of(
    meters: PreparedMeters,
    set_aside: pl.DataFrame,
    families: Families,
    calendar: Calendar,
    parameters: Parameters,
    hide_one_in: int = 1,
) -> tuple[Spans, Advances]:
    """Every large meter has its reads hidden, and about one in `hide_one_in` of the others."""
    register = Register(meters.aq_records, calendar, families.behind)
    advances = advances_of(meters, set_aside, register, calendar, parameters)
    sound = advances.reads.select("meter", "since", "day", "volume_m3").drop_nulls()
    pairs = Covered(*(column.to_numpy() for column in sound))
    blind = families.is_blind(register.ids, pairs.meter, pairs.after, pairs.through, calendar)
    pairs = Covered(*(each[~blind] for each in pairs)) if blind.any() else pairs
    spells = _spells(meters.spells, register, calendar)
    covered, spell = _cover(pairs, spells, register, calendar)
    make, uncovered = _GapMaker(covered, register, parameters.reconciled.basis_days), _uncovered(covered, spell, spells)
    gaps = _gaps(
        uncovered,
        covered,
        make,
        families.is_blind(register.ids, uncovered[0], uncovered[1], uncovered[2], calendar),
        calendar,
    )
    chosen = _is_sampled(register.ids, register.usual_aq > parameters.bands.ssp_limit, hide_one_in)
    hidden = _hide(covered, chosen & (register.behind == 0), make)
    meter_points = register.ids, register.profile, register.usual_aq, register.first_aq
    return Spans(*meter_points, Covered(*_compact(*covered)), gaps, *hidden, _absurd_pairs(advances)), advances
