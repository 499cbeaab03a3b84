"""Opening a file by what it is, whatever its name says: text, gzip, zip, a workbook or Parquet."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.delimited import text_blocks
from aug_pipeline.feeds.reading.folder import FeedFile, feed_named_by, is_hidden
from aug_pipeline.feeds.reading.header import Block, find_header
from aug_pipeline.feeds.reading.spreadsheets import workbook_blocks
from aug_pipeline.problems import InputError, Problem

GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK", b"PAR1"
DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, UnicodeError, pl.exceptions.PolarsError)


def blocks(feed: Feed, file: FeedFile) -> Iterator[Block]:
    """The file's cells as text, in bounded blocks. Each member of an archive is a source of its own."""
    try:
        with file.path.open("rb") as stream:
            start, size = stream.peek(len(PARQUET))[: len(PARQUET)], file.path.stat().st_size
            if start.startswith(GZIP):
                yield from text_blocks(feed, file.name, gzip.GzipFile(fileobj=stream), limits.most_expanded(size))
            elif start.startswith(ZIP) and not start.isalnum():
                yield from _zip_blocks(feed, file, zipfile.ZipFile(stream), size)
            elif start == PARQUET:
                yield from _parquet_blocks(feed, file, size)
            else:
                yield from text_blocks(feed, file.name, stream)
    except PermissionError:
        raise InputError(Problem("cannot be opened. Give this user permission to read it.", file.name)) from None
    except DAMAGE as error:
        detail = (str(error).splitlines() or [type(error).__name__])[0]
        raise InputError(Problem(f"is truncated or damaged ({detail}). Copy or export it again.", file.name)) from None


def _zip_blocks(feed: Feed, file: FeedFile, archive: zipfile.ZipFile, size: int) -> Iterator[Block]:
    entries = archive.infolist()
    if len(entries) > limits.MOST_ARCHIVE_MEMBERS:
        raise InputError(Problem(f"holds more than {limits.MOST_ARCHIVE_MEMBERS:,} files. Unpack it.", file.name))
    if sum(entry.file_size for entry in entries) > limits.most_expanded(size):  # zipfile stops at the stated sizes
        raise InputError(Problem(limits.EXPANDS_TOO_FAR, file.name))
    if any(e.flag_bits & 1 or e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
        raise InputError(Problem("has a password, or an unusual compression. Unpack it.", file.name))
    if "[Content_Types].xml" in archive.namelist():
        yield from workbook_blocks(feed, file, archive)
        return
    if "mimetype" in archive.namelist():
        raise InputError(Problem("is an OpenDocument file. Save it as xlsx or CSV.", file.name))
    members = [e for e in entries if not e.is_dir() and not any(map(is_hidden, PurePosixPath(e.filename).parts))]
    if not members or (feed.snapshot and len(members) > 1):
        cause = f"holds {len(members)} files, and one is expected. Pack it again, or unpack it."
        raise InputError(Problem(cause, file.name))
    for member in members:
        source, owner = f"{file.name}/{member.filename}", feed_named_by(PurePosixPath(member.filename).name)
        if owner not in (None, feed):
            raise InputError(Problem(f"is named as another feed than {feed.name}. Unpack the archive.", source))
        with archive.open(member) as stream:
            yield from text_blocks(feed, source, stream)


def _parquet_blocks(feed: Feed, file: FeedFile, size: int) -> Iterator[Block]:
    table = pl.scan_parquet(file.path, glob=False, hive_partitioning=False)
    schema = table.collect_schema()
    header = find_header(feed, file.name, [schema.names()])
    for name, place in header.places.items():
        dtype = schema.dtypes()[place]
        if dtype.is_nested() or (dtype == pl.Float32 and not feed.columns[name].reading.fractional):
            cause = f"is stored as {dtype}, which cannot hold it exactly. Export it as text or 64-bit numbers."
            raise InputError(Problem(cause, file.name, column=feed.columns[name].header))
    rows = table.select(pl.len()).collect().item()
    if rows > limits.most_expanded(size) // len(header.places):
        raise InputError(Problem(limits.EXPANDS_TOO_FAR, file.name))
    wanted = set(header.places.values())
    text = table.select(
        (pl.nth(n).cast(pl.String) if n in wanted else pl.lit(None, pl.String)).alias(str(n))
        for n in range(len(schema))
    )
    for start in range(0, rows or 1, limits.BLOCK_ROWS):
        cells = text.slice(start, limits.BLOCK_ROWS).collect().with_row_index("row", start + 1)
        yield Block(file.name, header, cells, {})
