"""Splitting delimited text into cells. A block in which every line has the header's shape goes straight to Polars."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.decoding import Stream, line_blocks
from aug_pipeline.feeds.reading.header import Block, Header, columns_named, find_header, frame_of, is_header
from aug_pipeline.feeds.reading.read_ahead import read_ahead
from aug_pipeline.problems import InputError, Problem, notice

SEPARATORS = ",;\t|"
COUNTED_AT_ONCE = 1 << 18
SEPARATOR_LINE = re.compile(r'"?sep=([ -~\t])"?[,;]*$', re.IGNORECASE)
OPEN_QUOTE = "has a quotation mark that is not closed. Close or remove it."


def _count(data: bytes, character: str) -> int:
    every = np.frombuffer(data, np.uint8)  # a part at a time, so that the comparison stays in the processor's cache
    parts = (every[start : start + COUNTED_AT_ONCE] for start in range(0, len(data), COUNTED_AT_ONCE))
    return sum(int(np.count_nonzero(part == ord(character))) for part in parts)


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def text_blocks(feed: Feed, source: str, stream: Stream, most_bytes: int | None = None) -> Iterator[Block]:
    pieces = line_blocks(source, stream, most_bytes)
    first, second = next(pieces, b""), next(pieces, b"")
    is_all = not second
    if len(second) < limits.BYTES_WORTH_COMPILING or first.count(b"\n") < limits.HEADER_WITHIN_ROWS:
        first += second  # each block has a cost of its own
    else:
        pieces = read_ahead(chain([second], pieces))
    _refuse_long_lines(source, first, 1)
    if gap := _gap_between_columns(feed, first):
        first, pieces = _tabbed(first, gap), (_tabbed(piece, gap) for piece in pieces)
    header = _header(feed, source, first)
    row, carried, is_long = header.row + 1, b"", False
    for number, piece in enumerate(chain([b"".join(first.split(b"\n", header.row)[header.row :])], pieces)):
        data = carried + piece
        _refuse_long_lines(source, data, row)
        cut_short = bool(data[data.rfind(b"\n") + 1 :].strip())
        data += b"\n" * (bool(data) and not data.endswith(b"\n"))
        lines = _count(data, "\n")
        as_typed, carried = partial(_lines_at, data, row), b""
        is_long |= (
            feed.large and header.separator in SEPARATORS and number > 0 and len(data) >= limits.BYTES_WORTH_COMPILING
        )
        if is_long and not cut_short and (cells := _plain(feed, header, data, lines, row)) is not None:
            yield Block(source, header, cells, {}, as_typed, as_text=partial(_numbered, data, row, header))
        elif (cells := _regular(data, lines, row, header)) is not None:
            yield Block(source, header, cells, {}, as_typed, cut_short, is_all)
        else:
            cells, misshapen, carried = _line_by_line(source, data, row, header)
            yield Block(source, header, cells, misshapen, as_typed, cut_short and not carried, is_all)
        row += lines - carried.count(b"\n")
    if carried:
        raise InputError(Problem(f"{OPEN_QUOTE} If the file was truncated, copy it again.", source, row))
    if row - 1 == limits.EXCEL_ROWS:
        notice("excel_row_limit", f"{source} has exactly as many rows as Excel can hold, so Excel may have cut it.")


def _lines_at(data: bytes, first_row: int, rows: list[int]) -> list[str]:
    lines = data.split(b"\n")
    return [lines[row - first_row].decode() for row in rows]


def _refuse_long_lines(source: str, data: bytes, first_row: int) -> None:
    start = 0
    while len(data) - start > limits.LONGEST_LINE_BYTES:
        end = data.rfind(b"\n", start, start + limits.LONGEST_LINE_BYTES + 1)
        if end < 0:
            cause = f"is longer than {limits.LONGEST_LINE_BYTES:,} bytes. Check that it is the right file."
            raise InputError(Problem(cause, source, first_row + data.count(b"\n", 0, start)))
        start = end + 1


def _top(data: bytes) -> list[str]:
    return [line.decode() for line in data.split(b"\n", limits.HEADER_WITHIN_ROWS)[: limits.HEADER_WITHIN_ROWS]]


def _tabbed(data: bytes, gap: bytes) -> bytes:
    return re.sub(rb'("[^"\n]*")|' + gap, lambda found: found[1] or b"\t", re.sub(rb"(?m)^ +| +$", b"", data))


def _gap_between_columns(feed: Feed, data: bytes) -> bytes | None:
    """If only spaces part the header's columns: one or more, or two or more, whichever fits more of the rows."""
    lines = _top(data)
    if any(is_header(feed, _split(line, separator)) for line in lines for separator in SEPARATORS):
        return None
    fits = {}
    for gap in (b" {2,}", b" +"):
        rows = [line.split("\t") for line in _top(_tabbed("\n".join(lines).encode(), gap))]
        if header := next((row for row in rows if is_header(feed, row)), None):
            fits[gap] = sum(len(row) == len(header) for row in rows)
    return max(fits, key=lambda gap: fits[gap], default=None)


def _header(feed: Feed, source: str, data: bytes) -> Header:
    lines = _top(data)

    def fit(separator: str) -> tuple[int, int]:
        rows = (_split(line, separator) for line in lines if re.search("[A-Za-z]{2}", line))
        return max(((len(columns_named(feed, cells)), len(cells)) for cells in rows), default=(0, 0))

    declared = SEPARATOR_LINE.match(lines[0])
    separator = declared[1] if declared and declared[1] not in ' "' else max(SEPARATORS, key=fit)
    return find_header(feed, source, [_split(line, separator) for line in lines], separator)


def _read(data: bytes, header: Header) -> pl.DataFrame:
    schema = {str(place): pl.String for place in range(len(header.cells))}
    if not data:
        return pl.DataFrame(schema=schema)
    return pl.read_csv(data, has_header=False, separator=header.separator, schema=schema, truncate_ragged_lines=False)


def _numbered(data: bytes, first_row: int, header: Header) -> pl.DataFrame:
    return _read(data, header).with_row_index("row", first_row)


def _plain(feed: Feed, header: Header, data: bytes, lines: int, first_row: int) -> pl.DataFrame | None:
    from aug_pipeline.feeds.reading.plain_blocks import plain_cells  # small files need not wait for Numba to load

    return plain_cells(feed, header, data, lines, first_row)


def _regular(data: bytes, lines: int, first_row: int, header: Header) -> pl.DataFrame | None:
    """Polars refuses a line with too many cells. If the separators then add up, no line has too few."""
    if b'"' not in data and _count(data, header.separator) == lines * (len(header.cells) - 1):
        with suppress(pl.exceptions.PolarsError):
            cells = _numbered(data, first_row, header)
            if cells.height == lines:
                return cells
    return None


def _line_by_line(
    source: str, data: bytes, first_row: int, header: Header
) -> tuple[pl.DataFrame, dict[int, str], bytes]:
    """The cells, the misshapen rows, and any last lines whose quoted cell goes on in the next block."""
    text = pl.read_csv(b"line\n" + data, separator="\0", quote_char=None, infer_schema=False)["line"].fill_null("")
    between = f"\\x{ord(header.separator):02x}"
    cell = f'(?:"(?:[^"]|"")*"|[^"{between}]*)'
    filled = text.str.contains(rf"[^\s{between}]")
    regular = text.str.contains(f"^{cell}(?:{between}{cell}){{{len(header.cells) - 1}}}$") & filled
    others = (~regular & filled).arg_true()
    if len(others) > limits.MOST_IRREGULAR_LINES:
        cause = f"and most lines after it do not have the header's {len(header.cells)} cells. Export the file again."
        raise InputError(Problem(cause, source, first_row + others[0]))
    rows, misshapen, done, end = [], {}, 0, len(text)
    for index in others:
        if index < done:
            continue
        record = _record(text, regular, index, header.separator)
        if record is None:
            end = index
            break
        cells, done, fault = record
        rows.append((first_row + index, cells))
        if fault or len(cells) < header.width or any(map(str.strip, cells[header.width :])):
            counts = f"has {len(cells)} cells, and the header has {header.width}."
            advice = "Mend the row, and quote any value that holds a separator."
            misshapen[first_row + index] = fault or f"{counts} {advice}"
    carried = "".join(f"{line}\n" for line in text[end:]).encode()
    if len(carried) > limits.LONGEST_LINE_BYTES:
        raise InputError(Problem(OPEN_QUOTE, source, first_row + end))
    sound = text[:end].filter(regular[:end])
    frame = _read((sound + "\n").str.join().item().encode(), header)
    numbered = frame.insert_column(0, (regular[:end].arg_true() + first_row).alias("row"))
    return pl.concat([numbered, frame_of(rows, len(header.cells))]).sort("row"), misshapen, carried


def _record(
    text: pl.Series, regular: pl.Series, index: int, separator: str
) -> tuple[list[str], int, str | None] | None:
    """One record's cells, the line after it, and what is wrong with it. None if it runs past the block's end.

    A quoted cell may hold line breaks, but may not swallow a line that is a whole row in itself.
    """
    end, swallows_a_row = index, False

    def lines() -> Iterator[str]:
        nonlocal end, swallows_a_row
        while end < len(text) and not (swallows_a_row := end > index and regular[end]):
            end += 1
            yield text[end - 1] + "\n"

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)), end, None
    except csv.Error as error:
        if "end of data" in str(error) and not swallows_a_row:
            return None
        spaces_after_quotes = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text[index])
        with suppress(csv.Error):
            cells = next(csv.reader([spaces_after_quotes], delimiter=separator, skipinitialspace=True, strict=True))
            return cells, index + 1, None
        return text[index].split(separator), index + 1, OPEN_QUOTE
