"""Index advances, allowing for rollovers (turns of the dials). The statement's quarter-turn rule does not apply."""

import polars as pl

from aug_pipeline.parameters.aq import AqReview
from aug_pipeline.reconciliation.advances import NOISE_DAYS, PAIRS_THAT_PROVE_A_RATE, likeliest_advance

DIFFERENCE, TURN, NOTED, WEIGHT = map(pl.col, ("difference", "turn", "noted", "weight"))
SMALL_STEP_BACK = 0.1  # of a turn


def advances(steps: pl.DataFrame, expected: pl.Expr, as_noted: bool = True) -> pl.Series:
    """Each `difference` plus whole `turn`s: those `noted` or, if not `as_noted`, as many as come nearest `expected`."""
    given = steps.select(DIFFERENCE, TURN, NOTED.cast(pl.Float64), expected=expected).fill_null(float("nan"))
    difference, turn, noted, wanted = (column.to_numpy() for column in given)
    return pl.Series(likeliest_advance(difference, turn, noted, wanted, turn / 100, as_noted)[0], nan_to_null=True)


def with_moves(steps: pl.DataFrame, rules: AqReview) -> pl.DataFrame:
    """Add `moved`, the index's advance with any rollovers, to steps from one read to the next. The steps must be in
    order within each `period`.

    A step lasts `weight` days at seasonal normal weather, and `usual` is the units a day that the old AQ implies.
    A fall that is no likely turn stays negative. So a misread between two good reads cancels itself out.
    """
    falls = DIFFERENCE < 0
    steps = steps.with_columns(forward=advances(steps, pl.col("usual") * WEIGHT))
    rates = (pl.col("forward") / WEIGHT).filter(~falls)
    own = pl.when(rates.count() >= PAIRS_THAT_PROVE_A_RATE - 2).then(rates.median()).over("period")
    most = rules.turn_multiple * pl.max_horizontal(own, "usual") * (WEIGHT + NOISE_DAYS)
    steps = steps.with_columns(is_high=(pl.col("forward") > most).fill_null(False), is_proved=own.is_not_null())

    def cancels_a_jump(offset: int) -> pl.Expr:
        beside = pl.col("period") == pl.col("period").shift(offset)
        return beside & pl.col("is_high").shift(offset) & (DIFFERENCE + DIFFERENCE.shift(offset) >= 0)

    is_noted = (NOTED > 0).fill_null(False)
    misread = (cancels_a_jump(1) | cancels_a_jump(-1)).fill_null(False) & (pl.col("is_proved") | ~is_noted)
    farthest = pl.when(is_noted).then(1 - SMALL_STEP_BACK).otherwise(0.5) * TURN
    unlikely = pl.col("is_high") & (farthest < DIFFERENCE + TURN)
    # A small fall with no rollover noted is more often a misread than nearly a whole turn, so its limit is halved.
    unlikely |= (~is_noted & (-DIFFERENCE < SMALL_STEP_BACK * TURN) & (pl.col("forward") > most / 2)).fill_null(False)
    return steps.with_columns(moved=pl.when(falls & (misread | unlikely)).then(DIFFERENCE).otherwise("forward"))
