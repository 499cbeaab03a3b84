"""Decode bytes of any usual encoding and line ending into blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from typing import Protocol

from aug_pipeline.feeds.reading import limits
from aug_pipeline.problems import InputError, Problem

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "is a workbook inside an archive. Unpack it.",
    b"%PDF": "is a PDF. Export the table as CSV.",
    b"PK\x03\x04": "is an archive or a workbook inside an archive. Unpack it.",
    b"\x1f\x8b": "is an archive inside an archive. Unpack it.",
    b"PAR1": "is Parquet inside an archive. Unpack it.",
}
MARKUP = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:<(?:!doctype|!--|html|head|body|meta|style|table|div|\?xml)|mime-version)", re.I
)
IS_MARKUP = "is a web page or XML, whatever its name says. Open it in a spreadsheet, and save it as xlsx or CSV."
FIRST_READ_BYTES = 1 << 20
SAMPLE_STRIDE, SHORTEST_USUAL_LINE = 1021, 10
END_OF_FILE_MARK = b"\x1a"


class Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    first = start[:4]
    if len(first) == 4 and first.count(0) == 2:  # UTF-16 without a mark: every other byte of plain text is zero
        return "utf-16-le" if first[1] == first[3] == 0 else "utf-16-be"
    return None


def _in_pieces(chunk: bytes) -> Iterator[bytes]:
    """Split a chunk of very short or blank lines into smaller pieces, because memory use grows with the line count."""
    sample = chunk[::SAMPLE_STRIDE]
    if sample.count(b"\n") * SHORTEST_USUAL_LINE <= len(sample):
        yield chunk
    else:
        yield from (chunk[start : start + FIRST_READ_BYTES] for start in range(0, len(chunk), FIRST_READ_BYTES))


def _chunks(source: str, stream: Stream, most_bytes: int | None) -> Iterator[bytes]:
    chunk, total = stream.read(FIRST_READ_BYTES), 0
    for start, cause in NOT_TEXT.items():
        if chunk.startswith(start):
            raise InputError(Problem(cause, source))
    wide = _wide_encoding(chunk)
    if MARKUP.match(chunk[:1024].decode(wide, "ignore").encode() if wide else chunk):
        raise InputError(Problem(IS_MARKUP, source))
    decoder = codecs.getincrementaldecoder(wide)() if wide else None
    while chunk:
        total += len(chunk)
        if most_bytes is not None and total > most_bytes:
            raise InputError(Problem(limits.EXPANDS_TOO_FAR, source))
        yield from _in_pieces(decoder.decode(chunk).encode() if decoder else chunk)
        chunk = stream.read(limits.BLOCK_BYTES)
    if decoder:
        decoder.decode(b"", final=True)


def _tidy(lines: bytes) -> bytes:
    if not lines.isascii():
        lines = lines.replace(codecs.BOM_UTF8, b"")  # also where files were joined
        try:
            lines.decode()
        except UnicodeDecodeError:
            lines = lines.decode("cp1252", errors="replace").encode()
    if b"\r" in lines:
        lines = lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return lines


def line_blocks(source: str, stream: Stream, most_bytes: int | None) -> Iterator[bytes]:
    """Yield the stream as UTF-8 blocks that end in a line feed, and then any text after the last line feed."""
    rest = b""
    for chunk in _chunks(source, stream, most_bytes):
        # A carriage return at the very end may be half of a pair.
        end = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
        if end:
            yield _tidy(b"".join((rest, memoryview(chunk)[:end])))
            rest = b""
        rest += chunk[end:]
        if len(rest) > limits.LONGEST_LINE_BYTES:
            break  # the caller refuses it, and knows its row
    if last := _tidy(rest.rstrip(END_OF_FILE_MARK)):
        yield last
