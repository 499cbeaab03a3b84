"""Open a file by its content, whatever its extension: text, gzip, zip, a workbook or Parquet."""

import gzip
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

import polars as pl

from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import FeedFile, is_about_the_data, is_hidden
from aug_pipeline.feeds.reading.formats.delimited import TextGrid
from aug_pipeline.feeds.reading.formats.parquet import ParquetGrid
from aug_pipeline.feeds.reading.formats.workbooks import Sheet, sheets_in
from aug_pipeline.problems import InputError, Problem, notice, some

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


Contents = TextGrid | ParquetGrid | list[Sheet]


@contextmanager
def opened(file: FeedFile) -> Iterator[Iterable[Contents]]:
    """The file's grid, a workbook's sheets, or each member of an archive in turn."""
    try:
        with file.path.open("rb") as stream:
            start, size = stream.peek(len(PARQUET))[: len(PARQUET)], file.path.stat().st_size
            if start.startswith(GZIP):
                yield [TextGrid(file.name, gzip.GzipFile(fileobj=stream), limits.most_expanded(size))]
            elif start.startswith(ZIP) and not start.isalnum():
                yield _in_archive(file, zipfile.ZipFile(stream), size)
            elif start == OLD_EXCEL:
                yield [sheets_in(file)]
            else:
                yield [ParquetGrid(file) if start == PARQUET else TextGrid(file.name, stream)]
    except PermissionError:
        raise InputError(Problem("cannot be opened. Give this user permission to read it.", file.name)) from None
    except DAMAGE as error:
        detail = (str(error).splitlines() or [type(error).__name__])[0]
        raise InputError(Problem(f"is truncated or damaged ({detail}). Copy or export it again.", file.name)) from None


def _in_archive(file: FeedFile, archive: zipfile.ZipFile, size: int) -> Iterator[Contents]:
    entries = archive.infolist()
    if len(entries) > limits.MOST_ARCHIVE_MEMBERS:
        raise InputError(Problem(f"holds more than {limits.MOST_ARCHIVE_MEMBERS:,} files. Unpack it.", file.name))
    if sum(entry.file_size for entry in entries) > limits.most_expanded(size):  # zipfile stops at the stated sizes
        raise InputError(Problem(limits.EXPANDS_TOO_FAR, file.name))
    if any(e.flag_bits & 1 or e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
        raise InputError(Problem("has a password, or an unusual compression. Unpack it.", file.name))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        yield sheets_in(file, archive)
        return
    members = [e for e in entries if not e.is_dir() and not any(map(is_hidden, PurePosixPath(e.filename).parts))]
    names = {member: PurePosixPath(member.filename).name for member in members}
    if notes := [e for e, name in names.items() if is_about_the_data(name) or name.lower().endswith(DOCUMENTS)]:
        notice("not_input", f"Skipped the documents in {file.name}: {some([e.filename for e in notes])}.")
        members = [member for member in members if member not in notes]
    if not members:
        raise InputError(Problem("holds 0 files, and one is expected. Pack it again, or unpack it.", file.name))
    for member in members:
        with archive.open(member) as stream:
            yield TextGrid(f"{file.name}/{member.filename}", stream, members=len(members))
