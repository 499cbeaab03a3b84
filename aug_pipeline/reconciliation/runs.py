"""Step 1: actual reads only, in runs on one physical meter. An estimate is made from the AQ, and says nothing new."""

import numpy as np
import polars as pl

from aug_pipeline.method.duplicates import SUPERSEDED
from aug_pipeline.method.preparation import ESTIMATES, REPLACEMENT_READ
from aug_pipeline.method.timeline import Timeline, same_meter
from aug_pipeline.parameters.reconciled import Reconciled

FINAL_CODES, OPENING_CODES = ("F",), ("O", "0", "Y")  # appendix A prints the letter O as a zero
DAY, CODE = pl.col("meter_read_date"), pl.col("read_type_code")
IS_ESTIMATE, IS_FINAL, IS_OPENING = (
    CODE.is_in(codes).fill_null(False) for codes in (ESTIMATES, FINAL_CODES, OPENING_CODES)
)


def _with_both_exchange_reads(reads: pl.DataFrame, set_aside: pl.DataFrame) -> pl.DataFrame:
    """Preparation keeps one read a day. A final or opening read that gave way to another is taken back."""
    key, place = ["mpr_id", "meter_read_date"], IS_OPENING.cast(pl.Int8) - IS_FINAL.cast(pl.Int8)
    others = (
        set_aside.filter(IS_FINAL | IS_OPENING, reason=SUPERSEDED)
        .group_by(*key, place=place)
        .agg(pl.all().sort_by("meter_read_val", "round_the_clock_ind", "imp_ind").last())
    )
    if others.is_empty():
        return reads
    held = Timeline(reads, "meter_read_date")
    rows = held.last_on_or_before(others["mpr_id"], others["meter_read_date"])
    kept = reads[rows.fill_null(0)] if reads.height else reads.clear(others.height)
    is_replacement = CODE.cast(pl.String).str.contains(REPLACEMENT_READ).fill_null(False)
    rival = kept.select(same_day=others["meter_read_date"] == DAY, place=place, replaces=is_replacement)
    taken = others.with_columns(row=rows).filter(
        rows.is_not_null() & rival["same_day"] & ~rival["replaces"], pl.col("place") != rival["place"]
    )
    taken = taken.select(
        *key,
        "meter_read_val",
        "imp_ind",
        "round_the_clock_ind",
        CODE.cast(reads["read_type_code"].dtype),
        "place",
        "row",
    ).with_columns(gap=True)
    taken = taken.sort("row", "place")
    before = (
        (taken["row"] + (taken["place"] > 0)).to_numpy().astype(int)
    )  # a final read goes before the kept one, an opening after
    rows_of_both = np.arange(reads.height + taken.height, dtype=np.uint32)
    order = np.insert(rows_of_both[: reads.height], before, rows_of_both[reads.height :])
    return pl.concat([reads, taken.drop("place", "row")], how="diagonal_relaxed", rechunk=True)[order]


def runs_of(reads: pl.DataFrame, set_aside: pl.DataFrame, assets: Timeline, rules: Reconciled) -> pl.DataFrame:
    """The actual reads in order, each with its `run` and its `asset`.

    `turns_noted` is a running count of ROUND_THE_CLOCK_IND, which takes in the estimates passed over. `metered_vol`
    is kept only where it covers just the time since the last actual read.
    """
    follows_an_actual = ~IS_ESTIMATE.shift(fill_value=True) & ~pl.col("gap")
    actual = (
        _with_both_exchange_reads(reads, set_aside)
        .select(
            "mpr_id",
            DAY,
            "meter_read_val",
            "imp_ind",
            metered_vol=pl.when(follows_an_actual).then("metered_vol"),
            turns_noted=pl.col("round_the_clock_ind").fill_null(0).cum_sum(),
            notes_turns=pl.col("round_the_clock_ind").is_not_null(),
            final=IS_FINAL,
            opening=IS_OPENING,
            estimate=IS_ESTIMATE,
        )
        .filter(~pl.col("estimate"))
    )
    leaning = (pl.col("opening").cast(pl.Int32) - pl.col("final").cast(pl.Int32)) * rules.exchange_days
    on_its_own_meter = actual.select((DAY.cast(pl.Int32) + leaning - pl.col("final").cast(pl.Int32)).cast(pl.Date))
    asset = pl.col("asset")
    another_meter = ~same_meter() | asset.ne_missing(asset.shift()) | pl.col("opening") | pl.col("final").shift()
    return (
        actual.with_columns(asset=assets.last_on_or_before(actual["mpr_id"], on_its_own_meter.to_series()))
        .with_columns(run=(another_meter | (DAY.shift() == DAY)).cum_sum().cast(pl.Int64) - 1)
        .drop("final", "opening", "estimate")
    )
