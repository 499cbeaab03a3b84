"""Dated records of meter points, sorted once, in which "the last before" and "the first after" are look-ups."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Literal

import numpy as np
import polars as pl

BEGINNING, END = date(1, 1, 1), date(9999, 12, 31)
_DAYS_BEFORE_1970 = (date(1970, 1, 1) - BEGINNING).days
_DAY_BITS = 22  # holds every day from BEGINNING to END, and leaves room for an id of twelve digits
_STRETCH, _THREADS = 16_384, 2

Days = pl.Series | date


def stamp(mpr_id: pl.Expr, day: pl.Expr) -> pl.Expr:
    """One integer that sorts by meter point and then by day."""
    return mpr_id * (1 << _DAY_BITS) + (day.cast(pl.Int32) + _DAYS_BEFORE_1970)


def _stamps_of(records: pl.DataFrame, day: str) -> pl.Series:
    return records.select(stamp(pl.col("mpr_id"), pl.col(day))).to_series()


def in_date_order(records: pl.DataFrame, day: str) -> pl.DataFrame:
    stamps = _stamps_of(records, day)
    if stamps.is_sorted():
        return records
    order = stamps.arg_sort()
    # Gathering from a column in many chunks is several times slower. Two at a time need less memory than all.
    with ThreadPoolExecutor(_THREADS) as threads:
        return pl.DataFrame(list(threads.map(lambda column: column.rechunk().gather(order), records)))


def same_meter(offset: int = 1) -> pl.Expr:
    """Whether the row `offset` above belongs to the same meter point."""
    return pl.col("mpr_id").eq_missing(pl.col("mpr_id").shift(offset))


def search(ordered: np.ndarray, wanted: np.ndarray, side: Literal["left", "right"] = "left") -> np.ndarray:
    """`np.searchsorted`, a stretch at a time. If `wanted` is roughly in order, each stretch stays in the cache."""
    places = np.empty(len(wanted), np.int64)

    def fill(thread: int) -> None:
        for start in range(thread * _STRETCH, len(wanted), _THREADS * _STRETCH):
            some = wanted[start : start + _STRETCH]
            low, high = ordered.searchsorted(some.min(), "left"), ordered.searchsorted(some.max(), "right")
            places[start : start + _STRETCH] = low + ordered[low:high].searchsorted(some, side)

    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(fill, range(_THREADS)))
    return places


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

    def at(self, rows: pl.Series, column: str) -> pl.Series:
        return self.records[column].gather(rows)

    def _position(self, mpr_ids: pl.Series, days: Days, side: Literal["left", "right"]) -> np.ndarray:
        wanted = pl.select(stamp(pl.lit(mpr_ids), pl.lit(days).fill_null(BEGINNING))).to_series()
        return search(self._stamps, wanted.to_numpy(), side)

    def _own(self, mpr_ids: pl.Series, days: Days, rows: np.ndarray) -> pl.Series:
        """Keep the rows that exist, belong to the meter point asked about, and answer a day that was given."""
        if not len(self._stamps):
            return pl.repeat(None, len(rows), dtype=pl.UInt32, eager=True)
        inside = np.clip(rows, 0, len(self._stamps) - 1)
        own = (inside == rows) & (self._stamps[inside] >> _DAY_BITS == mpr_ids.to_numpy())
        found = pl.when(pl.lit(pl.Series(own)) & pl.lit(days).is_not_null()).then(pl.Series(inside.astype(np.uint32)))
        return pl.select(found).to_series()
