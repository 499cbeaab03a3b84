"""The gas that passed between two of a meter point's reads, across any meter exchange."""

import polars as pl

from aug_pipeline.aq.history import DAY, VALUE, History
from aug_pipeline.method.bands import sector_of_profile
from aug_pipeline.method.preparation import advance
from aug_pipeline.method.read_choice import days_between
from aug_pipeline.parameters.statement import Metering
from aug_pipeline.terms import SSP

SMALLER = sector_of_profile(pl.col("profile")) == SSP


def cubic_metres(metering: Metering) -> pl.Expr:
    """In one unit of a volume: a cubic foot or a cubic metre."""
    return pl.when("imp_ind").then(metering.cubic_metres_per_cubic_foot).otherwise(1.0)


def metered_volumes(periods: pl.DataFrame, history: History) -> pl.DataFrame:
    """Add `volume_m3`, or null where the reads cannot give it. `start` and `end` are rows of the valid reads.

    As in the statement, an SSP's volume comes from the index and an LSP's from its metered volumes. `index_m3` is
    what the index alone gives, and `went_back` marks a negative step.
    """
    valid, ids = history.valid, periods["mpr_id"]
    periods = periods.with_columns(
        start_read_date=valid.at(periods["start"], DAY), end_read_date=valid.at(periods["end"], DAY)
    )
    exchanged = history.exchanged(ids, periods["start_read_date"], periods["end_read_date"])
    # An SSP with one meter is taken in one stride, which no misread between its two reads can upset.
    stride = pl.when(SMALLER & ~pl.lit(exchanged)).then(pl.col("last") - pl.col("first")).otherwise(1)
    steps = (
        periods.select("mpr_id", "profile", first="start", last="end")
        .with_columns(stride=stride)
        .filter(pl.col("last") > pl.col("first"))
        .with_columns(first=pl.int_ranges("first", "last", "stride"))
        .explode("first")
        .with_columns(last=pl.col("first") + pl.col("stride"))
    )
    volumes = pl.col("volume_m3", "index_m3")
    sums = (
        _step_volumes(steps, history)
        .group_by("mpr_id")
        .agg(pl.when(volumes.null_count() == 0).then(volumes.sum()), went_back=(pl.col("volume_m3") < 0).any())
    )
    has_asset = history.assets.last_on_or_before(ids, periods["start_read_date"]).is_not_null()
    return periods.with_columns(has_asset=has_asset).join(sums, on="mpr_id", how="left", maintain_order="left")


def _step_volumes(steps: pl.DataFrame, history: History) -> pl.DataFrame:
    """From each valid read to the next. A metered volume that was worked out from a bad read is of no use."""
    valid, assets, metering = history.valid, history.assets, history.parameters.metering
    row = valid.at(steps["last"], "row")
    steps = steps.with_columns(
        *(history.reads.at(row, column) for column in (DAY, VALUE, "metered_vol")),
        gap=history.reads.at(row, "gap") | (row - valid.at(steps["first"], "row") > 1),
        since=valid.at(steps["first"], DAY),
        since_value=valid.at(steps["first"], VALUE),
    )
    ids, exchanges = steps["mpr_id"], history.exchanges
    asset = assets.last_before(ids, steps[DAY])
    next_exchange = exchanges.at(exchanges.first_after(ids, steps["since"]), "meter_fitted_date")
    ends = history.exchange_reads
    steps = (
        steps.with_columns(
            *(assets.at(asset, column) for column in ("imp_ind", "units", "correction_factor")),
            straddles=(next_exchange < steps[DAY]).fill_null(False),
        )
        .join(ends.drop("opening"), on=["mpr_id", DAY], how="left")
        .join(
            ends.drop("closing").rename({DAY: "since", "exchange_day": "after_exchange"}), ["mpr_id", "since"], "left"
        )
    )
    opening = pl.when("after_exchange").then("opening").otherwise("since_value")
    closing = pl.when("exchange_day").then("closing").otherwise(VALUE)
    factor = pl.when(SMALLER).then(metering.correction_factor).otherwise("correction_factor")
    moved = advance(opening, closing, pl.col("since"), pl.col(DAY), history.profiles, metering)
    by_index = pl.when(~pl.col("straddles")).then(moved * pl.col("units") * factor)
    # A volume that takes a small step back for most of a whole turn of the dials is no rollover.
    false_turn = ((by_index < 0) & (pl.col("metered_vol") > -by_index)).fill_null(False)
    billed = pl.when(~pl.col("gap") & ~false_turn).then("metered_vol")
    at_exchange = pl.any_horizontal(pl.col("straddles", "exchange_day", "after_exchange").fill_null(False))
    closing_to_opening = pl.when(days_between(pl.col("since"), pl.col(DAY)) == 1).then(0.0)
    volume = (  # an opening read's volume of 0 says nothing of the old meter's gas
        pl.when(at_exchange)
        .then(pl.coalesce(by_index, pl.when(billed > 0).then(billed), closing_to_opening))
        .when(SMALLER)
        .then(by_index)
        .otherwise(pl.coalesce(billed, by_index))
    )
    return steps.select("mpr_id", volume_m3=volume * cubic_metres(metering), index_m3=by_index * cubic_metres(metering))
