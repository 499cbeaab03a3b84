"""Validating files without running the method."""

import difflib
import shutil
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO

import polars as pl

from aug_pipeline.feeds.models.catalogue import AQ, FEEDS, FEEDS_OF, STATEMENT
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.folder import (
    PARAMETERS_FILE,
    SNAPSHOTS_FOLDER,
    FeedFile,
    InputFolder,
    check_files,
    feed_named_by,
)
from aug_pipeline.feeds.reading.guidance import guided, orders_in
from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.feeds.reading.reader import Batch, read_batches, read_table
from aug_pipeline.formulas import as_text
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import InputError, Problem, collected_notices, notice


def feed_called(name: str) -> Feed:
    if name.upper() not in FEEDS:
        nearest = difflib.get_close_matches(name.upper(), FEEDS, n=1, cutoff=0)[0]
        raise InputError(f"There is no feed called {name}. Did you mean {nearest}?")
    return FEEDS[name.upper()]


def _feed_of(path: Path, name: str | None) -> Feed:
    feed = feed_called(name) if name else feed_named_by(path.name) or feed_named_by(path.resolve().parent.name)
    if feed is None:
        raise InputError(Problem("the name is not that of a feed. Say which it is with --feed.", path.name))
    return feed


def check_feed(feed: Feed, files: list[FeedFile], parameters: Parameters) -> str:
    """What was found, in a line."""
    if not files:
        return f"{feed.name}: not supplied"
    if not feed.large:
        return f"{feed.name}: {read_table(feed, files).rows_read:,} rows read"
    _, quarantine = read_batches(feed, files, partial(deque, maxlen=0), parameters.quarantine.maximum_share)
    for fault in quarantine.examples():
        notice("quarantined", f"would be quarantined: {fault}")
    return f"{feed.name}: {quarantine.rows_read:,} rows read, {quarantine.bad_rows:,} to quarantine"


def _as_a_run_would(path: Path, feed_name: str | None) -> tuple[Feed, Parameters]:
    """A file is read with the parameters and the evidence of the input folder that it lies in, if any."""
    feed, home = _feed_of(path, feed_name), path.absolute().parent
    if home.name.lower() == SNAPSHOTS_FOLDER or feed_named_by(home.name):
        home = home if (home / PARAMETERS_FILE).exists() else home.parent
    parameters = read_parameters(home, for_statement=False)
    orders: tuple[str, ...] = ()
    with suppress(OSError):  # a folder that cannot be listed gives no evidence
        orders = orders_in(InputFolder(home)) if feed_named_by(path.name) else ()
    return guided(feed, parameters.reading, orders), parameters


def check_file(path: Path, feed_name: str | None = None) -> str:
    feed, parameters = _as_a_run_would(path, feed_name)
    return check_feed(feed, [FeedFile(path, path.name)], parameters)


def is_fed(folder: InputFolder, method: str) -> bool:
    """Whether the folder has any of a method's feeds, and all of those that it cannot do without."""
    feeds = FEEDS_OF[method]
    return any(map(folder.files, feeds)) and all(feed.optional or folder.files(feed) for feed in feeds)


def methods_fed(folder: InputFolder) -> list[str]:
    """The methods that a folder seems meant for: those of which it holds a feed that no other method reads."""
    readers = Counter(feed for feeds in FEEDS_OF.values() for feed in feeds)
    fed = [name for name, feeds in FEEDS_OF.items() if any(folder.files(f) for f in feeds if readers[f] == 1)]
    return fed or [AQ if is_fed(folder, AQ) else STATEMENT]


def check_folder(path: Path, feeds: Iterable[Feed] | None = None, method: str = STATEMENT) -> list[str]:
    """A line for each of a method's `feeds`, or else of the folder's methods. All problems are raised together."""
    folder, parameters, findings, problems = InputFolder(path), Parameters(), [], []
    methods = methods_fed(folder) if feeds is None else [method]
    if feeds is None:
        feeds = dict.fromkeys(feed for name in methods for feed in FEEDS_OF[name])
        findings.append(f"Checked for: {', '.join(methods)}")
    for warning in folder.warnings():
        notice(*warning)
    try:
        parameters = read_parameters(path, for_statement=STATEMENT in methods)
    except InputError as error:
        problems += error.problems
    for feed in feeds:
        try:
            check_files(feed, folder.files(feed))
            findings.append(
                check_feed(guided(feed, parameters.reading, orders_in(folder)), folder.files(feed), parameters)
            )
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return findings


def with_problems_of(path: Path, unread: Iterable[Feed], error: InputError, method: str) -> InputError:
    """Add the problems of feeds that a failed run did not reach, so that the user hears of all at once."""
    with collected_notices():
        try:
            check_folder(path, unread, method)
        except InputError as more:
            return InputError(*error.problems, *more.problems)
    return error


def as_feed_csv(feed: Feed, rows: pl.DataFrame, header: bool = True) -> bytes:
    """Rows in a form that the reader reads back the same."""
    worded = rows.with_columns(pl.col(pl.Boolean).replace_strict({True: "Y", False: "N"}, return_dtype=pl.String))
    named = worded.select(pl.col(name).alias(column.header) for name, column in feed.columns.items())
    return as_text(named).write_csv(include_header=header, float_scientific=False).encode()


def clean_csv(path: Path, feed_name: str | None, stream: BinaryIO) -> None:
    """Write a file's rows as the reader understood them."""
    feed, parameters = _as_a_run_would(path, feed_name)
    with TemporaryFile() as held:  # nothing is written until the whole file has been read the right way

        def write(batches: Iterator[Batch]) -> None:
            held.seek(0)
            held.truncate()
            held.write(as_feed_csv(feed, feed.empty()))
            for batch in batches:
                held.write(as_feed_csv(feed, batch.rows, header=False))

        read_batches(feed, [FeedFile(path, path.name)], write, parameters.quarantine.maximum_share)
        held.seek(0)
        shutil.copyfileobj(held, stream)
