"""Validating files without running the method."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl

from aug_pipeline.feeds.feed import Feed
from aug_pipeline.feeds.folder import FeedFile, InputFolder, check_files, feed_named_by
from aug_pipeline.feeds.models import FEEDS
from aug_pipeline.feeds.parameter_file import read_parameters
from aug_pipeline.feeds.reader import Batch, read_batches, read_table
from aug_pipeline.problems import InputError, Problem, notice


def _feed_of(path: Path, name: str | None) -> Feed:
    if name is not None and name.upper() not in FEEDS:
        nearest = difflib.get_close_matches(name.upper(), FEEDS, n=1, cutoff=0)[0]
        raise InputError(f"There is no feed called {name}. Did you mean {nearest}?")
    feed = FEEDS[name.upper()] if name else feed_named_by(path.name) or feed_named_by(path.resolve().parent.name)
    if feed is None:
        raise InputError(Problem("the name is not that of a feed. Say which it is with --feed.", path.name))
    return feed


def _count_rows(feed: Feed, files: list[FeedFile]) -> int:
    if feed.large:
        return read_batches(feed, files, lambda batches: sum(batch.rows_read for batch in batches))
    return read_table(feed, files).rows_read


def check_file(path: Path, feed_name: str | None = None) -> str:
    feed = _feed_of(path, feed_name)
    return f"{feed.name}: {_count_rows(feed, [FeedFile(path, path.name)]):,} rows read"


def check_folder(path: Path) -> list[str]:
    """A line for each feed. All of the folder's problems are raised together."""
    folder, findings, problems = InputFolder(path), [], []
    for message in folder.ignored:
        notice("file_ignored", message)
    try:
        read_parameters(path)
    except InputError as error:
        problems += error.problems
    for feed in FEEDS.values():
        files = folder.files(feed)
        try:
            check_files(feed, files)
            found = f"{_count_rows(feed, files):,} rows read" if files else "not supplied"
            findings.append(f"{feed.name}: {found}")
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return findings


def clean_csv(path: Path, feed_name: str | None, stream: BinaryIO) -> None:
    """Write a file's rows as the reader understood them, in a form that it reads back the same."""
    feed = _feed_of(path, feed_name)

    def as_text(rows: pl.DataFrame, header: bool) -> bytes:
        worded = rows.with_columns(pl.col(pl.Boolean).replace_strict({True: "Y", False: "N"}, return_dtype=pl.String))
        named = worded.select(pl.col(name).alias(column.header) for name, column in feed.columns.items())
        return named.write_csv(include_header=header, float_scientific=False).encode()

    def write(batches: Iterator[Batch]) -> None:
        stream.write(as_text(feed.empty(), header=True))
        for batch in batches:
            stream.write(as_text(batch.rows, header=False))

    read_batches(feed, [FeedFile(path, path.name)], write)
