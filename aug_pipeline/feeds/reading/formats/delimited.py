"""Splitting delimited text into cells. A block in which every line has the header's shape goes straight to Polars."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.formats.decoding import Stream, line_blocks
from aug_pipeline.feeds.reading.formats.fixed_width import FixedWidths
from aug_pipeline.feeds.reading.formats.grid import Cells, Grid, Shape, frame_of
from aug_pipeline.feeds.reading.read_ahead import read_ahead
from aug_pipeline.problems import InputError, Problem, notice

SEPARATORS, GAPS = tuple(",;\t|"), (" {2,}", " +")
BY_WIDTH = "  "  # stands for the separator where a rule of dashes gives the columns' widths
MOST_LINES_IN_A_HEADER = 100
COUNTED_AT_ONCE = 1 << 18
SEPARATOR_LINE = re.compile(r'"?sep=([ -~\t])"?[,;]*$', re.IGNORECASE)
STRAY_ZERO_BYTE = re.compile(rb"\0(?:(?<=[^,;\t|\n]\0)|[^,;\t|\n])")
OPEN_QUOTE = "has a quotation mark that is not closed. Close or remove it."


def _count(data: bytes, character: str) -> int:
    every = np.frombuffer(data, np.uint8)  # a part at a time, so that the comparison stays in the processor's cache
    parts = (every[start : start + COUNTED_AT_ONCE] for start in range(0, len(data), COUNTED_AT_ONCE))
    return sum(int(np.count_nonzero(part == ord(character))) for part in parts)


def _records(lines: list[str], separator: str) -> list[list[str]]:
    """Parse lines as CSV, giving one row for each. A multi-line record goes at its last line, after empty rows."""
    rows: list[list[str]] = []
    while len(rows) < len(lines):
        start = len(rows)
        rest = (f"{line}\n" for line in lines[start : start + MOST_LINES_IN_A_HEADER])
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
            rows += [[] for _ in range(reader.line_num - 1)] + [cells]
        except csv.Error:
            rows.append(next(csv.reader([lines[start]], delimiter=separator, skipinitialspace=True), []))
    return rows


class TextGrid(Grid):
    """A delimited text file."""

    def __init__(self, source: str, stream: Stream, most_bytes: int | None = None) -> None:
        self.source, self.names = source, (source.rpartition("/")[2],)
        pieces = line_blocks(source, stream, most_bytes)
        first, second = next(pieces, b""), next(pieces, b"")
        if len(second) < limits.BYTES_WORTH_COMPILING or first.count(b"\n") < limits.HEADER_WITHIN_ROWS:
            first += second  # merged, because each block has a fixed cost
        else:
            pieces = read_ahead(chain([second], pieces))
        self._has_zero_cells = False
        first = self._without_zero_bytes(first, 1)
        _refuse_long_lines(source, first, 1)
        self._first, self._pieces, self._is_all = first, pieces, not second
        self._top = first.split(b"\n", limits.HEADER_WITHIN_ROWS)[: limits.HEADER_WITHIN_ROWS]
        declared = SEPARATOR_LINE.match(self._top[0].decode())
        self.separators = (declared[1],) if declared and declared[1] not in ' "' else SEPARATORS
        self.gaps = (BY_WIDTH, *GAPS) if FixedWidths.of(self._top) else GAPS

    def _without_zero_bytes(self, data: bytes, first_row: int) -> bytes:
        """Blank each cell that is one zero byte, which is how SQL Server's bcp writes empty text. Refuse any other."""
        if b"\0" not in data:
            return data
        damage = STRAY_ZERO_BYTE.search(data)
        row = first_row + data.count(b"\n", 0, damage.start() if damage else data.index(b"\0"))
        if damage:
            cause = "holds zero bytes, so the file is damaged or is not text. Export it again."
            raise InputError(Problem(cause, self.source, row))
        if not self._has_zero_cells:
            notice("zero_byte_cells", f"{self.source}: cells that hold only a zero byte, as in row {row}, are blank.")
        self._has_zero_cells = True
        return data.replace(b"\0", b"")

    def _to_tabs(self, gap: str) -> Callable[[bytes], bytes]:
        widths = FixedWidths.of(self._top) if gap == BY_WIDTH else None
        return widths.tabbed if widths else partial(_tabbed, gap=gap)

    def top(self, separator: str) -> list[list[str]]:
        if separator in self.gaps:
            return _records(self._to_tabs(separator)(b"\n".join(self._top)).decode().split("\n"), "\t")
        return _records([line.decode() for line in self._top], separator)

    def below(self, shape: Shape) -> Iterator[Cells]:
        pieces = chain([b"".join(self._first.split(b"\n", shape.header_row)[shape.header_row :])], self._pieces)
        if shape.separator in self.gaps:
            pieces, shape = chain(map(self._to_tabs(shape.separator), pieces)), shape._replace(separator="\t")
        row, carried, is_long = shape.header_row + 1, b"", False
        may_be_long = shape.may_be_long and shape.separator in SEPARATORS
        for number, piece in enumerate(pieces):
            data = self._without_zero_bytes(carried + piece, row)
            _refuse_long_lines(self.source, data, row)
            cut_short = bool(data[data.rfind(b"\n") + 1 :].strip())
            data += b"\n" if data and not data.endswith(b"\n") else b""
            lines = _count(data, "\n")
            as_typed, carried = partial(_lines_at, data, row), b""
            is_long |= may_be_long and number > 0 and len(data) >= limits.BYTES_WORTH_COMPILING
            if is_long and not cut_short and (frame := _plain(shape, data, lines, row)) is not None:
                yield Cells(frame, as_typed=as_typed, as_text=partial(_numbered, data, row, shape))
            elif (frame := _regular(data, lines, row, shape)) is not None:
                yield Cells(frame, as_typed=as_typed, cut_short=cut_short, is_all=self._is_all)
            else:
                cells, carried = _line_by_line(self.source, data, row, shape)
                yield replace(cells, as_typed=as_typed, cut_short=cut_short and not carried, is_all=self._is_all)
            row += lines - carried.count(b"\n")
        if carried:
            raise InputError(Problem(f"{OPEN_QUOTE} If the file was truncated, copy it again.", self.source, row))
        if row - 1 == limits.EXCEL_ROWS:
            words = "has exactly as many rows as Excel can hold, so Excel may have cut it"
            notice("excel_row_limit", f"{self.source} {words}.")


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


def _tabbed(data: bytes, gap: str) -> bytes:
    trimmed = re.sub(rb"(?m)^ +| +$", b"", data)
    return re.sub(rb'("[^"\n]*")|' + gap.encode(), lambda found: found[1] or b"\t", trimmed)


def _read(data: bytes, shape: Shape) -> pl.DataFrame:
    schema = {str(place): pl.String for place in range(len(shape.kinds))}
    if not data:
        return pl.DataFrame(schema=schema)
    return pl.read_csv(data, has_header=False, separator=shape.separator, schema=schema, truncate_ragged_lines=False)


def _numbered(data: bytes, first_row: int, shape: Shape) -> pl.DataFrame:
    return _read(data, shape).with_row_index("row", first_row)


def _plain(shape: Shape, data: bytes, lines: int, first_row: int) -> pl.DataFrame | None:
    from aug_pipeline.feeds.reading.formats.plain_blocks import plain_cells  # small files skip Numba

    return plain_cells(shape, data, lines, first_row)


def _regular(data: bytes, lines: int, first_row: int, shape: Shape) -> pl.DataFrame | None:
    """Parse a block with Polars if it has no quotes and every line has the header's number of cells, else None. Polars
    refuses a line with too many cells, so if the separator count is right, no line has too few."""
    if b'"' not in data and _count(data, shape.separator) == lines * (len(shape.kinds) - 1):
        with suppress(pl.exceptions.PolarsError):
            cells = _numbered(data, first_row, shape)
            if cells.height == lines:
                return cells
    return None


def _line_by_line(source: str, data: bytes, first_row: int, shape: Shape) -> tuple[Cells, bytes]:
    """Parse a block with quotes or irregular lines. Return its cells, and any last lines whose quoted cell continues in
    the next block."""
    text = pl.read_csv(b"line\n" + data, separator="\0", quote_char=None, infer_schema=False)["line"].fill_null("")
    between = f"\\x{ord(shape.separator):02x}"
    cell = f'(?:"(?:[^"]|"")*"|[^"{between}]*)'
    filled = text.str.contains(rf"[^\s{between}]")
    regular = text.str.contains(f"^{cell}(?:{between}{cell}){{{len(shape.kinds) - 1}}}$") & filled
    others = (~regular & filled).arg_true()
    if len(others) > limits.MOST_IRREGULAR_LINES:
        cause = f"and most lines after it do not have the header's {len(shape.kinds)} cells. Export the file again."
        raise InputError(Problem(cause, source, first_row + others[0]))
    rows, misshapen, done, end = [], {}, 0, len(text)
    for index in others:
        if index < done:
            continue
        record = _record(text, regular, index, shape)
        if record is None:
            end = index
            break
        cells, done, fault = record
        rows.append((first_row + index, cells))
        if fault or len(cells) < shape.width or any(map(str.strip, cells[shape.width :])):
            counts = f"has {len(cells)} cells, and the header has {shape.width}."
            advice = "Mend the row, and quote any value that holds a separator."
            misshapen[first_row + index] = fault or f"{counts} {advice}"
    carried = "".join(f"{line}\n" for line in text[end:]).encode()
    if len(carried) > limits.LONGEST_LINE_BYTES:
        raise InputError(Problem(OPEN_QUOTE, source, first_row + end))
    sound = text[:end].filter(regular[:end])
    frame = _read((sound + "\n").str.join().item().encode(), shape)
    numbered = frame.insert_column(0, (regular[:end].arg_true() + first_row).alias("row"))
    uncut = {row: cells for row, cells in rows if row in misshapen}
    return Cells(pl.concat([numbered, frame_of(rows, len(shape.kinds))]).sort("row"), misshapen, uncut), carried


def _strictly(line: str, separator: str) -> list[str] | None:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    return None


def _are_alike(one: str, other: str, shape: Shape) -> bool:
    """Whether two lines are both whole rows but for their quotation marks, with digits in the same columns."""
    rows = [line.split(shape.separator) for line in (one, other)]
    if not len(rows[0]) == len(rows[1]) == len(shape.kinds):
        return False
    digits = [[bool(re.search(r"\d", c)) for c in pair] for pair in zip(*rows, strict=True) if '"' not in "".join(pair)]
    return any(first for first, _ in digits) and sum(first != second for first, second in digits) <= len(digits) // 3


def _record(text: pl.Series, regular: pl.Series, index: int, shape: Shape) -> tuple[list[str], int, str | None] | None:
    """Parse the record at line `index`. Return its cells, the next line's index and any fault, or None if it runs past
    the block's end.

    A quoted cell may hold line breaks, but may not swallow a line that is a whole row in itself.
    """
    first, separator = text[index], shape.separator
    with_backslashes = _strictly(first.replace('\\"', '""'), separator) if '\\"' in first else None
    if with_backslashes and len(with_backslashes) == len(shape.kinds):
        return with_backslashes, index + 1, None
    end, swallows_a_row = index, False

    def lines() -> Iterator[str]:
        nonlocal end, swallows_a_row
        while end < len(text):
            if swallows_a_row := end > index and (regular[end] or _are_alike(first, text[end], shape)):
                return
            end += 1
            yield text[end - 1] + "\n"

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)), end, None
    except csv.Error as error:
        if "end of data" in str(error) and not swallows_a_row:
            return None
        cells = _strictly(re.sub(rf'" +(?={re.escape(separator)}|$)', '"', first), separator)
        return (cells, index + 1, None) if cells else (first.split(separator), index + 1, OPEN_QUOTE)
