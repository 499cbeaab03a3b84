"""The released names, in terms of today's code."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline._released.yearly_range import Doubts as Doubts
from aug_pipeline._released.yearly_range import fill_variances as fill_variances
from aug_pipeline._released.yearly_range import gas_at_edges as gas_at_edges
from aug_pipeline._released.yearly_range import with_ranges as with_ranges
from aug_pipeline.aq.held import SAME_FACTOR as SAME_FACTOR
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation import daily_factor, fills, ldz, register
from aug_pipeline.reconciliation.calendar import HOMES, Calendar
from aug_pipeline.reconciliation.corrections import daily_allocation
from aug_pipeline.reconciliation.monthly_factor.fit import stored_calendar
from aug_pipeline.reconciliation.spans import Spans

DAY_BITS, EARLIEST = 23, -(1 << 22)
SITE_FACTORS = 1.03, 1.6


def crosses_threshold(aq: pl.Expr, parameters: Parameters) -> pl.Expr:
    limit = parameters.bands.ssp_limit
    return ((aq > limit) != (pl.col("old_aq") > limit)).fill_null(False)


def running(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(values)])


def factor_in_year_to(self: Calendar, day: np.ndarray, profile: np.ndarray | int = HOMES) -> np.ndarray:
    return self.trailing_year_factor[profile, day.clip(0, self.last)]


def allocated_by_day(
    allocations: pl.DataFrame, errors: pl.DataFrame, found_meters: pl.DataFrame, calendar: Calendar
) -> np.ndarray:
    return daily_allocation(allocations, errors, found_meters, calendar).corrected


def reconciled_calendar(
    every_span: Iterable[Spans], allocated: np.ndarray, plain: Calendar, parameters: Parameters
) -> Calendar:
    return daily_factor.fit_factors(every_span, allocated, np.zeros_like(plain.waalp), plain, parameters)[1].calendar


def covered_levels(spans: Spans, calendar: Calendar) -> np.ndarray:
    return fills.Rates(spans, calendar, Parameters()).covered


class Tables(NamedTuple):
    between: pl.DataFrame
    taken: pl.DataFrame
    fills: pl.DataFrame
    edges: pl.DataFrame
    evidence: pl.DataFrame
    factor: pl.DataFrame


def account_for(
    every_span: Iterable[Spans], allocated: np.ndarray, subs: pl.DataFrame, plain: Calendar, parameters: Parameters
) -> Tables:
    tables, _ = ldz.reconcile_ldz(every_span, allocated, subs, np.zeros_like(plain.waalp), plain, parameters)
    calendar = stored_calendar(plain, tables.factor)
    edges = pl.concat(gas_at_edges(fills.Rates(spans, calendar, parameters), plain) for spans in every_span)
    return Tables(**tables._asdict(), edges=edges.group_by("opens_year").sum().sort("opens_year"))


def stamps(meter: np.ndarray, day: np.ndarray) -> np.ndarray:
    return (meter.astype(np.int64) << DAY_BITS) + (day - EARLIEST)


def ends(keys: np.ndarray) -> np.ndarray:
    return np.roll(register.starts(keys), -1)


def aq_on(self: register.Register, meter: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = self.revision(meter, day)
    return self.revisions.aq[rows], self.revisions.day[rows]
