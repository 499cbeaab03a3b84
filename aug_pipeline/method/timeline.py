"""As-of look-ups in meter points' dated records: the last record before a day, or the first after it."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any, Literal

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled

BEGINNING, END = date(1, 1, 1), date(9999, 12, 31)
_DAYS_BEFORE_1970 = (date(1970, 1, 1) - BEGINNING).days
_DAY_BITS = 22  # holds every day from BEGINNING to END, and leaves room for an id of twelve digits
_ROW_BITS = 23
_ROWS_THAT_PACK = range(10_000, 1 << _ROW_BITS)
_ROWS_WORTH_A_THREAD = 200_000

Days = pl.Series | date


def _map_in_threads(work: Callable[[Any], Any], parts: Iterable[Any], rows: int) -> list[Any]:
    """Map `work` over `parts`, on up to as many threads as Polars has if there are enough `rows` to gain by it."""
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
    """The stable sort order by meter point and then day. Sorting keys with the row number packed into their low bits is
    several times quicker than an argsort."""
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
    return pl.DataFrame(_map_in_threads(lambda column: column.rechunk().gather(order), list(records), len(order)))


def same_meter(offset: int = 1) -> pl.Expr:
    """Whether the row `offset` above belongs to the same meter point."""
    return pl.col("mpr_id").eq_missing(pl.col("mpr_id").shift(offset))


def _place_of(ordered: np.ndarray, value: int, after_equals: bool, near: int) -> int:
    """The index at which `value` would be inserted, by a galloping search from index `near`."""
    low, high, step = near, near, 1
    while low > 0 and not (ordered[low - 1] < value or (after_equals and ordered[low - 1] == value)):
        low, high, step = max(low - step, 0), low - 1, 2 * step
    while high < len(ordered) and (ordered[high] < value or (after_equals and ordered[high] == value)):
        low, high, step = high + 1, min(high + step, len(ordered)), 2 * step
    while low < high:
        middle = (low + high) // 2
        is_before = ordered[middle] < value or (after_equals and ordered[middle] == value)
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


@compiled
def _find_places(ordered: np.ndarray, wanted: np.ndarray, after_equals: bool, places: np.ndarray) -> None:
    place = 0
    for row in range(len(wanted)):
        places[row] = place = _place_of(ordered, wanted[row], after_equals, place)


def search(ordered: np.ndarray, wanted: np.ndarray, side: Literal["left", "right"] = "left") -> np.ndarray:
    """`np.searchsorted`. It is several times quicker for whole numbers that are `wanted` roughly in order."""
    if not ordered.dtype == wanted.dtype == np.int64:
        return np.searchsorted(ordered, wanted, side)
    places = np.empty(len(wanted), np.int64)
    _find_places(array_of(ordered, np.int64), array_of(wanted, np.int64), side == "right", places)
    return places


def _wanted(mpr_ids: pl.Series, days: Days) -> np.ndarray:
    if isinstance(days, date):
        day: Any = (days - BEGINNING).days
    else:
        day = days.cast(pl.Date).to_physical().fill_null(-_DAYS_BEFORE_1970).to_numpy() + _DAYS_BEFORE_1970
    return (mpr_ids.cast(pl.Int64).to_numpy() << _DAY_BITS) + day


@compiled
def _find_own_rows(stamps: np.ndarray, wanted: np.ndarray, after_equals: bool, back: int, rows: np.ndarray) -> None:
    """Write to `rows` each wanted stamp's insertion index less `back`, or −1 if that row is not of the same meter
    point."""
    place = 0
    for question in range(len(wanted)):
        place = _place_of(stamps, wanted[question], after_equals, place)
        row = place - back
        is_own = 0 <= row < len(stamps) and stamps[row] >> _DAY_BITS == wanted[question] >> _DAY_BITS
        rows[question] = row if is_own else -1


class Timeline:
    """Records sorted by meter point and day. Each look-up returns a row number, or null, for each id given."""

    def __init__(self, records: pl.DataFrame, day: str) -> None:
        stamps = _stamps_of(records, day)
        if not stamps.is_sorted():
            records = in_date_order(records, day)
            stamps = _stamps_of(records, day)
        self.records, self._stamps = records.rechunk(), array_of(stamps, np.int64)

    def last_before(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._look_up(mpr_ids, days, after_equals=False, back=1)

    def last_on_or_before(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._look_up(mpr_ids, days, after_equals=True, back=1)

    def first_on_or_after(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._look_up(mpr_ids, days, after_equals=False, back=0)

    def first_after(self, mpr_ids: pl.Series, days: Days) -> pl.Series:
        return self._look_up(mpr_ids, days, after_equals=True, back=0)

    def either_side(self, mpr_ids: pl.Series, day: date) -> tuple[pl.Series, pl.Series]:
        """The last before the day, and the first on or after it."""
        return self.last_before(mpr_ids, day), self.first_on_or_after(mpr_ids, day)

    def has(self, mpr_ids: pl.Series, days: pl.Series) -> pl.Series:
        """Whether there is a record of that very day."""
        if not len(self._stamps):
            return pl.repeat(False, len(days), eager=True)
        wanted = _wanted(mpr_ids, days)
        return pl.Series(self._stamps.take(search(self._stamps, wanted), mode="clip") == wanted) & days.is_not_null()

    def at(self, rows: pl.Series, column: str) -> pl.Series:
        return self.records[column].gather(rows)

    def _look_up(self, mpr_ids: pl.Series, days: Days, after_equals: bool, back: int) -> pl.Series:
        rows = np.empty(len(mpr_ids), np.int32)
        _find_own_rows(self._stamps, array_of(_wanted(mpr_ids, days), np.int64), after_equals, back, rows)
        if isinstance(days, pl.Series) and days.null_count():
            rows[days.is_null().to_numpy()] = -1
        return pl.Series(rows).cast(pl.UInt32, strict=False)
