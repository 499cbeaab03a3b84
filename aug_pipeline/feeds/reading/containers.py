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
from aug_pipeline.feeds.reading.folder import FeedFile, feed_named_by, is_about_the_data, is_hidden
from aug_pipeline.feeds.reading.header import Block, find_header, plain
from aug_pipeline.feeds.reading.remarks import some
from aug_pipeline.feeds.reading.scales import UNIT_COLUMN
from aug_pipeline.feeds.reading.spreadsheets import workbook_blocks
from aug_pipeline.problems import InputError, Problem, notice

GZIP, ZIP, PARQUET, OLD_EXCEL = b"\x1f\x8b", b"PK", b"PAR1", b"\xd0\xcf\x11\xe0"
DOCUMENTS = (".md", ".pdf", ".doc", ".docx", ".rtf", ".htm", ".html", ".log", ".sql", ".png", ".jpg", ".md5")
DAMAGE = (
    NotImplementedError,
    pl.exceptions.PanicException,
    OSError,
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    UnicodeError,
    pl.exceptions.PolarsError,
)


def blocks(feed: Feed, file: FeedFile) -> Iterator[Block]:
    """The file's cells as text, in bounded blocks. Each member of an archive is a source of its own."""
    try:
        with file.path.open("rb") as stream:
            start, size = stream.peek(len(PARQUET))[: len(PARQUET)], file.path.stat().st_size
            if start.startswith(GZIP):
                yield from text_blocks(feed, file.name, gzip.GzipFile(fileobj=stream), limits.most_expanded(size))
            elif start.startswith(ZIP) and not start.isalnum():
                yield from _zip_blocks(feed, file, zipfile.ZipFile(stream), size)
            elif start == OLD_EXCEL:
                yield from workbook_blocks(feed, file)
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
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        yield from workbook_blocks(feed, file, archive)
        return
    members = [e for e in entries if not e.is_dir() and not any(map(is_hidden, PurePosixPath(e.filename).parts))]
    names = {member: PurePosixPath(member.filename).name for member in members}
    if notes := [e for e, name in names.items() if is_about_the_data(name) or name.lower().endswith(DOCUMENTS)]:
        notice("not_input", f"{file.name}: not read, because they are not data: {some([e.filename for e in notes])}.")
        members = [member for member in members if member not in notes]
    if not members or (feed.snapshot and len(members) > 1):
        cause = f"holds {len(members)} files, and one is expected. Pack it again, or unpack it."
        raise InputError(Problem(cause, file.name))
    for member in members:
        source, owner = f"{file.name}/{member.filename}", feed_named_by(names[member])
        if owner and owner.name != feed.name:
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
    wanted = {*header.places.values(), *(n for n in header.unused if UNIT_COLUMN.fullmatch(plain(header.cells[n])))}
    text = table.select(
        (pl.nth(n).cast(pl.String) if n in wanted else pl.lit(None, pl.String)).alias(str(n))
        for n in range(len(schema))
    )
    for start in range(0, rows or 1, limits.BLOCK_ROWS):
        cells = text.slice(start, limits.BLOCK_ROWS).collect().with_row_index("row", start + 1)
        yield Block(file.name, header, cells, {})
