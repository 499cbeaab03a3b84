"""Step 5: the rate at which each gap is filled, and the ratios that hidden reads show such rates to need.

A gap's *kind* is where its rate comes from, the size of its site, and how long it is or how old its AQ is.
"""

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.calendar import Calendar, running
from aug_pipeline.reconciliation.spans import AQ, EARLIER, SOURCES, Gaps, Spans
from aug_pipeline.terms import DAYS_PER_YEAR

SOURCE_NAMES = ("earlier reads", "later reads", "the AQ")
SIZES = ("idle", "small", "medium", "large")
IDLE, MEDIUM_BANDS = 0, 3  # medium sites are in bands 02 and 03
# Before any evidence, a ratio is 1 for an occupied site. By size: how far it may move from one class to the next.
PRIOR_RATIOS, PRIOR_STEPS = (0.3, 1.0, 1.0, 1.0), (0.5, 0.08, 0.04, 0.02)
PRIOR_SCATTER, PRIOR_SPANS = 0.25, 5
SHORTEST_WEIGHED_DAYS = 180
_LEAST_ROOM = 0.25  # so that no span stands for more than four


def covered_levels(spans: Spans, calendar: Calendar) -> np.ndarray:
    """Each covered span's kWh on an average day."""
    meter, after, through, volume = spans.covered
    return volume / calendar.volume(spans.profile[meter], after, through)


class Rates:
    """The levels of a set of spans under one calendar."""

    def __init__(self, spans: Spans, calendar: Calendar, parameters: Parameters) -> None:
        self.spans, self.calendar, self.parameters = spans, calendar, parameters
        self.covered = covered_levels(spans, calendar)
        self.weight = calendar.energy(spans.profile[spans.covered.meter], spans.covered.after, spans.covered.through)
        self._energy, self._weight = running(self.covered * self.weight), running(self.weight)

    def of(self, gaps: Gaps) -> tuple[np.ndarray, np.ndarray]:
        """Each gap's level before any ratio, and its kind. An idle meter's level is that at which it would restart."""
        rules, bands, spans = self.parameters.reconciled, self.parameters.bands, self.spans
        then = self.calendar.factor_in_year_to(gaps.aq_day - rules.aq_lag_days, spans.profile[gaps.meter])
        by_aq = gaps.aq / DAYS_PER_YEAR / then
        energy, weight = (sums[gaps.stop] - sums[gaps.first] for sums in (self._energy, self._weight))
        own = (energy + rules.aq_days * by_aq) / (weight + rules.aq_days)
        occupied = np.maximum(gaps.aq, spans.first_aq[gaps.meter])
        occupied = np.where(occupied <= self.parameters.consumption.non_consuming_aq, rules.home_kwh, occupied)
        restart = occupied / DAYS_PER_YEAR / then
        idle = own < rules.idle_share * restart
        limits = bands.ssp_limit, bands.upper_limits[MEDIUM_BANDS - 1]
        size = np.where(idle, IDLE, 1 + np.searchsorted(limits, spans.usual_aq[gaps.meter]))
        length = np.searchsorted(rules.gap_classes, gaps.days, "right")
        kind = (gaps.source * len(SIZES) + size) * (len(rules.gap_classes) + 1) + length
        return np.where(idle, np.minimum(restart, np.maximum(own, rules.home_kwh / DAYS_PER_YEAR)), own), kind

    def evidence(self) -> pl.DataFrame:
        """Sums over the hidden spans of each kind, which add up across batches and LDZs.

        Spans are weighed so that neither a huge site nor a very long span speaks for all the rest. But a long span is
        seen only if both of its reads, and a span beside it, fall inside the extract, so it also stands for those that
        did not. Empty homes have such spans, and without this their gaps would be filled too high.
        """
        hidden, rows = self.spans.hidden, self.spans.hidden_rows
        level, kind = self.of(hidden)
        size = np.maximum(self.spans.usual_aq[hidden.meter], self.parameters.bands.ssp_limit)
        days = np.where(
            hidden.source == AQ, DAYS_PER_YEAR, np.maximum(hidden.through - hidden.after, SHORTEST_WEIGHED_DAYS)
        )
        room = 1 - (hidden.through - hidden.after + SHORTEST_WEIGHED_DAYS) / self.calendar.last
        weight = self.weight[rows] / size / days / np.where(hidden.source == AQ, 1, room.clip(_LEAST_ROOM))
        filled, actual = level * weight, self.covered[rows] * weight
        sums = {"filled": filled, "actual": actual, "ff": filled**2, "fa": filled * actual, "aa": actual**2}
        every = kinds(self.parameters)
        counts = {name: np.bincount(kind, values, every.height).astype(float) for name, values in sums.items()}
        return every.select("kind").with_columns(spans=np.bincount(kind, minlength=every.height), **counts)


def kinds(parameters: Parameters) -> pl.DataFrame:
    """In order of number: each one's `source`, `size` and `least_days`."""
    rows = [(s, size, days) for s in SOURCES for size in SIZES for days in (0, *parameters.reconciled.gap_classes)]
    return pl.DataFrame(rows, ["source", "size", "least_days"], orient="row").with_row_index("kind")


def _prior_ratios(parameters: Parameters) -> pl.DataFrame:
    """Each kind's `ratio` and `scatter` before any span is hidden."""
    return kinds(parameters).with_columns(
        ratio=pl.col("size").replace_strict(SIZES, PRIOR_RATIOS), scatter=PRIOR_SCATTER
    )


def _usual_scatter(ratios: pl.DataFrame) -> float:
    """How far an ordinary business's use in a span commonly is from its rate in the year before."""
    return float(ratios.filter(source=EARLIER, least_days=0, size="medium")["scatter"].item())


def fill_ratios(evidence: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Each kind's `ratio` with its standard `error`, and the `scatter` of one fill, all as shares of the plain fill.

    An open gap will last at least as long as it has so far, so a kind learns from its own class and all longer ones.
    Where that evidence is thin, it stays near the class before.
    """
    every, classes = kinds(parameters), len(parameters.reconciled.gap_classes) + 1
    pooled = evidence.group_by("kind").agg(pl.col("spans", "filled", "actual", "ff", "fa", "aa").sum()).sort("kind")
    spans, filled, actual, ff, fa, aa = (
        np.cumsum(column.to_numpy().reshape(-1, classes)[:, ::-1], axis=1)[:, ::-1] for column in pooled.drop("kind")
    )
    seen, ff = filled > 0, np.maximum(ff, np.finfo(float).tiny)
    measured = np.divide(actual, filled, out=np.ones_like(filled), where=seen)
    count = filled**2 / ff  # of equal spans that would say as much
    residual = np.where(seen, (aa - 2 * measured * fa + measured**2 * ff).clip(0) / ff, 0)
    variance = (residual * count + PRIOR_SCATTER**2 * PRIOR_SPANS) / (count + PRIOR_SPANS)
    ratio, error = np.empty_like(filled), np.empty_like(filled)
    before, step = np.tile(PRIOR_RATIOS, len(SOURCES)), np.tile(PRIOR_STEPS, len(SOURCES))
    for place in range(classes):
        precision = count[:, place] / variance[:, place]
        error[:, place] = (precision + step**-2) ** -0.5
        ratio[:, place] = before = before + (measured[:, place] - before) * precision * error[:, place] ** 2
    return every.with_columns(
        spans=spans.ravel(), ratio=ratio.ravel(), error=error.ravel(), scatter=np.sqrt(variance).ravel()
    )
