"""Prepares daily series for the models: picks the data portal's latest revisions, and fills gaps in the weather."""

from datetime import date

import polars as pl

from aug_pipeline.portal import settle_revisions
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import LDZS

DAY, ITEM = pl.col("gas_day"), pl.col("data_item")
IS_WEATHER = ITEM.str.contains("COMPOSITE WEATHER|CWV")
IS_NORMAL = ITEM.str.contains("NORMAL|SNCWV")
IS_NOT_WHAT_HAPPENED = ITEM.str.contains(r"\b(?:COLD|WARM|FORECAST|PREDICTED|NOMINAT\w+)\b|\bD ?- ?\d")
LIKE_A_CWV = 30


def latest_values(export: pl.DataFrame, source: str) -> pl.DataFrame:
    """For each `data_item` and `gas_day`, the `value` that applied last."""
    values = settle_revisions(export, source)
    if (odd := values.filter(IS_WEATHER, pl.col("value").abs() > LIKE_A_CWV)).height:
        item, day, value = odd.select("data_item", "gas_day", "value").row(0)
        raise InputError(Problem(f"{item} is {value:g} on {day:%d/%m/%Y}, which no CWV can be. Correct it.", source))
    return values


def item_wanted(values: pl.DataFrame, name: str, source: str, item: str | None = None) -> str:
    """The name of the export's data item to use: the one that matches `item`, or else its only actual `cwv` or `demand`
    series. Raises InputError unless exactly one fits."""
    items = values.select(ITEM.unique().sort())
    wanted = items.filter(IS_WEATHER if name == "cwv" else ~IS_WEATHER, ~IS_NORMAL, ~IS_NOT_WHAT_HAPPENED)
    if words := " ".join((item or "").upper().split()):
        exact = items.filter(data_item=words)
        wanted = exact if exact.height else items.filter(ITEM.str.contains(words, literal=True))
    if wanted.height != 1:
        kind = f"item named {item!r}" if item else "actual CWV series" if name == "cwv" else "actual demand series"
        listed = f"Its data items are: {'; '.join(items.to_series()) or 'none'}."
        raise InputError(Problem(f"must hold exactly one {kind}. {listed} --{name}-item picks one.", source))
    _warn_of_unused_items(items.join(wanted, on="data_item", how="anti"), source)
    return wanted.item()


def _warn_of_unused_items(unused: pl.DataFrame, source: str) -> None:
    if unused.height:
        notice(
            "items_ignored",
            f"{source}: these data items are not used: {'; '.join(unused['data_item'].unique().sort())}.",
        )


def one_series(values: pl.DataFrame, name: str, source: str, item: str | None = None) -> pl.DataFrame:
    return values.filter(data_item=item_wanted(values, name, source, item)).select(DAY, pl.col("value").alias(name))


def weather_by_ldz(feed: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """The CWV feed's rows, plus portal weather for any LDZ that the feed lacks and an item names, as in `LDZ(EA)`."""
    ldz = ITEM.str.extract(rf"\b({'|'.join(LDZS)})\b")
    used = values.with_columns(ldz=ldz).filter(IS_WEATHER, ~IS_NOT_WHAT_HAPPENED).drop_nulls("ldz")
    used = used.join(feed, on="ldz", how="anti")
    _warn_of_unused_items(values.join(used, on="data_item", how="anti"), "PORTAL_EXPORT")
    exported = used.group_by("ldz", DAY).agg(
        cwv=pl.col("value").filter(~IS_NORMAL), sncwv=pl.col("value").filter(IS_NORMAL)
    )
    if exported.filter(pl.any_horizontal(pl.col("cwv", "sncwv").list.len() > 1)).height:
        raise InputError(Problem("has several actual or normal CWV items for one LDZ. Keep one.", "PORTAL_EXPORT"))
    return pl.concat([feed, exported.with_columns(pl.col("cwv", "sncwv").list.first())], how="diagonal")


def every_day(weather: pl.DataFrame, longest_gap: int) -> pl.DataFrame:
    """One LDZ's weather with a row for every day. Short gaps in `cwv` are interpolated and marked `filled`."""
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
