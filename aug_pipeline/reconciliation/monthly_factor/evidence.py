"""The sums needed to fit the monthly factor, from one pass over an LDZ's spans. They add up across batches.

The fit is by Poisson quasi-likelihood, with each meter's own level profiled out. Its score is the `residuals`, and its
normal matrix the `information`. The matrices are months by months.
"""

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation import period_sums
from aug_pipeline.reconciliation.calendar import NOTHING, Calendar
from aug_pipeline.reconciliation.fills import Rates, usual_scatter
from aug_pipeline.reconciliation.months import GROUP_OF_PROFILE, GROUPS, Months
from aug_pipeline.reconciliation.period_sums import Periods, Pieces, whole_numbers
from aug_pipeline.reconciliation.spans import AQ, Covered, Gaps, Spans, hash_ids, is_sampled
from aug_pipeline.terms import DAYS_PER_YEAR

SUBSETS = 2039  # independent sets of meters, whose disagreement measures the noise. A prime, to suit the hash


class MonthlySums:
    """Totals pieces' gas by month, under one calendar."""

    def __init__(self, calendar: Calendar, months: Months) -> None:
        self.calendar, self.months = calendar, months
        self.by_energy, self.by_volume = (
            (each, Periods(months.edges, months.of_day)) for each in calendar.running_totals()
        )

    def total(self, pieces: Pieces) -> np.ndarray:
        kwh, profiles = np.zeros(self.months.count), pieces.profile.max(initial=0) + 1
        period_sums.add_together(pieces, *self.by_energy, np.zeros((profiles, len(kwh), len(kwh))), kwh)
        return kwh

    def kwh(self, pieces: Pieces, row: np.ndarray, rows: int) -> np.ndarray:
        """The pieces' kWh, as a table of `rows` by months. Each piece adds to its own `row`."""
        table = np.zeros((rows, self.months.count))
        period_sums.add_by_period(pieces, whole_numbers(row), *self.by_energy, table)
        return table

    def products(self, pieces: Pieces, bases: Pieces) -> np.ndarray:
        table = np.zeros((self.months.count, self.months.count))
        period_sums.add_products(pieces, bases, *self.by_energy, np.zeros((2, self.months.count)), table)
        return table

    def response(self, pieces: Pieces, bases: Pieces) -> np.ndarray:
        """The kWh that the pieces gain in each month (rows) for a unit rise in each month's log factor (columns).

        A piece's level is gas that was measured over its basis, so it falls as the factor rises there.
        """
        shares = bases._replace(level=1 / (self.calendar.energy(bases.profile, bases.after, bases.through) + NOTHING))
        return np.diag(self.total(pieces)) - self.products(pieces, shares)


def pieces_of(spans: Spans, part: Covered | Gaps, level: np.ndarray) -> Pieces:
    profile = spans.profile_of_span if part is spans.covered else spans.profile.take(part.meter)
    return Pieces.of(profile, part.after, part.through, level)


def _only(pieces: Pieces, rows: np.ndarray, times: np.ndarray | float = 1.0) -> Pieces:
    return Pieces(pieces.profile[rows], pieces.after[rows], pieces.through[rows], pieces.level[rows] * times)


def _bases_of_gaps(gaps: Gaps, rates: Rates) -> Pieces:
    """The days that each gap's rate rests on: the covered spans beside it, or the year that its AQ describes."""
    spans, covered, calendar = rates.spans, rates.spans.covered, rates.calendar
    through = gaps.aq_day - rates.parameters.reconciled.aq_lag_days
    through = through.clip(min(DAYS_PER_YEAR, calendar.last), calendar.last)
    after, read = (through - DAYS_PER_YEAR).clip(0), (gaps.source != AQ) & (gaps.stop > gaps.first)
    after[read], through[read] = covered.after[gaps.first[read]], covered.through[gaps.stop[read] - 1]
    return Pieces.of(spans.profile[gaps.meter], after, through, np.ones(len(after)))


def _in_the_fit(spans: Spans, parameters: Parameters) -> tuple[np.ndarray, int]:
    """Each meter's weight in the fit, and the longest span that the fit uses. Neither affects the gas that is counted.

    The weight stops one large site from dominating its group. Long spans are left out because an empty home has one:
    near the ends of the extract they are not yet closed, so the closed ones would show a false dip in the middle years.
    """
    rules = parameters.reconciled
    return np.minimum(1, rules.heaviest_site_kwh / spans.usual_aq.clip(1)), rules.longest_span_days


class Evidence:
    """Sums over all meters: each month's gas, and by group and subset the residuals, volume and number of spans."""

    def __init__(self, sums: MonthlySums, kinds: int) -> None:
        self.sums = sums
        self.between_reads, self.plain_fills = np.zeros(sums.months.count), np.zeros((kinds, sums.months.count))
        self.residuals = np.zeros((len(GROUPS), SUBSETS, sums.months.count))
        self.volume, self.counts = np.zeros((2, len(GROUPS), SUBSETS))

    def add(self, rates: Rates) -> None:
        spans, (level, kind) = rates.spans, rates.of_gaps
        covered = pieces_of(spans, spans.covered, rates.covered)
        self.between_reads += self.sums.total(covered)
        self.plain_fills += self.sums.kwh(pieces_of(spans, spans.gaps, level), kind, len(self.plain_fills))

        weight, longest_days = _in_the_fit(spans, rates.parameters)
        subset = GROUP_OF_PROFILE[spans.profile] * SUBSETS + (hash_ids(spans.ids) % SUBSETS).astype(int)
        meters = spans.first_span, weight, subset
        totals = self.residuals.reshape(-1, self.sums.months.count), self.volume.ravel(), self.counts.ravel()
        period_sums.add_residuals(
            covered, meters, longest_days, *self.sums.by_volume, np.zeros(self.sums.months.count), totals
        )


class Matrices:
    """The fit's month-by-month matrices, estimated from every larger meter and one in `one_in` of the others. `ratios`
    are the best fill ratios so far.

    `information` and `response` are by group. The scatters are the covariances of the months' consumption that come
    from single meters' use differing from their fills, and from the spreading of their advances.
    """

    def __init__(self, sums: MonthlySums, ratios: pl.DataFrame, one_in: int) -> None:
        self.sums, self.ratios, self.one_in, count = sums, ratios, one_in, sums.months.count
        self.information, self.response = np.zeros((2, len(GROUPS), count, count))
        self.fill_scatter, self.spreading_scatter = np.zeros((2, count, count))
        self.usual_scatter = usual_scatter(ratios)

    def add(self, rates: Rates) -> None:
        is_large = rates.spans.usual_aq > rates.parameters.bands.ssp_limit
        stands_for = is_sampled(rates.spans.ids, is_large, self.one_in) * np.where(is_large, 1.0, self.one_in)
        for group in GROUPS:
            own = stands_for * (GROUP_OF_PROFILE[rates.spans.profile] == group)
            self._add_covered(rates, group, own)
            self._add_gaps(rates, group, own)

    def _add_covered(self, rates: Rates, group: int, stands_for: np.ndarray) -> None:
        spans, (weight, longest_days) = rates.spans, _in_the_fit(rates.spans, rates.parameters)
        rows = np.flatnonzero((stands_for > 0).take(spans.covered.meter))
        covered = Covered(*(each.take(rows) for each in spans.covered))
        meter, own = covered.meter, pieces_of(spans, covered, rates.covered.take(rows))
        in_fit = np.flatnonzero(own.through - own.after <= longest_days)
        fitted = _only(own, in_fit, (stands_for * weight)[meter[in_fit]])
        self.information[group] += self._information(fitted, meter[in_fit])
        self.response[group] += self.sums.response(own._replace(level=own.level * stands_for[meter]), own)
        self._add_spreading_scatter(own._replace(level=own.level * np.sqrt(stands_for[meter])))

    def _add_gaps(self, rates: Rates, group: int, stands_for: np.ndarray) -> None:
        rows = np.flatnonzero((stands_for > 0).take(rates.spans.gaps.meter))
        gaps = Gaps(*(each[rows] for each in rates.spans.gaps))
        (level, kind), times = rates.of(gaps), stands_for[gaps.meter]
        ratio, scatter = (self.ratios[name].to_numpy()[kind] for name in ("ratio", "scatter"))
        fills = pieces_of(rates.spans, gaps, level * ratio * times)
        self.response[group] += self.sums.response(fills, _bases_of_gaps(gaps, rates))
        errors = pieces_of(rates.spans, gaps, level * scatter * np.sqrt(times))
        self.fill_scatter += self.sums.products(errors, errors) * self.sums.months.persistence()

    def _information(self, spans: Pieces, meter: np.ndarray) -> np.ndarray:
        """The Fisher information for the monthly log factors, less what is lost by estimating each meter's level."""
        calendar, row = self.sums.calendar, np.cumsum(np.diff(meter, prepend=-1) > 0) - 1
        volume, energy = (sum_of(*spans[:3]) + NOTHING for sum_of in (calendar.volume, calendar.energy))
        read, profiled = np.bincount(row, spans.level * volume), np.bincount(row, volume)
        expected = spans._replace(level=(read / profiled)[row] * volume / energy)  # so that it sums to a volume
        by_meter = self.sums.kwh(expected, row, len(read)) / np.sqrt(read + NOTHING)[:, None]
        return self.sums.products(expected, spans._replace(level=1 / energy)) - by_meter.T @ by_meter

    def _add_spreading_scatter(self, spans: Pieces) -> None:
        """Add the covariance from spreading advances by the profile: a meter may use more than that in the
        first half of a span, and as much less in the second."""
        energy, middle = self.sums.calendar.energy, (spans.after + spans.through) // 2
        halves = spans._replace(through=middle), spans._replace(after=middle)
        first, second = (energy(*half[:3]) + NOTHING for half in halves)
        moved = self.usual_scatter * spans.level * first * second / (first + second)
        more, less = halves[0]._replace(level=moved / first), halves[1]._replace(level=-moved / second)
        across = self.sums.products(more, less)
        self.spreading_scatter += self.sums.products(more, more) + across + across.T + self.sums.products(less, less)
