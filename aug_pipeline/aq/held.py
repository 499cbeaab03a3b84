"""Check the reads and meter details in an amendment or appeal against those on record ("held")."""

import polars as pl

from aug_pipeline.aq.calculator import DAILY, FIRST, SECOND
from aug_pipeline.aq.history import DAY, VALUE, History
from aug_pipeline.aq.outcomes import first_of
from aug_pipeline.aq.turns import TURN
from aug_pipeline.aq.volumes import SMALLER, metered_volumes
from aug_pipeline.method.timeline import Timeline

SAME_FACTOR = 1e-6


def with_held_dials(challenges: pl.DataFrame, history: History) -> pl.DataFrame:
    assets = history.assets
    held = assets.at(assets.last_on_or_before(challenges["mpr_id"], challenges["end_read_date"]), "num_dials")
    return challenges.with_columns(num_dials=pl.coalesce(pl.col("^num_dials$"), held))


def disagreement(rows: pl.DataFrame, history: History, dm_reads: pl.DataFrame, start_needed: bool = True) -> pl.Expr:
    """The first reason to refer each of `rows` (from `speculative_aqs`) for conflicting with the records, or null.

    An end read that is not on record is no such reason: a later read is the usual basis of a challenge.
    """
    ids, assets, daily = rows["mpr_id"], history.assets, Timeline(dm_reads, "read_date")

    def held(end: str) -> pl.Expr:
        days = rows[f"{end}_read_date"]
        row = daily.last_on_or_before(ids, days)
        of_the_day = pl.when(daily.at(row, "read_date") == days).then(daily.at(row, "energy_index"))
        return pl.when(DAILY).then(of_the_day).otherwise(history.valid.at(history.valid_on(ids, days), VALUE))

    def out_of_order(end: str, index: pl.Expr) -> pl.Expr:
        around = (find(ids, rows[f"{end}_read_date"]) for find in (daily.last_before, daily.first_after))
        before, after = (daily.at(row, "energy_index") for row in around)
        return (index < before) | (index > after)

    asset = assets.last_on_or_before(ids, rows["end_read_date"])
    factor, standard = pl.col("correction_factor"), history.parameters.metering.correction_factor
    same_meter = pl.all_horizontal(
        pl.col("imp_ind") == assets.at(asset, "imp_ind"),
        (pl.col("units") - assets.at(asset, "units")).abs() < SAME_FACTOR,
        # The review itself gives an SSP the standard factor, whatever its asset says.
        ((factor - assets.at(asset, "correction_factor")).abs() < SAME_FACTOR) | (SMALLER & (factor == standard)),
        pl.lit(asset == assets.last_on_or_before(ids, rows["start_read_date"])),
        (pl.col("num_dials") == assets.at(asset, "num_dials")).fill_null(True),
    )
    return first_of(
        start_read_not_held=held("start").is_null() & start_needed,
        differs_from_held_read=(held("start") != FIRST) | (held("end") != SECOND),
        differs_from_held_asset=~DAILY & ~same_meter.fill_null(False),
        out_of_step_with_held_reads=pl.when(DAILY)
        .then(out_of_order("start", FIRST) | out_of_order("end", SECOND))
        .otherwise(_out_of_step(rows, history)),
    )


def _out_of_step(rows: pl.DataFrame, history: History) -> pl.Expr:
    """Whether a challenge's advance conflicts with the reads on record: it exceeds the advance between those around its
    period, or is over half a turn of the dials from what those within the period imply."""
    valid, ids, start, end = history.valid, rows["mpr_id"], rows["start_read_date"], rows["end_read_date"]

    def moved(first: pl.Series, last: pl.Series) -> pl.Series:
        one_meter = ~history.exchanged(ids, valid.at(first, DAY), valid.at(last, DAY))
        periods = rows.select("mpr_id", "profile", start=pl.when(one_meter, ~DAILY).then(first), end=last)
        return metered_volumes(periods, history)["moved"]

    first, last = valid.first_on_or_after(ids, start), valid.last_on_or_before(ids, end)
    within = pl.when(first == last).then(0.0).otherwise(moved(first, last))
    around = moved(valid.last_on_or_before(ids, start), valid.first_on_or_after(ids, end))
    at_least = (
        (pl.lit(valid.at(first, VALUE)) - FIRST) % TURN + within + (SECOND - pl.lit(valid.at(last, VALUE))) % TURN
    )
    return (pl.col("moved") > around) | ((pl.col("moved") - at_least).abs() > TURN / 2)
