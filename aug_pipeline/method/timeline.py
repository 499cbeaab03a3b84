"""Dated records of meter points, sorted once, in which "the last before" and "the first after" are look-ups."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any, Literal

import numpy as np
import polars as pl

BEGINNING, END = date(1, 1, 1), date(9999, 12, 31)
_DAYS_BEFORE_1970 = (date(1970, 1, 1) - BEGINNING).days
_DAY_BITS = 22  # holds every day from BEGINNING to END, and leaves room for an id of twelve digits
_ROW_BITS = 23
_ROWS_THAT_PACK = range(10_000, 1 << _ROW_BITS)
_STRETCH, _ROWS_WORTH_A_THREAD = 16_384, 200_000

Days = pl.Series | date


def _side_by_side(work: Callable[[Any], Any], parts: Iterable[Any], rows: int) -> list[Any]:
    """On as many threads as Polars has, if the rows are enough to pay for them."""
    if (count := min(pl.thread_pool_size(), rows // _ROWS_WORTH_A_THREAD)) < 2:
        return list(map(work, parts))
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(work, parts))


def stamp(mpr_id: pl.Expr, day: pl.Expr) -> pl.Expr:
    """One integer that sorts by meter point and then by day."""
    return mpr_id * (1 << _DAY_BITS) + (day.cast(pl.Int32) + _DAYS_BEFORE_1970)


def _stamps_of(records: pl.DataFrame, day: str) -> pl.Series:
    return records.select(stamp(pl.col("mpr_id"), pl.col(day))).to_series()


def _order_of(mpr_ids: pl.Series, days: pl.Series) -> pl.Series:
    """By day and then, keeping that order, by meter point. Sorting a key with its row number packed below it is
    several times quicker than asking for the order of the keys."""
    rows = np.arange(len(days), dtype=np.int64)

    def order(keys: np.ndarray) -> np.ndarray:
        packed = keys << _ROW_BITS | rows
        packed.sort()
        return (packed & (1 << _ROW_BITS) - 1).astype(np.uint32)

    by_day = order(days.to_physical().to_numpy().astype(np.int64))
    return pl.Series(by_day.take(order(mpr_ids.to_numpy().take(by_day).astype(np.int64, copy=False))))


def in_date_order(records: pl.DataFrame, day: str) -> pl.DataFrame:
    stamps = _stamps_of(records, day)
    if stamps.is_sorted():
        return records
    order = _order_of(records["mpr_id"], records[day]) if len(stamps) in _ROWS_THAT_PACK else stamps.arg_sort()
    # Gathering from a column in many chunks is several times slower. A few at a time need less memory than all.
    return pl.DataFrame(_side_by_side(lambda column: column.rechunk().gather(order), list(records), len(order)))


def same_meter(offset: int = 1) -> pl.Expr:
    """Whether the row `offset` above belongs to the same meter point."""
    return pl.col("mpr_id").eq_missing(pl.col("mpr_id").shift(offset))


def search(ordered: np.ndarray, wanted: np.ndarray, side: Literal["left", "right"] = "left") -> np.ndarray:
    """`np.searchsorted`, a stretch at a time. If `wanted` is roughly in order, each stretch stays in the cache."""
    places = np.empty(len(wanted), np.int64)

    def fill(start: int) -> None:
        some = wanted[start : start + _STRETCH]
        low, high = ordered.searchsorted(some.min(), "left"), ordered.searchsorted(some.max(), "right")
        places[start : start + _STRETCH] = low + ordered[low:high].searchsorted(some, side)

    _side_by_side(fill, range(0, len(wanted), _STRETCH), len(wanted))
    return places


def _wanted(mpr_ids: pl.Series, days: Days) -> np.ndarray:
    if isinstance(days, date):
        day: Any = (days - BEGINNING).days
    else:
        day = days.cast(pl.Date).to_physical().fill_null(-_DAYS_BEFORE_1970).to_numpy() + _DAYS_BEFORE_1970
    return (mpr_ids.cast(pl.Int64).to_numpy() << _DAY_BITS) + day


class Timeline:
    """Records in order of meter point and day. Each look-up answers with one row number per question, or null."""

    def __init__(self, records: pl.DataFrame, day: str) -> None:
        stamps = _stamps_of(records, day)
        if not stamps.is_sorted():
            records = in_date_order(records, day)
            stamps = _stamps_of(records, day)
        self.records, self._stamps = records.rechunk(), stamps.to_numpy()

    def last_before(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._own(mpr_ids, days, self._position(mpr_ids, days, "left") - 1)

    def last_on_or_before(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._own(mpr_ids, days, self._position(mpr_ids, days, "right") - 1)

    def first_on_or_after(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._own(mpr_ids, days, self._position(mpr_ids, days, "left"))

    def first_after(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._own(mpr_ids, days, self._position(mpr_ids, days, "right"))

    def either_side(self, mpr_ids: pl.Series, day: date) -> tuple[pl.Series, pl.Series]:
        """The last before the day, and the first on or after it."""
        rows = self._position(mpr_ids, day, "left")
        return self._own(mpr_ids, day, rows - 1), self._own(mpr_ids, day, rows)

    def has(self, mpr_ids: pl.Series, days: pl.Series) -> pl.Series:
        """Whether there is a record of that very day."""
        if not len(self._stamps):
            return pl.repeat(False, len(days), eager=True)
        wanted = _wanted(mpr_ids, days)
        return pl.Series(self._stamps.take(search(self._stamps, wanted), mode="clip") == wanted) & days.is_not_null()

    def at(self, rows: pl.Series, column: str) -> pl.Series:
        return self.records[column].gather(rows)

    def _position(self, mpr_ids: pl.Series, days: Days, side: Literal["left", "right"]) -> np.ndarray:
        return search(self._stamps, _wanted(mpr_ids, days), side)

    def _own(self, mpr_ids: pl.Series, days: Days, rows: np.ndarray) -> pl.Series:
        """Keep the rows that exist, belong to the meter point asked about, and answer a day that was given."""
        if not len(self._stamps):
            return pl.repeat(None, len(rows), dtype=pl.UInt32, eager=True)
        inside = np.clip(rows, 0, len(self._stamps) - 1)
        own = (inside == rows) & (self._stamps[inside] >> _DAY_BITS == mpr_ids.to_numpy())
        if isinstance(days, pl.Series) and days.null_count():
            own &= days.is_not_null().to_numpy()
        found = pl.Series(inside.astype(np.uint32))
        return found.zip_with(pl.Series(own), found.clear(1))
