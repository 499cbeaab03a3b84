"""A file's cells as text, a block at a time, under the names of its feed's columns."""

import csv
import gzip
import re
import zlib
from collections.abc import Iterator

import polars as pl

from aug_pipeline.feeds.feed import Feed
from aug_pipeline.feeds.folder import FeedFile
from aug_pipeline.problems import InputError, Problem

BLOCK_BYTES = 64 << 20


def plain(words: str) -> str:
    """Text with case, spacing and punctuation taken out, for comparing names."""
    return re.sub(r"[^A-Z0-9]", "", words.upper())


def locate_columns(feed: Feed, file: FeedFile, header: list[str]) -> dict[str, int]:
    names = {
        plain(name): column.name
        for column in feed.columns.values()
        for name in (column.header, *column.reading.headers)
    }
    found = {names[plain(cell)]: place for place, cell in enumerate(header) if plain(cell) in names}
    if missing := [column for column in feed.columns.values() if column.name not in found and not column.may_be_blank]:
        raise InputError(*(Problem("this column is missing. Add it.", file.name, 1, c.header) for c in missing))
    return found


def cells(feed: Feed, file: FeedFile) -> Iterator[pl.DataFrame]:
    """Frames of `row`, the line number, and one text column for each of the feed's columns."""
    try:
        with (gzip.open if file.path.suffix.lower() == ".gz" else open)(file.path, "rb") as stream:
            header = next(csv.reader([stream.readline().decode("utf-8-sig")]), [])
            places = locate_columns(feed, file, header)
            row = 2
            while block := stream.read(BLOCK_BYTES) + stream.readline():
                frame = pl.read_csv(block, has_header=False, schema={str(n): pl.String for n in range(len(header))})
                yield frame.select(
                    (pl.nth(places[name]) if name in places else pl.lit(None, pl.String)).alias(name)
                    for name in feed.columns
                ).with_row_index("row", row)
                row += frame.height
    except (OSError, EOFError, zlib.error, UnicodeDecodeError, pl.exceptions.PolarsError) as error:
        raise InputError(Problem(f"cannot be read as CSV: {str(error).splitlines()[0]}", file.name)) from None
