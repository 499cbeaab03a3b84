"""Open a file by its content, whatever its extension: text, gzip, zip, a workbook or Parquet."""

import gzip
import io
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import NamedTuple, cast

import polars as pl

from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.datasets import Unreadable, current_files
from aug_pipeline.feeds.reading.folder import GZIP, OTHER_FORMATS, PARQUET, FeedFile, is_about_the_data
from aug_pipeline.feeds.reading.formats.delimited import TextGrid
from aug_pipeline.feeds.reading.formats.parquet import ParquetGrid
from aug_pipeline.feeds.reading.formats.workbooks import Sheet, sheets_in
from aug_pipeline.feeds.reading.part_names import is_engines_part, may_be_empty
from aug_pipeline.problems import InputError, Problem, notice, some

ZIP, OLD_EXCEL = b"PK", b"\xd0\xcf\x11\xe0"
OTHER_CONTENT = re.compile(rb"ORC[^ -~]|Obj\x01|\x28\xb5\x2f\xfd|BZh\d")  # ORC, Avro, Zstandard, bzip2
IS_ANOTHER_FORMAT = "is in a format that cannot be read. Export it as Parquet, or as CSV that is plain or gzipped."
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


class Contents(NamedTuple):
    """A file's grid or a workbook's sheets. `name` is the file's path, through any archive, which has `members`."""

    name: str
    held: TextGrid | ParquetGrid | list[Sheet]
    members: int = 0


@contextmanager
def opened(file: FeedFile) -> Iterator[Iterable[Contents]]:
    """What the file holds, or each member of an archive in turn. An engine's empty part holds nothing."""
    if file.refusal:
        raise InputError(Problem(file.refusal, file.name))
    try:
        with file.path.open("rb") as stream:
            start, size = stream.peek(len(PARQUET))[: len(PARQUET)], file.path.stat().st_size
            if start.startswith(ZIP) and not start.isalnum():
                yield _in_archive(file, zipfile.ZipFile(stream), size)
            elif start == OLD_EXCEL:
                yield [Contents(file.name, sheets_in(file))]
            else:
                grids = _grids(file.name, stream, limits.most_expanded(size), file.path)
                yield (Contents(file.name, grid) for grid in grids)
    except PermissionError:
        raise InputError(Problem("cannot be opened. Give this user permission to read it.", file.name)) from None
    except DAMAGE as error:
        detail = (str(error).splitlines() or [type(error).__name__])[0]
        raise InputError(Problem(f"is truncated or damaged ({detail}). Copy or export it again.", file.name)) from None


def _grids(
    name: str, stream: io.BufferedReader, most: int, path: Path | None = None
) -> Iterator[TextGrid | ParquetGrid]:
    """The grid of a file that is not an archive or a workbook, if it has one. It may expand to `most` bytes."""
    start = stream.peek(len(PARQUET))[: len(PARQUET)]
    if start == PARQUET:
        with ExitStack() as stack:
            if path is None:  # Polars must be able to seek
                path = Path(stack.enter_context(TemporaryDirectory()), "member")
                with path.open("wb") as copy:
                    shutil.copyfileobj(stream, copy)
            grid = ParquetGrid(name, path, most)
            if grid.height or not is_engines_part(name):
                yield grid
    elif OTHER_CONTENT.match(start) or (start and name.lower().endswith(OTHER_FORMATS)):
        raise InputError(Problem(IS_ANOTHER_FORMAT, name))
    elif start.startswith(GZIP):
        unpacked = gzip.GzipFile(fileobj=stream)
        if unpacked.peek(1) or not may_be_empty(name):
            yield TextGrid(name, unpacked, most)
    elif stream.peek(1).strip() or not may_be_empty(name):
        yield TextGrid(name, stream)
    elif stream.read(most).strip():
        raise InputError(Problem("starts with a great many blank lines. Export it again.", name))


def _in_archive(file: FeedFile, archive: zipfile.ZipFile, size: int) -> Iterator[Contents]:
    entries = archive.infolist()
    if len(entries) > limits.MOST_ARCHIVE_MEMBERS:
        raise InputError(Problem(f"holds more than {limits.MOST_ARCHIVE_MEMBERS:,} files. Unpack it.", file.name))
    if sum(entry.file_size for entry in entries) > limits.most_expanded(size):  # zipfile stops at the stated sizes
        raise InputError(Problem(limits.EXPANDS_TOO_FAR, file.name))
    if any(e.flag_bits & 1 or e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
        raise InputError(Problem("has a password, or an unusual compression. Unpack it.", file.name))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        yield Contents(file.name, sheets_in(file, archive))
        return
    paths = {PurePosixPath(e.filename.replace("\\", "/")).as_posix(): e for e in entries if not e.is_dir()}
    if len(paths) < sum(not entry.is_dir() for entry in entries):
        raise InputError(Problem("holds two files of one name. Pack it again.", file.name))
    try:
        dataset = current_files(list(paths), lambda name: archive.read(paths[name]))
    except Unreadable as error:
        raise InputError(Problem(error.cause, f"{file.name}/{error.name}")) from None
    for words in dataset.left_out:
        notice("file_ignored", f"Left out of {file.name}: {words}")
    members = dataset.files
    names = {member: PurePosixPath(member).name for member in members}
    if notes := [e for e, name in names.items() if is_about_the_data(name) or name.lower().endswith(DOCUMENTS)]:
        notice("not_input", f"Skipped the documents in {file.name}: {some(notes)}.")
        members = [member for member in members if member not in notes]
    if not members:
        raise InputError(Problem("holds 0 files, and one is expected. Pack it again, or unpack it.", file.name))
    for member in members:
        name, share = f"{file.name}/{member}", limits.most_expanded(size) * paths[member].compress_size // size
        with archive.open(paths[member]) as stream:
            grids = _grids(name, io.BufferedReader(cast(io.RawIOBase, stream)), share)
            yield from (Contents(name, grid, len(members)) for grid in grids)
