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
_ROWS_WORTH_PACKING = 10_000
_ROWS_WORTH_A_THREAD = 200_000
_ROWS_SCANNED = 32  # before a search starts to gallop: most meter points have fewer records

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
    several times quicker than an argsort. If that leaves no room for the keys' own lowest bits, the rows are then
    nearly in order, and a merge sort soon finishes them."""
    ids, numbers, row_bits = mpr_ids.to_numpy(), days.to_physical().to_numpy(), len(days).bit_length()
    keys = np.subtract(ids, ids.min(), dtype=np.int64)
    keys *= int(numbers.max() - numbers.min()) + 1
    keys += numbers - numbers.min()
    lost_bits = max(0, int(keys.max()).bit_length() + row_bits - 63)
    order = keys >> lost_bits
    order <<= row_bits
    order |= np.arange(len(order), dtype=np.uint32)
    order.sort()
    order &= (1 << row_bits) - 1
    if lost_bits:
        order = order.take(keys.take(order).argsort(kind="stable"))
    return pl.Series(order.astype(np.uint32))


def _reordered(column: pl.Series, order: pl.Series) -> pl.Series:
    """`column[order]`, which takes several times as long from many chunks, or from floats with some missing."""
    column = column.rechunk()
    if column.dtype.is_float() and column.has_nulls():
        return column.fill_null(0)[order].set(column.is_null()[order], None)
    return column[order]


def in_date_order(records: pl.DataFrame, day: str) -> pl.DataFrame:
    if records["mpr_id"].is_sorted() and _stamps_of(records, day).is_sorted():
        return records
    is_long = records.height >= _ROWS_WORTH_PACKING
    order = _order_of(records["mpr_id"], records[day]) if is_long else _stamps_of(records, day).arg_sort()
    # A few columns at a time need less memory than all.
    return pl.DataFrame(_map_in_threads(lambda column: _reordered(column, order), list(records), len(order)))


def same_meter(offset: int = 1) -> pl.Expr:
    """Whether the row `offset` above belongs to the same meter point."""
    return pl.col("mpr_id").eq_missing(pl.col("mpr_id").shift(offset))


def place_of(ordered: np.ndarray, value: int, after_equals: bool, near: int) -> int:
    """The index at which `value` would be inserted: by a short scan on from index `near`, else a galloping search."""
    if near == 0 or ordered[near - 1] < value:
        for place in range(near, min(near + _ROWS_SCANNED, len(ordered))):
            if ordered[place] > value or (ordered[place] == value and not after_equals):
                return place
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
        places[row] = place = place_of(ordered, wanted[row], after_equals, place)


def search(ordered: np.ndarray, wanted: np.ndarray, side: Literal["left", "right"] = "left") -> np.ndarray:
    """`np.searchsorted`. It is several times quicker for whole numbers that are `wanted` roughly in order."""
    if not ordered.dtype == wanted.dtype == np.int64:
        return np.searchsorted(ordered, wanted, side)
    places = np.empty(len(wanted), np.int64)
    _find_places(array_of(ordered, np.int64), array_of(wanted, np.int64), side == "right", places)
    return places


def records_of(records: pl.DataFrame, mpr_ids: pl.Series) -> pl.DataFrame:
    """The rows of some meter points. If `records` are in their order, only those rows are looked at."""
    if not records["mpr_id"].is_sorted():
        return records.filter(pl.col("mpr_id").is_in(mpr_ids.implode()))
    return records[rows_of(records["mpr_id"].to_numpy(), np.unique(mpr_ids.to_numpy()))[1]]


def rows_of(ordered: np.ndarray, mpr_ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An inner join, as positions: each of `mpr_ids` with each row of `ordered` that has the same meter point."""
    first = search(ordered, mpr_ids)
    counts = search(ordered, mpr_ids, "right") - first
    own = np.repeat(np.arange(len(mpr_ids)), counts)
    return own, np.arange(len(own)) + (first + counts - counts.cumsum())[own]


def join_few(meters: pl.DataFrame, few: pl.DataFrame) -> pl.DataFrame:
    """A left join of `few`, which has a row for some of the meter points. It hashes none if `meters` are in order."""
    if not meters["mpr_id"].is_sorted():
        return meters.join(few, on="mpr_id", how="left", maintain_order="left")
    ids, matches = few["mpr_id"].to_numpy(), np.full(meters.height, -1, np.int32)
    order = ids.argsort()
    own, rows = rows_of(meters["mpr_id"].to_numpy(), ids[order])
    matches[rows] = order[own]
    return meters.with_columns(few.drop("mpr_id")[row_numbers(matches)])


def _wanted(mpr_ids: pl.Series, days: Days) -> tuple[np.ndarray, np.ndarray]:
    """The ids and their days as arrays. A missing day is the one before BEGINNING."""
    if isinstance(days, date):
        numbers: Any = np.full(len(mpr_ids), (days - BEGINNING).days - _DAYS_BEFORE_1970, np.int32)
    else:
        numbers = days.cast(pl.Date).to_physical().fill_null(-_DAYS_BEFORE_1970 - 1)
    return array_of(mpr_ids, np.int64), array_of(numbers, np.int32)


@compiled
def _find_own_rows(
    stamps: np.ndarray, mpr_ids: np.ndarray, days: np.ndarray, after_equals: bool, back: int, rows: np.ndarray
) -> None:
    """Write to `rows` the index at which each meter point and day would be inserted, less `back`. It is −1 if that row
    is another meter point's, or the day is missing."""
    place = 0
    for question in range(len(rows)):
        mpr_id, day = mpr_ids[question], days[question] + _DAYS_BEFORE_1970
        place = place_of(stamps, (mpr_id << _DAY_BITS) + day + after_equals, False, place)
        row = place - back
        is_own = day >= 0 and 0 <= row < len(stamps) and stamps[row] >> _DAY_BITS == mpr_id
        rows[question] = row if is_own else -1


def row_numbers(rows: np.ndarray) -> pl.Series:
    """Row numbers as a column, with null for −1."""
    return pl.Series(rows.view(np.uint32)).set(pl.Series(rows < 0), None)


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
        ids, numbers = _wanted(mpr_ids, days)
        wanted = (ids << _DAY_BITS) + (numbers + _DAYS_BEFORE_1970)
        return pl.Series(self._stamps.take(search(self._stamps, wanted), mode="clip") == wanted) & days.is_not_null()

    def at(self, rows: pl.Series, column: str) -> pl.Series:
        return self.records[column][rows]

    def _look_up(self, mpr_ids: pl.Series, days: Days, after_equals: bool, back: int) -> pl.Series:
        rows = np.empty(len(mpr_ids), np.int32)
        _find_own_rows(self._stamps, *_wanted(mpr_ids, days), after_equals, back, rows)
        return row_numbers(rows)
