"""Reading one daily series, for a prediction."""

from pathlib import Path

import polars as pl

from aug_pipeline.demand import weather
from aug_pipeline.feeds.models import demand as models
from aug_pipeline.feeds.reading.containers import blocks
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.reader import read_table
from aug_pipeline.problems import InputError, Problem


def read_series(path: Path, name: str) -> pl.DataFrame:
    """A file's daily `demand` or `cwv`, from a portal export or a plain table."""
    file, plain = FeedFile(path, path.name), next(feed for feed in models.PLAIN_SERIES if name in feed.columns)
    try:
        next(blocks(models.PORTAL_EXPORT, file), None)
    except InputError:
        rows = read_table(plain, [file]).rows
    else:
        exported = weather.latest_values(read_table(models.PORTAL_EXPORT, [file]).rows, path.name)
        rows = weather.one_series(exported, name, path.name)
    if not rows[name].count():
        headers = " and ".join(column.header for column in plain.columns.values())
        raise InputError(Problem(f"has no {name} values. Give a portal export, or the columns {headers}.", path.name))
    if name == "demand" and (negative := rows.filter(pl.col(name) < 0)).height:
        raise InputError(Problem(f"has negative demand on {negative['gas_day'][0]:%d/%m/%Y}. Correct it.", path.name))
    return rows
