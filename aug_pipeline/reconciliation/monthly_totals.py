"""Step 6: an LDZ's monthly totals, as stored until the fill ratios are known. Those need every LDZ's evidence."""

from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.reconciliation.accounts import MISREAD
from aug_pipeline.reconciliation.fills import Rates
from aug_pipeline.reconciliation.monthly_factor.evidence import MonthlySums, pieces_of
from aug_pipeline.reconciliation.monthly_factor.fit import MonthlyFit, csep_by_group
from aug_pipeline.reconciliation.months import Months
from aug_pipeline.reconciliation.period_sums import Pieces
from aug_pipeline.terms import DAYS_PER_YEAR

MOST_TIMES_THE_AQ = 20  # no advance above this rate is taken to be possible


class MonthTables(NamedTuple):
    """`months` has a row for each month of the calendar, `monthly_fills` each month's plain `kwh` by `kind`, and
    `covariances` a row for each pair of months, in order, with the matrices of `Uncertainty`."""

    months: pl.DataFrame
    monthly_fills: pl.DataFrame
    covariances: pl.DataFrame


class MonthlyTotals:
    """Adds up gas by month under the fitted calendar. Row 0 of `kwh` is the gas between reads, and each later row is
    one kind of fill."""

    def __init__(self, fit: MonthlyFit, kinds: int) -> None:
        self.fit, self.sums = fit, MonthlySums(fit.calendar, Months(fit.calendar))
        self.kwh, self.meters, self.spans = np.zeros((1 + kinds, self.sums.months.count)), 0, 0
        # Of the absurd advances: the gas that their sites usually burn, and the gas that those which rise would add.
        self.absurd_usual, self.absurd_rises = np.zeros((2, self.sums.months.count))
        self.rises = self.falls = 0

    def add(self, rates: Rates) -> None:
        spans, (level, kind) = rates.spans, rates.of_gaps
        self.kwh[0] += self.sums.total(pieces_of(spans, spans.covered, rates.covered))
        self.kwh[1:] += self.sums.kwh(pieces_of(spans, spans.gaps, level), kind, len(self.kwh) - 1)
        self.meters, self.spans = self.meters + len(spans.ids), self.spans + len(rates.covered)
        if (absurd := spans.absurd) is not None:
            usual = pieces_of(spans, absurd, spans.usual_aq[absurd.meter] / DAYS_PER_YEAR)
            claimed = (absurd.volume / self.fit.calendar.volume(*usual[:3])).clip(0, MOST_TIMES_THE_AQ * usual.level)
            self.absurd_usual += self.sums.total(usual)
            self.absurd_rises += self.sums.total(usual._replace(level=claimed))
            self.rises, self.falls = self.rises + (absurd.volume > 0).sum(), self.falls + (absurd.volume < 0).sum()

    def add_deductions(self, pieces: pl.DataFrame) -> None:
        """Add the negative pieces that deduct subs' gas from their primes. A covered span's `kind` is null."""
        columns = (pieces[name].to_numpy() for name in Pieces._fields)
        self.kwh += self.sums.kwh(Pieces.of(*columns), (pieces["kind"] + 1).fill_null(0).to_numpy(), len(self.kwh))

    def tables(self, csep_levels: np.ndarray, unused: pl.DataFrame) -> MonthTables:
        """The totals as frames to store. `unused` has the reads that give no advance, from which misreads are
        counted."""
        fit, months = self.fit, self.sums.months
        # Misreads make an index fall as often as they make it leap, so any more leaps than falls may have been true.
        maybe_true = max(self.rises - self.falls, 0) / max(self.rises, 1)
        by_month = {
            "between_reads_kwh": self.kwh[0],
            "csep_kwh": csep_by_group(csep_levels, fit.calendar, months).sum(axis=0),
            "meters": self.meters,
            "smoothing_kwh": fit.smoothing,
            "absurd_kwh": self.absurd_usual + maybe_true * self.absurd_rises,
            "misread_share": unused.filter(reason=MISREAD).height / max(self.spans, 1),
        }
        kind, month = np.nonzero(self.kwh[1:])
        fills = {"month": months.starts[month], "kind": kind.astype(np.uint32), "kwh": self.kwh[1:][kind, month]}
        return MonthTables(
            pl.DataFrame({"month": months.starts, **by_month}),
            pl.DataFrame(fills),
            pl.DataFrame({name: matrix.ravel() for name, matrix in fit.uncertainty._asdict().items()}),
        )
