"""The revisions in an export from National Gas's data portal."""

import polars as pl

from aug_pipeline.problems import InputError, Problem


def settle_revisions(export: pl.DataFrame, source: str) -> pl.DataFrame:
    """For each `data_item` and `gas_day`, the `value` that applied last.

    Applicable At counts to the minute: the portal stamps some revisions a second before what they revise.
    A blank revises nothing: the portal issues one for a whole year's days whenever it republishes the normals.
    """
    version, key = ("applicable_at", "generated_time"), ["data_item", "gas_day"]
    rows = export.drop_nulls("value").rename({"applicable_for": "gas_day"})
    for stamp in (pl.col(version[0]).dt.truncate("1m"), pl.col(version[1]), pl.col(version[0])):
        rows = rows.filter(stamp.eq_missing(stamp.max().over(key)))
    values = rows.drop(version).unique().sort(*key, "value")
    if (rivals := values.filter(pl.struct(key).is_duplicated())).height:
        item, day = rivals.select(key).row(0)
        raise InputError(Problem(f"{item} has two values for {day:%d/%m/%Y} with the same times. Keep one.", source))
    return values
