"""Step 1: keep the actual reads, and group them into runs. A run is the reads of one physical meter.

Estimates are left out: they are made from the AQ, and say nothing new.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled
from aug_pipeline.method.duplicates import SUPERSEDED
from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters.reconciled import Reconciled
from aug_pipeline.terms import ESTIMATES, FINAL_CODES, OPENING_CODES, REPLACEMENT_READ

DAY, CODE = pl.col("meter_read_date"), pl.col("read_type_code")
IS_ESTIMATE, IS_FINAL, IS_OPENING = (
    CODE.is_in(codes).fill_null(False) for codes in (ESTIMATES, FINAL_CODES, OPENING_CODES)
)


_ORDINARY, _ESTIMATE, _FINAL, _OPENING = range(4)


class _Reads(NamedTuple):
    """The columns that `_number_runs` needs. `turns` is ROUND_THE_CLOCK_IND, or 0. `gap` marks a read whose metered
    volume starts at another date than the read before."""

    mpr_id: np.ndarray
    day: np.ndarray
    kind: np.ndarray
    turns: np.ndarray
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
    follows_an_actual: np.ndarray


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
        mpr_id, day, kind = reads.mpr_id[row], reads.day[row], reads.kind[row]
        turns += reads.turns[row]
        if kind != _ESTIMATE:
            while first_asset < len(assets.mpr_id) and assets.mpr_id[first_asset] < mpr_id:
                first_asset += 1
            # A final read belongs to the old meter and an opening read to the new, even if the fitted date is off.
            leaning = exchange_days if kind == _OPENING else -exchange_days - 1 if kind == _FINAL else 0
            asset = _asset_on(assets, first_asset, mpr_id, day + leaning)
            last = actual.row[count - 1] if count else row
            is_same_meter = count > 0 and reads.mpr_id[last] == mpr_id and actual.asset[count - 1] == asset
            if not is_same_meter or kind == _OPENING or reads.kind[last] == _FINAL or reads.day[last] == day:
                run += 1
            actual.row[count] = row
            actual.run[count] = run
            actual.asset[count] = asset
            actual.turns_noted[count] = turns
            actual.follows_an_actual[count] = after_an_actual and not reads.gap[row]
            count += 1
        after_an_actual = kind != _ESTIMATE
    return count


def _kinds(codes: pl.Series) -> pl.Series:
    """Classify each read type code as ordinary, estimate, final or opening. For speed, it uses a look-up table."""
    codes = codes.cast(pl.Categorical) if codes.dtype == pl.String else codes
    distinct = codes.unique().drop_nulls().to_frame()
    table = np.zeros(int(distinct.to_series().to_physical().to_numpy().max(initial=0)) + 1, np.int8)
    kind = IS_ESTIMATE * _ESTIMATE + IS_FINAL * _FINAL + IS_OPENING * _OPENING
    table[distinct.to_series().to_physical().to_numpy()] = distinct.select(kind).to_series().to_numpy()
    return pl.Series(table).gather(codes.to_physical()).fill_null(_ORDINARY)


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
    columns = _Reads(
        array_of(both["mpr_id"], np.int64),
        array_of(both["meter_read_date"], np.int32),
        array_of(_kinds(both["read_type_code"]), np.int8),
        array_of(both["round_the_clock_ind"].fill_null(0), np.int64),
        array_of(both["gap"], bool),
    )
    fitted = _Assets(
        array_of(assets.records["mpr_id"], np.int64), array_of(assets.records["meter_fitted_date"], np.int32)
    )
    actual = _Actual(*(np.empty(len(order), dtype) for dtype in (np.uint32, np.int64, np.int32, np.int64, bool)))
    count = _number_runs(order, columns, fitted, rules.exchange_days, actual)
    row, run, asset, turns, follows_an_actual = (pl.Series(each[:count]) for each in actual)
    kept = both.select(
        "mpr_id",
        DAY,
        "meter_read_val",
        "imp_ind",
        "metered_vol",
        notes_turns=pl.col("round_the_clock_ind").is_not_null(),
    )[row]
    return kept.select(
        "mpr_id",
        DAY,
        "meter_read_val",
        "imp_ind",
        pl.when(follows_an_actual).then("metered_vol").alias("metered_vol"),
        turns.alias("turns_noted"),
        "notes_turns",
        asset=asset.cast(pl.UInt32, strict=False),
        run=run,
    )
