"""Step 3: find the advance between each pair of reads, allowing for rollovers of the dials, and drop misreads.

An advance's penalty is the log of the odds against it, given the meter's usual rate.
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.reconciled import Reconciled
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.register import Register, starts
from aug_pipeline.reconciliation.runs import runs_of
from aug_pipeline.reconciliation.units import gauge_runs
from aug_pipeline.terms import DAYS_PER_YEAR, formula_year

# Penalties: the caps for unusual use, that of an unbelievable advance, and the cost of each other explanation.
MOST_FOR_LOW_USE, MOST_FOR_HIGH_USE, ABSURD = 2.0, 8.0, 10.0
DROPPED_READ, TURN_NOT_NOTED, EXTRA_TURN = 3.5, 2.0, 1.5
TAIL_DEGREES = 4  # of Student's t: real use has heavy tails
NOISE_DAYS = 15  # even the shortest advance may be out by this many average days' gas
ABSURD_AT_AN_END = 5.0  # a lower penalty for a run's first or last pair, which one misread can explain
SUSPECTS = ((0, 0), (1, 1), (0, 1), (-1, 0), (1, 2))  # the first and last read dropped, counted from a pair's first
_ORDINARY_PAIR = 0.7  # the penalty of an advance that is about one spread from the usual
BILLED_WITHIN = 0.02
ROUNDS, PAIRS_THAT_PROVE_A_RATE = 3, 5


class _Reads(NamedTuple):
    """The actual reads. `expected` is a running total of the cubic metres that 1 kWh on an average day would use."""

    meter_read_val: np.ndarray
    expected: np.ndarray
    metered_vol: np.ndarray
    day: np.ndarray
    turns_noted: np.ndarray
    notes_turns: np.ndarray


class _Run(NamedTuple):
    """One run's constants. The first three are rates, in index units per expected cubic metre: the `usual` one, the
    `highest` that the run or its AQs make likely, and the highest that any of the site's AQs has `ever` implied."""

    usual: float
    highest: float
    ever: float
    turn: float
    billed_for_a_unit: float


class _Rules(NamedTuple):
    """Settings of `Reconciled` for the compiled loops, after `a_day`: an average day's expected cubic metres."""

    a_day: float
    use_spread: float
    absurd_multiple: float
    absurd_inner_multiple: float
    unnoted_turn_multiple: float
    absurd_slack_days: float
    allow_unusual_use: float


def _use_penalty(advance: float, expected: float, spread: float) -> float:
    """The penalty for an advance's distance from the expected one: Student's t negative log-likelihood, capped."""
    distance = (advance - expected) / spread
    surprise = (TAIL_DEGREES + 1) / 2 * math.log1p(distance**2 / TAIL_DEGREES)
    most = MOST_FOR_LOW_USE if distance < 0 else MOST_FOR_HIGH_USE
    return most if surprise > most else surprise


def _likeliest(
    difference: float, turn: float, noted: float, expected: float, spread: float, as_noted: bool
) -> tuple[float, float]:
    """The likeliest advance and its penalty. It tries three counts of rollovers: the fewest that the reads force, the
    number `noted`, and the number that comes nearest to the expected advance."""
    fewest = max(np.ceil(-difference / turn), 0.0)
    as_given = noted if noted > fewest else fewest
    nearest = max(np.rint((expected - difference) / turn), fewest)
    best = math.nan, math.nan
    for number, turns in enumerate((as_given, as_given, as_given) if as_noted else (fewest, as_given, nearest)):
        advance = difference + turns * turn
        against_notes = TURN_NOT_NOTED * (math.isfinite(noted) and turns != noted) + EXTRA_TURN * (turns > as_given)
        penalty = _use_penalty(advance, expected, spread) + against_notes
        if number == 0 or penalty < best[1]:
            best = advance, penalty
    return best


@compiled
def _find_likeliest(given: np.ndarray, as_noted: bool, found: np.ndarray) -> None:
    for row in range(given.shape[1]):
        pair = given[0, row], given[1, row], given[2, row], given[3, row], given[4, row]
        found[0, row], found[1, row] = _likeliest(*pair, as_noted)


def likeliest_advance(
    difference: np.ndarray,
    turn: np.ndarray,
    noted: np.ndarray,
    expected: np.ndarray,
    spread: np.ndarray,
    as_noted: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The difference plus whole turns, and its penalty. `noted` is ROUND_THE_CLOCK_IND's count, or NaN.

    `as_noted` takes that count as it stands, and adds no turn that the reads do not force.
    """
    given = np.array(np.broadcast_arrays(difference, turn, noted, expected, spread), float)
    found = np.empty((2, given[0].size))
    _find_likeliest(given.reshape(len(given), -1), bool(as_noted), found)
    return found[0].reshape(given[0].shape), found[1].reshape(given[0].shape)


def _is_ordinary(reads: _Reads, run: _Run, rules: _Rules, first: int, last: int) -> bool:
    """Whether a pair of reads is plainly sound (no rollover possible, advance not high), and so can skip `_judge`."""
    difference = reads.meter_read_val[last] - reads.meter_read_val[first]
    expected = run.usual * (reads.expected[last] - reads.expected[first] + NOISE_DAYS * rules.a_day)
    high = min(2.0, rules.absurd_multiple) * expected
    return 0 <= difference <= high < run.turn and reads.turns_noted[last] == reads.turns_noted[first]


def _judge(reads: _Reads, run: _Run, rules: _Rules, first: int, last: int, is_inner: bool) -> tuple[float, float]:
    """The advance between two rows and its penalty, which is ABSURD if it cannot be believed. A pair is inner if its
    run has other reads on both sides."""
    difference = reads.meter_read_val[last] - reads.meter_read_val[first]
    volume = reads.expected[last] - reads.expected[first]
    noted = reads.turns_noted[last] - reads.turns_noted[first] if reads.notes_turns[last] else math.nan
    spread = run.usual * (rules.use_spread * volume + NOISE_DAYS * rules.a_day) + 1
    advance, penalty = _likeliest(difference, run.turn, noted, run.usual * volume, spread, False)
    is_billed = False
    if is_inner and advance == difference:
        # A rise that later reads bear out is no misread. It may be an exchange that is not on record, unless billed.
        most = rules.absurd_inner_multiple * run.ever
        billed = reads.metered_vol[last] / run.billed_for_a_unit
        is_billed = last == first + 1 and abs(billed - difference) <= 1e-8 + BILLED_WITHIN * abs(difference)
    elif difference < 0 and not noted > 0:
        most = rules.unnoted_turn_multiple * run.usual
    else:
        most = rules.absurd_multiple * run.highest
    if rules.allow_unusual_use:  # a summer's advance may be that of as many average days
        volume = max(volume, (reads.day[last] - reads.day[first]) * rules.a_day)
    if not is_billed and advance > most * (volume + rules.absurd_slack_days * rules.a_day) + 1:
        return advance, ABSURD
    return advance, min(penalty, ABSURD - 1)


def _errors_cancel(reads: _Reads, run: _Run, rows: np.ndarray) -> bool:
    """Whether the advances' departures from the usual rate offset each other, as they do around a misread: their sum is
    under half of the largest."""
    total = largest = 0.0
    for place in range(1, len(rows)):
        first, last = rows[place - 1], rows[place]
        rise = reads.meter_read_val[last] - reads.meter_read_val[first]
        excess = rise - run.usual * (reads.expected[last] - reads.expected[first])
        total, largest = total + excess, max(largest, abs(excess))
    return abs(total) < largest / 2


def _saving(reads: _Reads, run: _Run, rules: _Rules, kept: np.ndarray, before: int, after: int) -> float:
    """How much lower the run's penalty is without the reads between two places in `kept`.

    Only an inner read is dropped, so no gas is lost, and a high misread goes exactly as a low one does. Where the index
    only rises, a read goes only if the errors each side of it cancel and leave an ordinary advance: real use can jump
    or stop, and dropping those reads would move that gas into other months.
    """
    end = len(kept) - 1
    if before < 0 or after > end:
        return 0.0
    without = _judge(reads, run, rules, kept[before], kept[after], before > 0 and after < end)[1]
    if without == ABSURD:
        return 0.0
    as_it_is, falls = 0.0, False
    for place in range(before, after):
        is_inner = place > 0 and place + 1 < end
        penalty = _judge(reads, run, rules, kept[place], kept[place + 1], is_inner)[1]
        as_it_is += ABSURD_AT_AN_END if penalty == ABSURD and not is_inner else penalty
        falls |= reads.meter_read_val[kept[place + 1]] < reads.meter_read_val[kept[place]]
    may_be_real = rules.allow_unusual_use and not falls
    if may_be_real and not (without < _ORDINARY_PAIR and _errors_cancel(reads, run, kept[before : after + 1])):
        return 0.0
    return as_it_is - without - DROPPED_READ * (after - before - 1)


def _mark_misreads(reads: _Reads, run: _Run, rules: _Rules, kept: np.ndarray, misread: np.ndarray) -> bool:
    """Mark misreads in one run, and return whether any were found. Around each doubtful pair it tries dropping each of
    SUSPECTS, and marks the choice that lowers the penalty most, if any does."""
    has_marked = False
    for place in range(len(kept) - 1):
        if _is_ordinary(reads, run, rules, kept[place], kept[place + 1]):
            continue
        most, chosen = 0.0, (0, 0)
        for suspects in SUSPECTS:
            saving = _saving(reads, run, rules, kept, place + suspects[0] - 1, place + suspects[1] + 1)
            if saving > most:
                most, chosen = saving, suspects
        if most > 0:
            misread[kept[place + chosen[0]]] = misread[kept[place + chosen[1]]] = has_marked = True
    return has_marked


class _Found(NamedTuple):
    """The output of `_find_advances`. An element for each read. `advance` is in units of the index, from the day
    `since`, or NaN."""

    misread: np.ndarray
    absurd: np.ndarray
    advance: np.ndarray
    since: np.ndarray


@compiled
def _find_advances(
    first_read: np.ndarray, reads: _Reads, runs: np.ndarray, rules: _Rules, rows: np.ndarray, found: _Found
) -> None:
    """For each run, mark misreads in up to ROUNDS passes, then write the advances between the other reads to `found`.
    `runs` has a row of `_Run`'s fields for each run. `rows` is a scratch array."""
    for number in range(len(runs)):
        run, count = _Run(runs[number, 0], runs[number, 1], runs[number, 2], runs[number, 3], runs[number, 4]), 0
        for round_ in range(ROUNDS + 1):
            count = 0
            for row in range(first_read[number], first_read[number + 1]):
                rows[count] = row
                count += not found.misread[row]
            if round_ == ROUNDS or not _mark_misreads(reads, run, rules, rows[:count], found.misread):
                break
        for place in range(1, count):
            first, last = rows[place - 1], rows[place]
            advance, penalty = reads.meter_read_val[last] - reads.meter_read_val[first], 0.0
            if not _is_ordinary(reads, run, rules, first, last):
                advance, penalty = _judge(reads, run, rules, first, last, 1 < place < count - 1)
            found.since[last], found.absurd[last] = reads.day[first], penalty == ABSURD
            found.advance[last] = math.nan if penalty == ABSURD else advance


def _believable_rates(runs: pl.DataFrame, register: Register, rules: Reconciled) -> np.ndarray:
    """Each run's usual and highest plausible rates, from its reads and AQs, as a row of `_Run`'s fields."""
    meter, step, turn, own, pairs = (runs[name].to_numpy() for name in ("meter", "step", "turn", "level", "pairs"))
    by_aq = (register.usual_aq + register.behind)[meter] / DAYS_PER_YEAR
    highest_aq = np.maximum((register.highest_aq + register.behind)[meter], rules.home_kwh) / DAYS_PER_YEAR
    # A few pairs may all be misreads. A meter that was idle for most of the run may start again, as any home.
    doubtful = (pairs < PAIRS_THAT_PROVE_A_RATE) & (own > rules.absurd_multiple * highest_aq)
    known = (own >= rules.idle_share * np.maximum(by_aq, rules.home_kwh / DAYS_PER_YEAR)) & ~doubtful
    usual = np.where((own >= rules.idle_share * by_aq) & ~doubtful, own, by_aq)
    first = np.maximum(register.first_aq[meter], rules.home_kwh * ~known) / DAYS_PER_YEAR
    highest = np.maximum(np.maximum(usual, by_aq), first) / step
    billed = (runs["units"] * runs["factor"]).to_numpy()
    return np.column_stack([usual / step, highest, np.maximum(highest, highest_aq / step), turn, billed])


class Advances(NamedTuple):
    """The result of steps 1 to 3. `reads` are the actual ones. Each has `misread`, and the `volume_m3` since `since`,
    the day of the last sound read of its run. That is null for a run's first read, a misread, and a read that closes an
    `absurd` pair."""

    reads: pl.DataFrame
    runs: pl.DataFrame


def absurd_pairs(absurd: np.ndarray, misread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the reads that open and that close each absurd advance."""
    closing = np.flatnonzero(absurd)
    opening = closing - 1
    while misread[opening].any():
        opening -= misread[opening]
    return opening, closing


def _believe_accepted(reads: pl.DataFrame, found: _Found, accepted: pl.DataFrame) -> None:
    """Restore to `found` each absurd rise that has a day in a formula year whose consumption the expert accepted."""
    opening, closing = absurd_pairs(found.absurd, found.misread)
    values, days = reads["meter_read_val"], reads["meter_read_date"]
    pairs = pl.DataFrame(
        {
            "row": closing,
            "mpr_id": reads["mpr_id"].gather(closing),
            "rise": values.gather(closing) - values.gather(opening),
            "first": days.gather(opening).dt.offset_by("1d"),
            "last": days.gather(closing),
        }
    )
    in_the_year = pl.col("formula_year").is_between(formula_year(pl.col("first")), formula_year(pl.col("last")))
    believed = pairs.join(accepted, on="mpr_id").filter(in_the_year, pl.col("rise") > 0)
    rows = believed["row"].to_numpy()
    found.absurd[rows], found.advance[rows] = False, believed["rise"].to_numpy()


def advances_of(
    meters: PreparedMeters,
    set_aside: pl.DataFrame,
    register: Register,
    calendar: Calendar,
    parameters: Parameters,
    accepted: pl.DataFrame | None = None,
) -> Advances:
    """Steps 1 to 3: group the actual reads into runs, settle each run's units, drop misreads, and find each advance."""
    assets, settings = Timeline(meters.assets, "meter_fitted_date"), parameters.reconciled
    reads = runs_of(meters.reads, set_aside, assets, settings)
    run, day = reads["run"].to_numpy(), calendar.numbers(reads["meter_read_date"])
    first_read = np.flatnonzero(starts(run))
    meter = register.meters(reads["mpr_id"].gather(first_read))[run]
    reads = reads.with_columns(meter=meter, day=day, expected=calendar.volume_up_to(register.profile[meter], day))
    runs, count = gauge_runs(reads, assets, register, parameters), reads.height

    columns = _Reads(*map(array_of, reads[_Reads._fields], (float, float, float, np.int64, np.int64, bool)))
    rules = _Rules(calendar.volume_a_day, *(float(getattr(settings, name)) for name in _Rules._fields[1:]))
    found = _Found(np.zeros(count, bool), np.zeros(count, bool), np.full(count, np.nan), np.zeros(count, np.int64))
    rates = _believable_rates(runs, register, settings)
    _find_advances(np.append(first_read, count), columns, rates, rules, np.empty(count, np.int64), found)
    if accepted is not None and accepted.height:
        _believe_accepted(reads, found, accepted)
    volume = pl.Series(found.advance * runs["step"].to_numpy()[run], nan_to_null=True)
    kept = "mpr_id", "meter_read_date", "meter_read_val", "meter", "run", "day"
    judged = reads.select(*kept, since=found.since, volume_m3=volume, misread=found.misread, absurd=found.absurd)
    return Advances(judged, runs)
