"""One model for each feed, and the one reader."""

from pathlib import Path

import polars as pl

from aug_pipeline.feeds.checking import feed_called
from aug_pipeline.feeds.reading.folder import InputFolder, check_files
from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.feeds.reading.reader import read_table


def read_feed(folder: Path | str, name: str) -> pl.DataFrame:
    """All of a feed's rows in an input folder, checked and in memory. Any bad row raises InputError."""
    feed = feed_called(name)
    files = InputFolder(Path(folder)).files(feed)
    check_files(feed, files)
    return read_table(feed, files, read_parameters(Path(folder), for_statement=False).reading.whole_snapshots).rows
