"""Choosing the two reads that bound a formula year (6.3.2 steps 4 to 8)."""

from typing import Any

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled
from aug_pipeline.method.timeline import Timeline, place_of, row_numbers
from aug_pipeline.parameters.statement import Consumption
from aug_pipeline.terms import SSP, first_day, last_day

BOUNDS = ("lb1", "lb2", "ub1", "ub2")


@compiled
def _find_bounds(
    reads: tuple[np.ndarray, np.ndarray, np.ndarray],
    meters: tuple[np.ndarray, np.ndarray],
    year: np.ndarray,
    bounds: np.ndarray,
) -> None:
    """Write to `bounds` the rows of each meter point's LB1, the last read before the year; LB2 and UB1, the first and
    last in it; and UB2, the first after it. One that is missing is −1. An SSP's bad reads are passed over."""
    (owners, days, is_bad), (mpr_ids, is_ssp), opens, closes = reads, meters, year[0], year[1]
    row = 0
    for meter in range(len(mpr_ids)):
        lb1 = lb2 = ub1 = ub2 = -1
        row = place_of(owners, mpr_ids[meter], False, row)
        while row < len(owners) and owners[row] == mpr_ids[meter] and ub2 < 0:
            if not (is_ssp[meter] and is_bad[row]):
                if days[row] < opens:
                    lb1 = row
                elif days[row] <= closes:
                    lb2, ub1 = row if lb2 < 0 else lb2, row
                else:
                    ub2 = row
            row += 1
        bounds[0, meter], bounds[1, meter], bounds[2, meter], bounds[3, meter] = lb1, lb2, ub1, ub2


class ReadHistory:
    """An LDZ's prepared reads and its meter replacements, ready to be asked about any year."""

    def __init__(self, reads: pl.DataFrame, assets: pl.DataFrame) -> None:
        self.reads = Timeline(reads, "meter_read_date")
        columns = {"mpr_id": np.int64, "meter_read_date": np.int32, "bad_read": bool}
        self._arrays: Any = tuple(array_of(self.reads.records[name], dtype) for name, dtype in columns.items())
        self._replacements = Timeline(assets.filter("replacement"), "meter_fitted_date")

    def bounds(self, meters: pl.DataFrame, year: int) -> pl.DataFrame:
        """Add the row numbers and dates of LB1, LB2, UB1 and UB2."""
        asked = array_of(meters["mpr_id"], np.int64), array_of(meters["sector"] == SSP, bool)
        ends = array_of(pl.Series([first_day(year), last_day(year)]), np.int32)
        _find_bounds(self._arrays, asked, ends, rows := np.empty((len(BOUNDS), meters.height), np.int32))
        found = {}
        for bound, own in zip(BOUNDS, map(row_numbers, rows), strict=True):
            found[bound], found[f"{bound}_date"] = own, self.reads.at(own, "meter_read_date")
        return meters.with_columns(**found)

    def replacement_from(self, meters: pl.DataFrame, day: str) -> pl.Expr:
        """The first replacement on or after the date in column `day`."""
        rows = self._replacements.first_on_or_after(meters["mpr_id"], meters[day])
        return pl.lit(self._replacements.at(rows, "meter_fitted_date"))

    def replacement_up_to(self, meters: pl.DataFrame, day: str) -> pl.Expr:
        """The last replacement on or before the date in column `day`."""
        rows = self._replacements.last_on_or_before(meters["mpr_id"], meters[day])
        return pl.lit(self._replacements.at(rows, "meter_fitted_date"))


def days_between(earlier: pl.Expr, later: pl.Expr) -> pl.Expr:
    return later.cast(pl.Int32) - earlier.cast(pl.Int32)


def choose_reads(meters: pl.DataFrame, history: ReadHistory, year: int, rules: Consumption) -> pl.DataFrame:
    """Prefer the reads outside the year, unless they are too far out or a replacement cuts them off."""
    meters = history.bounds(meters, year)
    opens, closes = pl.lit(first_day(year)), pl.lit(last_day(year))
    meters = meters.with_columns(
        lb1_too_early=days_between(pl.col("lb1_date"), opens) > rules.read_window_days,
        ub2_too_late=days_between(closes, pl.col("ub2_date")) > rules.read_window_days,
        replaced_after_lb1=(history.replacement_from(meters, "lb1_date") < pl.col("lb2_date")).fill_null(False),
        replaced_before_ub2=(history.replacement_up_to(meters, "ub2_date") > pl.col("ub1_date")).fill_null(False),
    )
    from_lb1 = pl.when(~pl.col("lb1_too_early") & ~pl.col("replaced_after_lb1"))
    to_ub2 = pl.when(~pl.col("ub2_too_late") & ~pl.col("replaced_before_ub2"))
    meters = meters.with_columns(
        start_read=from_lb1.then("lb1").otherwise("lb2"),
        start_read_date=from_lb1.then("lb1_date").otherwise("lb2_date"),
        end_read=to_ub2.then("ub2").otherwise("ub1"),
        end_read_date=to_ub2.then("ub2_date").otherwise("ub1_date"),
    )
    start, end = pl.col("start_read_date"), pl.col("end_read_date")
    return meters.with_columns(
        replaced=(history.replacement_from(meters, "start_read_date") <= end).fill_null(False),
        period_days=days_between(start, end),
        overlap_days=days_between(start.clip(lower_bound=last_day(year - 1)), end.clip(upper_bound=last_day(year))),
    )
