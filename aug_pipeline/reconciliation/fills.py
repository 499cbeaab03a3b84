"""Step 5: estimate the gas in each gap, and learn ratios that correct those estimates from held-out (hidden) spans.

A gap's *kind* is where its rate comes from, the size of its site, and how long it is or how old its AQ is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.compiled import compiled
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.calendar import NOTHING, Calendar
from aug_pipeline.reconciliation.spans import AQ, EARLIER, SOURCES, Covered, Gaps, Spans
from aug_pipeline.terms import DAYS_PER_YEAR

SOURCE_NAMES = ("earlier reads", "later reads", "the AQ")
SIZES = ("idle", "small", "medium", "large")
IDLE, MEDIUM_BANDS = 0, 3  # medium sites are in bands 02 and 03
# Before any evidence, a ratio is 1 for an occupied site. By size: how far it may move from one class to the next.
PRIOR_RATIOS, PRIOR_STEPS = (0.3, 1.0, 1.0, 1.0), (0.5, 0.08, 0.04, 0.02)
PRIOR_SCATTER, PRIOR_SPANS = 0.25, 5
SHORTEST_WEIGHED_DAYS = 180
_LEAST_CHANCE = 0.25  # caps the weight for unseen long spans at four
_SUMS = ["spans", "filled", "actual", "ff", "fa", "aa"]  # the last three are products of filled and actual


class _Meters(NamedTuple):
    """An element for each meter point. `size` is its place in SIZES, unless it is idle."""

    profile: np.ndarray
    first_aq: np.ndarray
    size: np.ndarray


class _Rules(NamedTuple):
    """Settings for `_fill_gaps`. `class_of_days` has which of the `classes` a gap of each length is in."""

    aq_lag_days: int
    aq_days: int
    idle_share: float
    home_kwh: float
    non_consuming_aq: float
    classes: int
    class_of_days: np.ndarray


@compiled
def _find_levels(
    covered: Covered, profile: np.ndarray, energy: np.ndarray, volume: np.ndarray, level: np.ndarray, weight: np.ndarray
) -> None:
    """Write each covered span's `level` (kWh on an average day) and `weight` (its length in average days)."""
    for span in range(len(level)):
        own, after, through = profile[covered.meter[span]], covered.after[span], covered.through[span]
        level[span] = covered.volume[span] / max(volume[own, through] - volume[own, after], NOTHING)
        weight[span] = energy[own, through] - energy[own, after]


@compiled
def _fill_gaps(
    gaps: Gaps,
    meters: _Meters,
    covered: tuple[np.ndarray, np.ndarray],
    factor_in_year: np.ndarray,
    rules: _Rules,
    found: tuple[np.ndarray, np.ndarray],
) -> None:
    """Write each gap's level and kind to `found`. The level is a weighted mean of the neighbouring spans' levels and
    the AQ's or, for an idle meter, that at which it would restart. `covered` has the spans' levels and weights."""
    (span_level, span_weight), (level, kind) = covered, found
    for gap in range(len(level)):
        meter, year_end = gaps.meter[gap], gaps.aq_day[gap] - rules.aq_lag_days
        aq_factor = factor_in_year[meters.profile[meter], min(max(year_end, 0), factor_in_year.shape[1] - 1)]
        level_of_an_aq = 1 / (DAYS_PER_YEAR * aq_factor)
        kwh, days = rules.aq_days * gaps.aq[gap] * level_of_an_aq, float(rules.aq_days)
        for span in range(np.uint64(gaps.first[gap]), np.uint64(gaps.stop[gap])):
            kwh, days = kwh + span_level[span] * span_weight[span], days + span_weight[span]
        occupied_aq = max(gaps.aq[gap], meters.first_aq[meter])
        restart = (occupied_aq if occupied_aq > rules.non_consuming_aq else rules.home_kwh) * level_of_an_aq
        own = kwh / days
        is_idle = own < rules.idle_share * restart
        level[gap] = min(restart, max(own, rules.home_kwh / DAYS_PER_YEAR)) if is_idle else own
        size = IDLE if is_idle else meters.size[meter]
        kind[gap] = (gaps.source[gap] * len(SIZES) + size) * rules.classes + rules.class_of_days[gaps.days[gap]]


def _add_sums(sums: np.ndarray, filled: float, actual: float, part: float) -> None:
    """Add `part` of a hidden span to a row of _SUMS."""
    sums[1] += part * filled
    sums[2] += part * actual
    sums[3] += part * filled * filled
    sums[4] += part * filled * actual
    sums[5] += part * actual * actual


@compiled
def _add_evidence(
    hidden: Gaps,
    fills: tuple[np.ndarray, ...],
    covered: Covered,
    measured: tuple[np.ndarray, ...],
    days_of_data: int,
    limits: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each hidden span's estimated and actual kWh to `sums`, which has a row of _SUMS for each kind. `fills` has
    each one's estimated level, kind and row of `covered`. `measured` has the covered spans' levels and weights, and
    the sites' sizes. `limits` are the first days of the classes of gap.

    Weights stop a huge site or a very long span from dominating. Empty homes have long spans, and two more weights keep
    their gaps from being filled too high. A span is seen only if it and its neighbour fall inside the extract, so it is
    weighted by the inverse of that chance. And it speaks only for gaps that are shorter than itself: for part of its
    own class, and with the rest of its weight for the class below.
    """
    (level, kind, span), (actual_level, average_days, size) = fills, measured
    for row in range(len(kind)):
        days, weight, own_part = hidden.through[row] - hidden.after[row], 1 / size[hidden.meter[row]], 1.0
        length = kind[row] % len(limits)
        if hidden.source[row] == AQ:
            days_needed, weight = days, weight / DAYS_PER_YEAR
        else:
            beside = hidden.stop[row] - 1 if hidden.source[row] == EARLIER else hidden.first[row]
            days_needed = days + covered.through[beside] - covered.after[beside]
            weight /= max(days, SHORTEST_WEIGHED_DAYS)
            if 0 < length < len(limits) - 1:
                own_part = (days - limits[length]) / (limits[length + 1] - limits[length])
        weight /= max(1 - days_needed / days_of_data, _LEAST_CHANCE)
        weight *= average_days[span[row]]
        filled, actual = level[row] * weight, actual_level[span[row]] * weight
        sums[kind[row], 0] += 1
        _add_sums(sums[kind[row]], filled, actual, own_part)
        if own_part < 1:
            _add_sums(sums[kind[row] - 1], filled, actual, 1 - own_part)


class Rates:
    """The levels of a set of spans under one calendar. A level is kWh on an average day."""

    def __init__(self, spans: Spans, calendar: Calendar, parameters: Parameters) -> None:
        self.spans, self.calendar, self.parameters = spans, calendar, parameters
        self.covered, self.weight = np.empty((2, len(spans.covered.meter)))
        _find_levels(spans.covered, spans.profile, *calendar.running_totals(), self.covered, self.weight)
        limits = parameters.bands.ssp_limit, parameters.bands.upper_limits[MEDIUM_BANDS - 1]
        self._meters = _Meters(spans.profile, spans.first_aq, 1 + np.searchsorted(limits, spans.usual_aq))

    def of(self, gaps: Gaps) -> tuple[np.ndarray, np.ndarray]:
        """Each gap's level before any ratio, and its kind. An idle meter's level is that at which it would restart."""
        own, least_aq = self.parameters.reconciled, self.parameters.consumption.non_consuming_aq
        days = np.arange(gaps.days.max(initial=0) + 1)
        classes = len(own.gap_classes) + 1, np.searchsorted(own.gap_classes, days, "right")
        rules = _Rules(own.aq_lag_days, own.aq_days, own.idle_share, own.home_kwh, float(least_aq), *classes)
        found = np.empty(len(gaps.meter)), np.empty(len(gaps.meter), np.int64)
        _fill_gaps(gaps, self._meters, (self.covered, self.weight), self.calendar.trailing_year_factor, rules, found)
        return found

    @cached_property
    def of_gaps(self) -> tuple[np.ndarray, np.ndarray]:
        return self.of(self.spans.gaps)

    def evidence(self) -> pl.DataFrame:
        """Weighted sums over the hidden spans of each kind, which add up across batches and LDZs."""
        spans, limits = self.spans, np.array([0, *self.parameters.reconciled.gap_classes])
        fills = *self.of(spans.hidden), spans.hidden_rows
        measured = self.covered, self.weight, np.maximum(spans.usual_aq, self.parameters.bands.ssp_limit)
        sums = np.zeros((len(SOURCES) * len(SIZES) * len(limits), len(_SUMS)))
        _add_evidence(spans.hidden, fills, spans.covered, measured, self.calendar.last, limits, sums)
        return pl.DataFrame([sums[:, 0].astype(int), *sums.T[1:]], _SUMS).with_row_index("kind")


def kinds(parameters: Parameters) -> pl.DataFrame:
    """The table of gap kinds, in order of `kind`: each one's `source`, `size` and `least_days`."""
    rows = [(s, size, days) for s in SOURCES for size in SIZES for days in (0, *parameters.reconciled.gap_classes)]
    return pl.DataFrame(rows, ["source", "size", "least_days"], orient="row").with_row_index("kind")


def prior_ratios(parameters: Parameters) -> pl.DataFrame:
    """Each kind's `ratio` and `scatter` before any span is hidden."""
    return kinds(parameters).with_columns(
        ratio=pl.col("size").replace_strict(SIZES, PRIOR_RATIOS), scatter=PRIOR_SCATTER
    )


def usual_scatter(ratios: pl.DataFrame) -> float:
    """The typical relative error in predicting a medium site's use from its earlier reads, over any length of gap."""
    return float(ratios.filter(source=EARLIER, least_days=0, size="medium")["scatter"].item())


def fill_ratios(evidence: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Each kind's `ratio` with its standard `error`, and the `scatter` of one fill, all as shares of the plain fill.

    An open gap will last at least as long as it has so far, so a kind learns from its own class and all longer ones.
    Where that evidence is thin, it stays near the class before.
    """
    every, classes = kinds(parameters), len(parameters.reconciled.gap_classes) + 1
    pooled = evidence.group_by("kind").agg(pl.col(_SUMS).sum()).sort("kind")
    spans, filled, actual, ff, fa, aa = (
        np.cumsum(column.to_numpy().reshape(-1, classes)[:, ::-1], axis=1)[:, ::-1] for column in pooled.drop("kind")
    )
    seen, ff = filled > 0, np.maximum(ff, np.finfo(float).tiny)
    measured = np.divide(actual, filled, out=np.ones_like(filled), where=seen)
    count = filled**2 / ff  # the effective sample size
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
