"""Steps 2 and 3: each pair of reads' advance, with every turn of the dials, and the reads that are misreads.

A charge is a log of odds against an advance, given the meter's usual rate.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.reconciled import Reconciled
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.register import Register, ends, starts
from aug_pipeline.reconciliation.runs import runs_of
from aug_pipeline.reconciliation.units import gauge_runs
from aug_pipeline.terms import DAYS_PER_YEAR

MOST_FOR_LOW_USE, MOST_FOR_HIGH_USE, ABSURD = 2.0, 8.0, 10.0
DROPPED_READ, TURN_NOT_NOTED, EXTRA_TURN = 3.5, 2.0, 1.5
TAIL_DEGREES = 4  # of Student's t: real use has heavy tails
NOISE_DAYS = 15  # even the shortest advance may be out by this many average days' gas
ABSURD_AT_AN_END = 5.0  # there, one misread is enough to explain it
SUSPECTS = ((0, 0), (1, 1), (0, 1), (-1, 0), (1, 2))  # the first and last read dropped, counted from a pair's first
_ORDINARY_PAIR = 0.7  # the charge of an advance that is about one spread from the usual
BILLED_WITHIN = 0.02
ROUNDS, PAIRS_THAT_PROVE_A_RATE = 3, 5


def likeliest_advance(
    difference: np.ndarray,
    turn: np.ndarray,
    noted: np.ndarray,
    expected: np.ndarray,
    spread: np.ndarray,
    as_noted: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The difference plus whole turns, and its charge. `noted` is ROUND_THE_CLOCK_IND's count, or NaN.

    `as_noted` takes that count as it stands, and adds no turn that the reads do not force.
    """
    fewest = np.ceil(-difference / turn).clip(0)
    turns = np.stack([fewest, np.fmax(noted, fewest), np.maximum(np.rint((expected - difference) / turn), fewest)])
    turns = turns[1:2] if as_noted else turns
    advances = difference + turns * turn
    gap = (advances - expected) / spread
    surprise = (TAIL_DEGREES + 1) / 2 * np.log1p(gap**2 / TAIL_DEGREES)
    charges = np.minimum(surprise, np.where(gap < 0, MOST_FOR_LOW_USE, MOST_FOR_HIGH_USE))
    charges += TURN_NOT_NOTED * (np.isfinite(noted) & (turns != noted)) + EXTRA_TURN * (turns > np.fmax(noted, fewest))
    best = np.argmin(charges, axis=0)[None]
    return np.take_along_axis(advances, best, 0)[0], np.take_along_axis(charges, best, 0)[0]


class _Pairs:
    """Judges the advance between any two reads of a run, which are given by their rows."""

    def __init__(self, reads: pl.DataFrame, runs: pl.DataFrame, register: Register, a_day: float, rules: Reconciled):
        self.run, self.value, self.expected, self.noted, self.notes = (
            reads[name].to_numpy() for name in ("run", "meter_read_val", "expected", "turns_noted", "notes_turns")
        )
        self.day = reads["day"].to_numpy()
        meter, step, self.turn = (runs[name].to_numpy() for name in ("meter", "step", "turn"))
        by_aq = (register.usual_aq + register.behind)[meter] / DAYS_PER_YEAR
        highest_aq = np.maximum((register.highest_aq + register.behind)[meter], rules.home_kwh) / DAYS_PER_YEAR
        own = runs["level"].to_numpy()
        # A few pairs may all be misreads. A meter that was idle for most of the run may start again, as any home.
        doubtful = (runs["pairs"].to_numpy() < PAIRS_THAT_PROVE_A_RATE) & (own > rules.absurd_multiple * highest_aq)
        known = (own >= rules.idle_share * np.maximum(by_aq, rules.home_kwh / DAYS_PER_YEAR)) & ~doubtful
        usual = np.where((own >= rules.idle_share * by_aq) & ~doubtful, own, by_aq)
        first = np.maximum(register.first_aq[meter], rules.home_kwh * ~known) / DAYS_PER_YEAR
        self.usual, self.highest = usual / step, np.maximum(np.maximum(usual, by_aq), first) / step
        self.ever, self.a_day, self.rules = np.maximum(self.highest, highest_aq / step), a_day, rules
        self.billed = reads["metered_vol"].to_numpy() / (runs["units"] * runs["factor"]).to_numpy()[self.run]

    def look_ordinary(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """A quick test that spares most pairs the full one: no turn is possible, and nothing is high."""
        run, difference = self.run[last], self.value[last] - self.value[first]
        expected = self.usual[run] * (self.expected[last] - self.expected[first] + NOISE_DAYS * self.a_day)
        high = min(2, self.rules.absurd_multiple) * expected
        return (
            (difference >= 0) & (difference <= high) & (high < self.turn[run]) & (self.noted[last] == self.noted[first])
        )

    def judge(self, first: np.ndarray, last: np.ndarray, inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The advance and its charge, which is ABSURD if it cannot be believed."""
        rules, run = self.rules, self.run[last]
        difference, weight = self.value[last] - self.value[first], self.expected[last] - self.expected[first]
        noted = np.where(self.notes[last], self.noted[last] - self.noted[first], np.nan)
        spread = self.usual[run] * (rules.use_spread * weight + NOISE_DAYS * self.a_day) + 1
        advance, charge = likeliest_advance(difference, self.turn[run], noted, self.usual[run] * weight, spread)
        # A rise that later reads bear out is no misread. It may be an exchange that is not on record, unless billed.
        lasting, unnoted_turn = inner & (advance == difference), (difference < 0) & ~(noted > 0)
        rate = np.select(
            [lasting, unnoted_turn],
            [rules.absurd_inner_multiple * self.ever[run], rules.unnoted_turn_multiple * self.usual[run]],
            rules.absurd_multiple * self.highest[run],
        )
        billed = lasting & (last == first + 1) & np.isclose(self.billed[last], difference, rtol=BILLED_WITHIN)
        if rules.allow_unusual_use:  # a summer's advance may be that of as many average days
            weight = np.maximum(weight, (self.day[last] - self.day[first]) * self.a_day)
        absurd = ~billed & (advance > rate * (weight + rules.absurd_slack_days * self.a_day) + 1)
        return advance, np.where(absurd, ABSURD, np.minimum(charge, ABSURD - 1))


def _misreads(pairs: _Pairs, kept: np.ndarray) -> np.ndarray:
    """Places in `kept` of reads without which the run is clearly more plausible.

    Each doubtful pair is weighed as it is, and without each of SUSPECTS. Only an inner read is dropped, so no gas is
    lost, and a high misread goes exactly as a low one does. Where the index only rises, a read goes only if the
    errors each side of it cancel and leave an ordinary advance: real use can jump or stop, and dropping those reads
    would move that gas into other months.
    """
    run = pairs.run[kept]
    is_first, is_last = starts(run), ends(run)
    left = np.flatnonzero(~is_last)
    left = left[~pairs.look_ordinary(kept[left], kept[left + 1])]

    @cache
    def charge(start: int, end: int) -> np.ndarray:
        """Between two reads, counted from the pair's first. It is NaN if the run has no such reads."""
        first, last = left + start, left + end
        real = (first >= 0) & (last < len(kept))
        real[real] = run[first[real]] == run[last[real]]
        first, last, found = first[real], last[real], np.full(len(left), np.nan)
        inner = ~is_first[first] & ~is_last[last]
        charges = pairs.judge(kept[first], kept[last], inner)[1]
        if_absurd = np.where(inner, ABSURD, ABSURD_AT_AN_END) if end - start == 1 else np.nan  # a drop must mend it
        found[real] = np.where(charges == ABSURD, if_absurd, charges)
        return found

    def saving(first: int, last: int) -> np.ndarray:
        as_it_is = sum(charge(place, place + 1) for place in range(first - 1, last + 1))
        saved = np.nan_to_num(as_it_is - charge(first - 1, last + 1) - DROPPED_READ * (last - first + 1))
        if not pairs.rules.allow_unusual_use:
            return saved
        reads = kept[(left[:, None] + np.arange(first - 1, last + 2)).clip(0, len(kept) - 1)]
        rises = np.diff(pairs.value[reads])
        excess = rises - pairs.usual[run[left], None] * np.diff(pairs.expected[reads])
        cancel = np.abs(excess.sum(axis=1)) < np.abs(excess).max(axis=1) / 2
        return saved * ((rises < 0).any(axis=1) | (cancel & (charge(first - 1, last + 1) < _ORDINARY_PAIR)))

    savings = np.stack([saving(*suspects) for suspects in SUSPECTS])
    clear = savings.max(axis=0) > 0
    return np.unique(left[clear, None] + np.array(SUSPECTS)[savings.argmax(axis=0)[clear]])


class Advances(NamedTuple):
    """`reads` are the actual ones. Each has `misread`, and the `volume_m3` since `since`, the day of the last sound
    read of its run. That is null for a run's first read, a misread, and a read that closes an `absurd` pair."""

    reads: pl.DataFrame
    runs: pl.DataFrame


def advances_of(
    meters: PreparedMeters, set_aside: pl.DataFrame, register: Register, calendar: Calendar, parameters: Parameters
) -> Advances:
    assets, rules = Timeline(meters.assets, "meter_fitted_date"), parameters.reconciled
    reads = runs_of(meters.reads, set_aside, assets, rules)
    run, day = reads["run"].to_numpy(), calendar.numbers(reads["meter_read_date"])
    meter = register.meters(reads["mpr_id"].filter(starts(run)))[run]
    reads = reads.with_columns(meter=meter, day=day, expected=calendar.volume_up_to(register.profile[meter], day))
    runs = gauge_runs(reads, assets, register, parameters)
    pairs = _Pairs(reads, runs, register, calendar.volume_a_day, rules)

    sound, doubted = np.ones(len(run), bool), np.ones(runs.height, bool)
    for _ in range(ROUNDS):
        kept = np.flatnonzero(sound & doubted[run])
        dropped = kept[_misreads(pairs, kept)]
        sound[dropped], doubted[:] = False, False
        doubted[run[dropped]] = True

    kept = np.flatnonzero(sound)
    is_first, is_last = starts(run[kept]), ends(run[kept])
    places = np.flatnonzero(~is_first)
    first, last = kept[places - 1], kept[places]
    advance, since, absurd = np.full(len(run), np.nan), np.zeros(len(run), np.int64), np.zeros(len(run), bool)
    advance[last], since[last] = pairs.value[last] - pairs.value[first], day[first]
    odd = ~pairs.look_ordinary(first, last)
    judged, charge = pairs.judge(first[odd], last[odd], ~is_first[places[odd] - 1] & ~is_last[places[odd]])
    advance[last[odd]], absurd[last[odd]] = np.where(charge == ABSURD, np.nan, judged), charge == ABSURD
    volume = pl.Series(advance * runs["step"].to_numpy()[run], nan_to_null=True)
    columns = "mpr_id", "meter_read_date", "meter_read_val", "meter", "run", "day"
    return Advances(reads.select(*columns, since=since, volume_m3=volume, misread=~sound, absurd=absurd), runs)
