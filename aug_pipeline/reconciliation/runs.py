"""Step 1: keep the actual reads, and group them into runs. A run is the reads of one physical meter.

Estimates are left out: they are made from the AQ, and say nothing new.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled
from aug_pipeline.method.duplicates import SUPERSEDED
from aug_pipeline.method.timeline import Timeline, row_numbers
from aug_pipeline.parameters.reconciled import Reconciled
from aug_pipeline.terms import ESTIMATES, FINAL_CODES, OPENING_CODES, REPLACEMENT_READ

DAY, CODE = pl.col("meter_read_date"), pl.col("read_type_code")
IS_ESTIMATE, IS_FINAL, IS_OPENING = (
    CODE.is_in(codes).fill_null(False) for codes in (ESTIMATES, FINAL_CODES, OPENING_CODES)
)


class _Reads(NamedTuple):
    """The columns that `_number_runs` needs. `turns` is ROUND_THE_CLOCK_IND, or 0. `gap` marks a read whose metered
    volume starts at another date than the read before."""

    mpr_id: np.ndarray
    day: np.ndarray
    is_estimate: np.ndarray
    is_final: np.ndarray
    is_opening: np.ndarray
    turns: np.ndarray
    metered_vol: np.ndarray
    gap: np.ndarray


class _Assets(NamedTuple):
    mpr_id: np.ndarray
    fitted: np.ndarray


class _Actual(NamedTuple):
    """An element for each actual read. `asset` is −1 if none is on record."""

    row: np.ndarray
    run: np.ndarray
    asset: np.ndarray
    turns_noted: np.ndarray
    metered_vol: np.ndarray


def _exchange_reads_set_aside(reads: pl.DataFrame, set_aside: pl.DataFrame) -> pl.DataFrame:
    """Recover the final and opening reads that preparation dropped, because it keeps only one read a day.

    `before` is the row of `reads` to insert each at: a final read ahead of the day's kept read, an opening read behind
    it.
    """
    key, side = ["mpr_id", "meter_read_date"], IS_OPENING.cast(pl.Int8) - IS_FINAL.cast(pl.Int8)
    values = "meter_read_val", "round_the_clock_ind", "imp_ind"
    others = (
        set_aside.filter(IS_FINAL | IS_OPENING, reason=SUPERSEDED)
        .select(*key, *values, CODE.cast(reads["read_type_code"].dtype), side=side)
        .sort(*key, "side", *values)
        .unique([*key, "side"], keep="last", maintain_order=True)
    )
    rows = Timeline(reads.select(key), "meter_read_date").last_on_or_before(others["mpr_id"], others["meter_read_date"])
    kept = reads.select(DAY, CODE)[rows.fill_null(0)] if reads.height else reads.clear(others.height)
    is_replacement = CODE.cast(pl.String).str.contains(REPLACEMENT_READ).fill_null(False)
    rival = kept.select(same_day=others["meter_read_date"] == DAY, side=side, replaces=is_replacement)
    return (
        others.with_columns(before=rows + (others["side"] > 0), gap=True)
        .filter(rows.is_not_null() & rival["same_day"] & ~rival["replaces"], pl.col("side") != rival["side"])
        .drop("side")
    )


def _asset_on(assets: _Assets, first: int, mpr_id: int, day: int) -> int:
    """The row of the last asset fitted by that day, or −1. The meter point's assets start at row `first`."""
    row = first
    while row < len(assets.mpr_id) and assets.mpr_id[row] == mpr_id and assets.fitted[row] <= day:
        row += 1
    return row - 1 if row > first else -1


@compiled
def _number_runs(order: np.ndarray, reads: _Reads, assets: _Assets, exchange_days: int, actual: _Actual) -> int:
    """Give each actual read its run and asset in `actual`, and return how many there are. `order` has the rows of
    `reads` by meter point and date."""
    count, run, turns, first_asset, after_an_actual = 0, -1, 0, 0, False
    for row in order:
        mpr_id, day, is_opening = reads.mpr_id[row], reads.day[row], reads.is_opening[row]
        turns += reads.turns[row]
        if not reads.is_estimate[row]:
            while first_asset < len(assets.mpr_id) and assets.mpr_id[first_asset] < mpr_id:
                first_asset += 1
            # A final read belongs to the old meter and an opening read to the new, even if the fitted date is off.
            leaning = exchange_days if is_opening else -exchange_days - 1 if reads.is_final[row] else 0
            asset = _asset_on(assets, first_asset, mpr_id, day + leaning)
            last = actual.row[count - 1] if count else row
            is_same_meter = count > 0 and reads.mpr_id[last] == mpr_id and actual.asset[count - 1] == asset
            if not is_same_meter or is_opening or reads.is_final[last] or reads.day[last] == day:
                run += 1
            actual.row[count], actual.run[count], actual.asset[count] = row, run, asset
            actual.turns_noted[count] = turns
            actual.metered_vol[count] = reads.metered_vol[row] if after_an_actual and not reads.gap[row] else np.nan
            count += 1
        after_an_actual = not reads.is_estimate[row]
    return count


def runs_of(reads: pl.DataFrame, set_aside: pl.DataFrame, assets: Timeline, rules: Reconciled) -> pl.DataFrame:
    """The actual reads by meter point and date, each with its `run` (which numbers the reads of one physical meter) and
    its `asset`. Final and opening reads that were dropped as same-day duplicates are restored from `set_aside`.

    `turns_noted` is a running total of ROUND_THE_CLOCK_IND, including that of the estimated reads left out.
    `metered_vol` is null unless it covers exactly the time since the previous actual read."""
    taken, rows = _exchange_reads_set_aside(reads, set_aside), np.arange(reads.height)
    order = np.insert(rows, taken["before"].to_numpy().astype(int), np.arange(taken.height) + reads.height)
    both = pl.concat(
        [reads.select(*taken.drop("before").columns, "metered_vol"), taken.drop("before")],
        how="diagonal_relaxed",
        rechunk=True,
    )
    turns = pl.col("round_the_clock_ind")
    kinds = IS_ESTIMATE, IS_FINAL.alias("is_final"), IS_OPENING.alias("is_opening")
    given = both.select("mpr_id", DAY, *kinds, turns.fill_null(0), "metered_vol", "gap")
    columns = _Reads(*map(array_of, given, (np.int64, np.int32, bool, bool, bool, np.int64, float, bool)))
    fitted = _Assets(*map(array_of, assets.records["mpr_id", "meter_fitted_date"], (np.int64, np.int32)))
    actual = _Actual(*(np.empty(len(order), dtype) for dtype in (np.uint32, np.int64, np.int32, np.int64, float)))
    count = _number_runs(order, columns, fitted, rules.exchange_days, actual)
    row, run, _, turns_noted, volume = (pl.Series(each[:count], nan_to_null=True) for each in actual)
    kept = both.select("mpr_id", DAY, "meter_read_val", "imp_ind", notes_turns=turns.is_not_null())[row]
    return kept.with_columns(
        metered_vol=volume, turns_noted=turns_noted, asset=row_numbers(actual.asset[:count]), run=run
    )
