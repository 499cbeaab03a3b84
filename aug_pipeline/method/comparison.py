"""What moved between two statements."""

import polars as pl

from aug_pipeline.method.table_rows import row_order
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, SECTOR_NAMES, TOTAL

SECTORS = (TOTAL, *SECTOR_NAMES)
NEGLIGIBLE_GWH = 1e-9  # the last digits of a float sum
CHANGE = (pl.col("new_gwh") - pl.col("old_gwh")).alias("change_gwh")


def movements(old: pl.DataFrame, new: pl.DataFrame, materiality_gwh: float) -> pl.DataFrame:
    """The change between two AUG tables, by LDZ, source and sector. It is null for an LDZ that only one table has."""

    def cells(table: pl.DataFrame, name: str) -> pl.DataFrame:
        quantities = table.select("ldz", "source", **{sector: f"{sector}_gwh" for sector in SECTORS})
        return quantities.unpivot(index=["ldz", "source"], variable_name="sector", value_name=name)

    sources = row_order([*old["source"], *new["source"]])
    order = pl.col("source").cast(pl.Enum(sources)), pl.col("sector").cast(pl.Enum(SECTORS))
    return (
        cells(old, "old_gwh")
        .join(cells(new, "new_gwh"), on=["ldz", "source", "sector"], how="full", coalesce=True)
        .with_columns(CHANGE, material=CHANGE.abs() >= materiality_gwh - NEGLIGIBLE_GWH)
        .sort(pl.col("ldz") != NATIONAL, "ldz", *order)
    )


def bridge_movements(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The change in each `line` of two balances, as national GWh a year over each one's own training years."""

    def means(balance: pl.DataFrame, name: str) -> pl.DataFrame:
        yearly = pl.col("^.*_kwh$").sum() / pl.col("formula_year").n_unique() / KWH_PER_GWH
        return balance.select(yearly.name.replace("_kwh", "")).unpivot(variable_name="line", value_name=name)

    both = means(old, "old_gwh").join(means(new, "new_gwh"), "line", "full", coalesce=True, maintain_order="left_right")
    return both.fill_null(0).with_columns(CHANGE)  # a statement on the published basis has no adjustment
