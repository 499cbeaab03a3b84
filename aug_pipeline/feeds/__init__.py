"""The input feeds: a model of each one's columns, and the reader that parses and validates them all."""

from pathlib import Path

import polars as pl

from aug_pipeline.feeds.checking import feed_called
from aug_pipeline.feeds.reading.folder import InputFolder, check_files
from aug_pipeline.feeds.reading.guidance import guided, orders_in
from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.feeds.reading.reader import read_table


def read_feed(folder: Path | str, name: str) -> pl.DataFrame:
    """All of a feed's rows in an input folder, checked and in memory. Any bad row raises InputError."""
    feed = feed_called(name)
    listed, reading = InputFolder(Path(folder)), read_parameters(Path(folder), for_statement=False).reading
    check_files(feed, listed.files(feed))
    return read_table(guided(feed, reading, orders_in(listed)), listed.files(feed)).rows
