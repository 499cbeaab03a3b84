"""The input feeds: a model of each one's columns, and the reader that parses and validates them all."""

from pathlib import Path

import polars as pl

from aug_pipeline.feeds.checking import feed_called
from aug_pipeline.feeds.factor_weather import complete_factors, lacks_weather
from aug_pipeline.feeds.models.demand import CWV
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.statement import FACTORS
from aug_pipeline.feeds.reading.folder import InputFolder, check_files
from aug_pipeline.feeds.reading.guidance import guided, orders_in
from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.feeds.reading.reader import read_table


def read_feed(folder: Path | str, name: str) -> pl.DataFrame:
    """All of a feed's rows in an input folder, checked and in memory. Any bad row raises InputError. FACTORS is
    completed from CWV, as in a run."""
    feed = feed_called(name)
    listed, reading = InputFolder(Path(folder)), read_parameters(Path(folder), for_statement=False).reading

    def rows_of(each: Feed) -> pl.DataFrame:
        check_files(each, listed.files(each))
        return read_table(guided(each, reading, orders_in(listed)), listed.files(each)).rows

    rows = rows_of(feed)
    return complete_factors(rows, rows_of(CWV)).rows if feed is FACTORS and lacks_weather(rows) else rows
