"""Daily series as the models need them: the portal's revisions settled, and the weather's gaps dealt with."""

from datetime import date

import polars as pl

from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import LDZS

DAY, ITEM = pl.col("gas_day"), pl.col("data_item")
IS_WEATHER = ITEM.str.contains("COMPOSITE WEATHER|CWV")
IS_NORMAL = ITEM.str.contains("NORMAL|SNCWV")
LIKE_A_CWV = 30


def latest_values(export: pl.DataFrame, source: str) -> pl.DataFrame:
    """For each `data_item` and `gas_day`, the `value` that applied last.

    A blank revises nothing: the portal issues one for a whole year's days whenever it republishes the normals.
    """
    version, key = ("applicable_at", "generated_time"), ["data_item", "gas_day"]
    rows = export.drop_nulls("value").rename({"applicable_for": "gas_day"})
    for stamp in version:
        rows = rows.filter(pl.col(stamp).eq_missing(pl.max(stamp).over(key)))
    values = rows.drop(version).unique().sort(*key, "value")
    if (rivals := values.filter(pl.struct(key).is_duplicated())).height:
        item, day = rivals.select(key).row(0)
        raise InputError(Problem(f"{item} has two values for {day:%d/%m/%Y} with the same times. Keep one.", source))
    if (odd := values.filter(IS_WEATHER, pl.col("value").abs() > LIKE_A_CWV)).height:
        item, day, value = odd.select(*key, "value").row(0)
        raise InputError(Problem(f"{item} is {value:g} on {day:%d/%m/%Y}, which no CWV can be. Correct it.", source))
    return values


def one_series(values: pl.DataFrame, name: str, source: str) -> pl.DataFrame:
    """An export's only actual `cwv`, or its only `demand`."""
    wanted = values.filter(IS_WEATHER & ~IS_NORMAL if name == "cwv" else ~IS_WEATHER)
    if wanted["data_item"].n_unique() != 1:
        items = "; ".join(values["data_item"].unique().sort()) or "none"
        kind = "actual CWV" if name == "cwv" else "demand"
        raise InputError(Problem(f"must hold exactly one {kind} series. Its data items are: {items}.", source))
    return wanted.select(DAY, pl.col("value").alias(name))


def weather_by_ldz(feed: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """The CWV feed, and then the portal's items for any other LDZ that one names, as `LDZ(EA)` does."""
    ldz = ITEM.str.extract(rf"\b({'|'.join(LDZS)})\b")
    exported = (
        values.filter(IS_WEATHER)
        .with_columns(ldz=ldz)
        .drop_nulls("ldz")
        .join(feed, on="ldz", how="anti")
        .group_by("ldz", DAY)
        .agg(cwv=pl.col("value").filter(~IS_NORMAL), sncwv=pl.col("value").filter(IS_NORMAL))
    )
    if exported.filter(pl.any_horizontal(pl.col("cwv", "sncwv").list.len() > 1)).height:
        raise InputError(Problem("has several actual or normal CWV items for one LDZ. Keep one.", "PORTAL_EXPORT"))
    return pl.concat([feed, exported.with_columns(pl.col("cwv", "sncwv").list.first())], how="diagonal")


def every_day(weather: pl.DataFrame, longest_gap: int) -> pl.DataFrame:
    """One LDZ's rows with none missing. Short gaps in `cwv` are interpolated and marked `filled`."""
    days = weather.select(pl.date_range(DAY.min(), DAY.max()).alias("gas_day"))
    missing = pl.col("cwv").is_null()
    short = missing & (pl.len().over(missing.rle_id()) <= longest_gap)
    return (
        days.join(weather, on="gas_day", how="left", maintain_order="left")
        .with_columns(filled=short)
        .with_columns(cwv=pl.when("filled").then(pl.col("cwv").interpolate()).otherwise("cwv"))
    )


def seasonal_normals(weather: pl.DataFrame, first: date, last: date, ldz: str) -> pl.Series:
    """Each day's SNCWV: its own, or else that of the same date in the nearest year, the later on a tie."""
    same_date = DAY.dt.strftime("%m-%d").alias("date")
    given = weather.drop_nulls("sncwv").select(same_date, "sncwv", given_on=DAY)
    days = pl.select(gas_day=pl.date_range(first, last)).with_columns(same_date)
    distance = (pl.col("given_on") - DAY).abs()
    found = (
        days.join(given, on="date", how="left")
        .group_by(DAY, "date")
        .agg(pl.col("sncwv").sort_by(distance, "given_on", descending=[False, True]).first())
        .sort(DAY)
        .with_columns(pl.when(date="02-29").then(pl.col("sncwv").forward_fill()).otherwise("sncwv"))
    )
    if (lacking := found.filter(pl.col("sncwv").is_null())).height:
        cause = f"LDZ {ldz} has no SNCWV for {lacking['gas_day'][0]:%d %B} in any year. Supply a whole year of them."
        raise InputError(Problem(cause, "CWV"))
    return found["sncwv"]
