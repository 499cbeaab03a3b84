"""The gas that passed between two of a meter point's reads, across any meter exchange."""

import polars as pl

from aug_pipeline.aq.history import DAY, VALUE, History
from aug_pipeline.aq.turns import DIFFERENCE, WEIGHT, with_moves
from aug_pipeline.method.bands import sector_of_profile
from aug_pipeline.method.read_choice import days_between
from aug_pipeline.parameters.statement import Metering
from aug_pipeline.reconciliation.units import full_turn
from aug_pipeline.terms import DAYS_PER_YEAR, MJ_PER_KWH, SSP

NEAR_THE_OLD_AQ = 4  # use within this factor of the old AQ, either way, is near it
SMALLER = sector_of_profile(pl.col("profile")) == SSP


def cubic_metres(metering: Metering) -> pl.Expr:
    """Cubic metres per unit of volume: a cubic foot's if `imp_ind`, and otherwise 1."""
    return pl.when("imp_ind").then(metering.cubic_metres_per_cubic_foot).otherwise(1.0)


def metered_volumes(periods: pl.DataFrame, history: History) -> pl.DataFrame:
    """Add `volume_m3`, or null where the reads cannot give it. `start` and `end` are rows of the valid reads.

    As in the statement, an SSP's volume comes from the index and an LSP's from its metered volumes. `index_m3` and
    `moved` are what the index alone gives. `went_back` marks a negative step, unless later ones can only undo it.
    `unnoted_turn` marks a turn of the dials that is counted although ROUND_THE_CLOCK_IND is 0.
    """
    valid, ids = history.valid, periods["mpr_id"]
    periods = periods.with_columns(
        start_read_date=valid.at(periods["start"], DAY), end_read_date=valid.at(periods["end"], DAY)
    ).with_row_index("period")
    history.profiles.require(periods.drop_nulls(["start", "end"])["profile"].unique())
    aq = history.aq_records.at(history.aq_records.last_on_or_before(ids, periods["end_read_date"]), "aq")
    exchanged = history.exchanged(ids, periods["start_read_date"], periods["end_read_date"])
    steps = (
        periods.select("period", "mpr_id", "profile", aq=aq, first="start", last="end")
        .filter(pl.col("last") > pl.col("first"))
        .with_columns(first=pl.int_ranges("first", "last"))
        .explode("first")
        .with_columns(last=pl.col("first") + 1)
    )
    volumes = pl.col("volume_m3", "index_m3", "moved")
    sums = (
        _step_volumes(steps, history)
        .group_by("period")
        .agg(
            pl.when(volumes.null_count() == 0).then(volumes.sum()),
            went_back=(pl.col("volume_m3") < 0).any(),
            unnoted_turn=pl.any("unnoted_turn"),
        )
    )
    has_asset = history.assets.last_on_or_before(ids, periods["start_read_date"]).is_not_null()
    on_one_index = SMALLER & ~pl.lit(exchanged)
    return (
        periods.with_columns(has_asset=has_asset)
        .join(sums, on="period", how="left", maintain_order="left")
        .with_columns(went_back=pl.when(on_one_index).then(pl.col("moved") < 0).otherwise("went_back"))
        .drop("period")
    )


def _with_likelier_flag(steps: pl.DataFrame, metering: Metering) -> pl.DataFrame:
    """Where the reads and the asset disagree on IMP_IND, take the reads' flag if it puts use near the old AQ. The two
    answers are 35 times apart, so the AQ can tell them apart."""
    disputed, rises = (pl.col("read_as_imperial") != pl.col("imp_ind")).fill_null(False), DIFFERENCE > 0
    by_asset = DIFFERENCE.filter(disputed & rises).sum() / (pl.col("usual") * WEIGHT).filter(disputed & rises).sum()
    change = (
        pl.when("imp_ind")
        .then(1 / metering.cubic_metres_per_cubic_foot)
        .otherwise(metering.cubic_metres_per_cubic_foot)
    )
    by_reads = (by_asset.over("period") * change).is_between(1 / NEAR_THE_OLD_AQ, NEAR_THE_OLD_AQ)
    swap = pl.when(disputed & by_reads.fill_null(False))
    return steps.with_columns(
        imp_ind=swap.then("read_as_imperial").otherwise("imp_ind"),
        usual=pl.col("usual") / swap.then(change).otherwise(1),
    )


def _step_volumes(steps: pl.DataFrame, history: History) -> pl.DataFrame:
    """The volume from each valid read to the next. A metered volume or ROUND_THE_CLOCK_IND is ignored if it was not
    measured from the previous valid read."""
    valid, assets, metering = history.valid, history.assets, history.parameters.metering
    row = valid.at(steps["last"], "row")
    steps = steps.with_columns(
        *(history.reads.at(row, column) for column in (DAY, VALUE, "metered_vol", "round_the_clock_ind")),
        read_as_imperial=history.reads.at(row, "imp_ind"),
        gap=history.reads.at(row, "gap") | (row - valid.at(steps["first"], "row") > 1),
        since=valid.at(steps["first"], DAY),
        since_value=valid.at(steps["first"], VALUE),
    )
    ids, exchanges = steps["mpr_id"], history.exchanges
    asset = assets.last_before(ids, steps[DAY])
    next_exchange = exchanges.at(exchanges.first_after(ids, steps["since"]), "meter_fitted_date")
    ends = history.exchange_reads
    openings = ends.drop("closing").rename({DAY: "since", "exchange_day": "after_exchange"})
    opening = pl.when("after_exchange").then("opening").otherwise("since_value")
    closing = pl.when("exchange_day").then("closing").otherwise(VALUE)
    factor = pl.when(SMALLER).then(metering.correction_factor).otherwise("correction_factor")
    weight, by_volume = (
        history.profiles.between(name, pl.col("profile"), pl.col("since"), pl.col(DAY))
        for name in ("waalp", "vol_waalp")
    )
    steps = (
        steps.with_columns(
            *(assets.at(asset, column) for column in ("imp_ind", "units", "correction_factor", "num_dials")),
            straddles=(next_exchange < steps[DAY]).fill_null(False),
        )
        .join(ends.drop("opening"), on=["mpr_id", DAY], how="left", maintain_order="left")
        .join(openings, on=["mpr_id", "since"], how="left", maintain_order="left")
        .with_columns(
            difference=pl.when(~pl.col("straddles")).then(closing - opening),
            turn=full_turn(pl.max_horizontal(opening, closing), metering),
            noted=pl.when(~pl.col("gap")).then("round_the_clock_ind"),
            weight=weight,
            usual=pl.col("aq")
            / DAYS_PER_YEAR
            * MJ_PER_KWH
            * by_volume
            / weight
            / (pl.col("units") * factor * cubic_metres(metering)),
        )
        .pipe(_with_likelier_flag, metering)
        .pipe(with_moves, history.parameters.aq)
    )
    by_index = pl.col("moved") * pl.col("units") * factor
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
    return steps.select(
        "period",
        "moved",
        unnoted_turn=((pl.col("moved") > DIFFERENCE) & (pl.col("noted") == 0)).fill_null(False),
        volume_m3=volume * cubic_metres(metering),
        index_m3=by_index * cubic_metres(metering),
    )
