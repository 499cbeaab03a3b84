"""The sums behind an account of why a statement moved, and a forecast set against its outturn."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from aug_pipeline.method import balancing
from aug_pipeline.method.comparison import NEGLIGIBLE_GWH, movements
from aug_pipeline.method.table_rows import row_order
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, SECTOR_NAMES, TOTAL

CODE = "code"
MOVED, CAME, VANISHED = "moved", "came", "vanished"
METERS_NAMED = 5
GWH, CHANGE_KWH = pl.col("gwh"), pl.col("change_kwh")


class Position(NamedTuple):
    """An AUG table, and the price at which it is costed."""

    table: pl.DataFrame
    sap_pence_per_kwh: float | None


def changes_by_cause(moves: Sequence[tuple[str, Position, Position]]) -> pl.DataFrame:
    """The change in the table's total that each (cause, before, after) makes, by LDZ and sector, in GWh and pounds.

    Each table is costed at its own price, so a new price is a cause of pounds and of no gas. One with no price takes
    the latest that there is, and with none at all `pounds` is null. The code is left out if it moved nothing."""
    prices = [each.sap_pence_per_kwh for _, *ends in moves for each in ends if each.sap_pence_per_kwh]

    def totals(cause: str, position: Position, sign: int) -> pl.DataFrame:
        price = pl.lit(position.sap_pence_per_kwh or (prices[-1] if prices else None), pl.Float64)
        return (
            position.table.filter(source=TOTAL)
            .select("ldz", **{sector: sign * pl.col(f"{sector}_gwh").cast(pl.Float64) for sector in SECTOR_NAMES})
            .unpivot(index="ldz", variable_name="sector", value_name="gwh")
            .with_columns(cause=pl.lit(cause), pounds=balancing.cost_in_pounds(GWH, price))
        )

    order = pl.Enum(dict.fromkeys(cause for cause, _, _ in moves).keys())
    return (
        pl.concat(rows for cause, old, new in moves for rows in (totals(cause, old, -1), totals(cause, new, 1)))
        .group_by("cause", "ldz", "sector")
        .agg(GWH.sum(), pounds=pl.when(bool(prices)).then(pl.sum("pounds")))
        .filter((pl.col("cause") != CODE) | (GWH.abs().max().over("cause") >= NEGLIGIBLE_GWH))
        .sort(pl.col("cause").cast(order), pl.col("ldz") != NATIONAL, "ldz", "sector")
    )


def meter_movements(old: pl.LazyFrame, new: pl.LazyFrame, ldz: str, years: int) -> pl.DataFrame:
    """The largest changes in one LDZ's meter points' mean kWh a year. `count` is the number of each `kind`."""

    def means(rows: pl.LazyFrame, name: str) -> pl.LazyFrame:
        return rows.group_by("mpr_id").agg((pl.sum("consumption_kwh") / years).alias(name))

    before, after = pl.col("old_kwh"), pl.col("new_kwh")
    kind = pl.when(before.is_null()).then(pl.lit(CAME)).when(after.is_null()).then(pl.lit(VANISHED))
    return (
        means(old, "old_kwh")
        .join(means(new, "new_kwh"), on="mpr_id", how="full", coalesce=True)
        .with_columns(
            ldz=pl.lit(ldz), kind=kind.otherwise(pl.lit(MOVED)), change_kwh=after.fill_null(0) - before.fill_null(0)
        )
        .filter((pl.col("kind") != MOVED) | (CHANGE_KWH.abs() >= NEGLIGIBLE_GWH * KWH_PER_GWH))
        .with_columns(count=pl.len().over("kind"))
        .collect()
        .pipe(_largest)
    )


def _largest(meters: pl.DataFrame) -> pl.DataFrame:
    ranked = meters.sort(pl.col("kind").cast(pl.Enum([MOVED, CAME, VANISHED])), -CHANGE_KWH.abs(), "mpr_id", "ldz")
    return ranked.group_by("kind", maintain_order=True).head(METERS_NAMED)


def largest_movers(by_ldz: pl.DataFrame) -> pl.DataFrame:
    """Combine several LDZs' `meter_movements`."""
    counts = by_ldz.unique(["kind", "ldz"]).group_by("kind").agg(pl.sum("count"))
    return _largest(by_ldz.drop("count").join(counts, on="kind"))


def shipper_movements(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Each shipper's charge for the year in two statements, largest rise first. One that is not listed pays nothing."""
    before, after = (
        rows.group_by("shipper").agg(pl.sum("charge_pounds").alias(name))
        for rows, name in ((old, "old_pounds"), (new, "new_pounds"))
    )
    return (
        before.join(after, on="shipper", how="full", coalesce=True)
        .fill_null(0)
        .with_columns(change_pounds=pl.col("new_pounds") - pl.col("old_pounds"))
        .sort(-pl.col("change_pounds"), "shipper")
    )


def against_outturn(forecast: pl.DataFrame, components: pl.DataFrame, balance: pl.DataFrame) -> pl.DataFrame:
    """An AUG table beside the same rows made from one training year's `components` and `balance`, summed over the LDZs
    that both have. A source that one of them lacks has no gas there."""
    outturn = balancing.aug_table(components, balance, share=0.0)  # the split between sectors is not compared
    shared = (set(forecast["ldz"]) & set(outturn["ldz"])) - {NATIONAL}
    both = movements(forecast, outturn, 0).filter(pl.col("ldz").is_in(shared), sector=TOTAL)
    return (
        both.group_by("source")
        .agg(forecast_gwh=pl.sum("old_gwh"), outturn_gwh=pl.sum("new_gwh"))
        .with_columns(difference_gwh=pl.col("outturn_gwh") - pl.col("forecast_gwh"))
        .sort(pl.col("source").cast(pl.Enum(row_order(both["source"]))))
    )
