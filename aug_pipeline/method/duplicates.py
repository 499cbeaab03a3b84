"""Several records of one meter point on one date: which stands, and why the others do not."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from aug_pipeline.method.timeline import in_date_order, same_meter

IDENTICAL = "identical to another row"
SUPERSEDED = "superseded by another row of the same date"
CONFLICTING = "disagrees with another row of the same meter point and date"


class Sifted(NamedTuple):
    """Rows split into those `kept` and those `set_aside`, which have a `reason`."""

    kept: pl.DataFrame
    set_aside: pl.DataFrame

    def without(self, reasons: dict[str, pl.Series]) -> "Sifted":
        """Set aside the rows that a mask marks, each for the first reason that does."""
        unwanted = pl.select(pl.any_horizontal(*map(pl.lit, reasons.values()))).to_series()
        if not unwanted.any():
            return self
        reason = pl.coalesce(pl.when(mask.filter(unwanted)).then(pl.lit(name)) for name, mask in reasons.items())
        removed = self.kept.filter(unwanted).with_columns(reason=reason)
        return Sifted(self.kept.filter(~unwanted), pl.concat([self.set_aside, removed]))


def one_per_day(records: pl.DataFrame, day: str, precedence: list[pl.Expr], undisputed: Sequence[str] = ()) -> Sifted:
    """Sort the records, and keep the one that ranks highest on each date. If different rows tie, none is kept.

    Rows that differ only in an `undisputed` column count as the same, and its highest value stands.
    """
    records = in_date_order(records, day)
    repeats = same_meter() & (pl.col(day) == pl.col(day).shift())
    shared = records.select(repeats | repeats.shift(-1, fill_value=False)).to_series()
    key = ["mpr_id", day]
    ranks = [f"rank_{n}" for n in range(len(precedence))]
    rivals = (
        records.filter(shared)
        .with_columns(*(rank.alias(name) for rank, name in zip(precedence, ranks, strict=True)), row=shared.arg_true())
        .sort(
            *key, *ranks, *undisputed, descending=[False, False] + [True] * len([*ranks, *undisputed]), nulls_last=True
        )
        .with_columns(
            distinct=pl.struct(records.drop(undisputed).columns).is_first_distinct(),
            best=pl.all_horizontal(pl.col(rank).eq_missing(pl.col(rank).first().over(key)) for rank in ranks),
        )
        .with_columns(
            reason=pl.when(~pl.col("distinct"))
            .then(pl.lit(IDENTICAL))
            .when(~pl.col("best"))
            .then(pl.lit(SUPERSEDED))
            .when((pl.col("best") & pl.col("distinct")).sum().over(key) > 1)
            .then(pl.lit(CONFLICTING))
        )
    )
    losers = rivals.filter(pl.col("reason").is_not_null())
    if losers.height:
        records = records.filter(pl.repeat(True, records.height, eager=True).scatter(losers["row"].sort(), False))
    return Sifted(records, losers.select(*records.columns, "reason"))
