"""The released names, in terms of today's code."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from aug_pipeline.aq.held import SAME_FACTOR as SAME_FACTOR
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation import daily_factor, fills, ldz, register
from aug_pipeline.reconciliation.calendar import HOMES, Calendar
from aug_pipeline.reconciliation.monthly.corrections import daily_allocation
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


def account_for(
    every_span: Iterable[Spans], allocated: np.ndarray, subs: pl.DataFrame, plain: Calendar, parameters: Parameters
) -> ldz.Tables:
    return ldz.reconcile_ldz(every_span, allocated, subs, np.zeros_like(plain.waalp), plain, parameters)[0]


def stamps(meter: np.ndarray, day: np.ndarray) -> np.ndarray:
    return (meter.astype(np.int64) << DAY_BITS) + (day - EARLIEST)


def ends(keys: np.ndarray) -> np.ndarray:
    return np.roll(register.starts(keys), -1)


def aq_on(self: register.Register, meter: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = self.revision(meter, day)
    return self.revisions.aq[rows], self.revisions.day[rows]
