"""A Numba parser for plain (unquoted, regular) lines. It gives up on a block unless every cell is unambiguous.

Plain digits become numbers. Any other column becomes its distinct texts and a code for each cell, so the usual rules
still read every date and word. Some rows at a time, it finds where the cells end and then reads them column by
column, so that no cell waits for the one before. Its indexes are unsigned, which spares each a test for a negative one.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from aug_pipeline.compiled import compiled
from aug_pipeline.feeds.reading.formats.grid import CODED, DECIMAL, PASSED_OVER, WHOLE

MOST_DIGITS = 15  # such a number and any power of ten that divides it are exact, so the quotient is rounded right
LONGEST_CODED, SLOT_BITS = 24, 16
MOST_DISTINCT = 1 << (SLOT_BITS - 1)
ROWS_AT_ONCE = 256  # so that their text stays in the processor's nearest cache
NEW_LINE, MINUS, POINT, ZERO = b"\n-.0"
POWERS_OF_TEN = np.array([float(10**power) for power in range(MOST_DIGITS + 1)])
ONE, EIGHT, SIXTEEN, EACH_BYTE, MIXER = map(uint64, (1, 8, 16, 0x0101010101010101, 0x9E3779B97F4A7C15))
FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], uint64)
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
BITS_SET, PLACES_OF_BITS = _BITS.sum(axis=1, dtype=uint64), np.argsort(1 - _BITS, kind="stable").astype(uint64)


class Cells(NamedTuple):
    """The parsed block, indexed by column and row. Each column has its `place` in `numbers`, as the bits of floats if
    it is DECIMAL, or else in `codes`. Codes are indexes into its `texts`: the start and end offsets of each of its
    `counts` distinct cells."""

    place: np.ndarray
    numbers: np.ndarray
    codes: np.ndarray
    blanks: np.ndarray
    texts: np.ndarray
    counts: np.ndarray


def _word_at(words: np.ndarray, at: uint64, length: uint64) -> uint64:
    """The first `length` bytes from `at`, and no more than eight, as one number whose lowest byte is the first."""
    inside = min(at, uint64(len(words) - 1))
    return words[inside] >> (at - inside) * EIGHT & FIRST_BYTES[min(length, EIGHT)]


def _ends_in(word: uint64, separator: int) -> uint64:
    """Eight bits, which say which of the word's bytes are the separator or a line feed."""
    one, other, low = word ^ EACH_BYTE * uint64(separator), word ^ EACH_BYTE * uint64(NEW_LINE), EACH_BYTE * uint64(127)
    is_neither = ((one & low) + low | one) & ((other & low) + low | other)  # in each byte's top bit
    return ~(is_neither | low) * uint64(0x0002040810204081) >> uint64(56)


def _find_cells(
    data: np.ndarray, words: np.ndarray, separator: int, at: uint64, rows: uint64, width: uint64, starts: np.ndarray
) -> bool:
    """Write where each cell of the next `rows` starts, and then where the following row does. False if a row does not
    end after `width` cells. As a block has one line feed for each row, none can then be left inside a row."""
    starts[0], found = at, ONE
    while found <= rows * width:
        if at >= uint64(len(data)):
            return False
        ends = _ends_in(words[at] if at < uint64(len(words)) else _word_at(words, at, EIGHT), separator)
        for nth in range(8):  # it is quicker to write all eight, and let the next word overwrite those to spare
            starts[found + uint64(nth)] = at + ONE + PLACES_OF_BITS[ends, nth]
        found, at = found + BITS_SET[ends], at + EIGHT
    line = ONE
    while line <= rows and data[starts[line * width] - ONE] == NEW_LINE:
        line += ONE
    return bool(line > rows)


def _eight_digits(words: np.ndarray, at: uint64, length: uint64) -> int:
    """The number that one to eight digits spell, or -1 if they are not all digits. It takes them all at once, because
    the processor cannot foresee where a loop over them would end."""
    digits = (_word_at(words, at, length) ^ EACH_BYTE * uint64(ZERO)) << (EIGHT - length) * EIGHT
    if (digits | digits + EACH_BYTE * uint64(127 - 9)) & EACH_BYTE * uint64(128):  # a byte is above 9
        return -1
    pairs = (digits * uint64(10) + (digits >> EIGHT)) & uint64(0x00FF00FF00FF00FF)
    fours = (pairs * uint64(100) + (pairs >> SIXTEEN)) & uint64(0x0000FFFF0000FFFF)
    return int(np.int64((fours * uint64(10_000) + (fours >> uint64(32))) & uint64(0xFFFFFFFF)))


def _read_number(data: np.ndarray, words: np.ndarray, start: uint64, end: uint64) -> tuple[int, int]:
    """A cell's digits as a whole number, and how many come after its point. The second is -1 if it is not plain."""
    first = start + uint64(data[start] == MINUS)
    if first == end or end - first > uint64(MOST_DIGITS):
        return 0, -1
    length, fraction = min(end - first, EIGHT), 0
    number = _eight_digits(words, first, length)
    number, at = (0, first) if number < 0 else (number, first + length)
    while at < end:
        if ZERO <= data[at] <= ZERO + 9:
            number = number * 10 + (data[at] - ZERO)
        elif data[at] == POINT and not fraction and first < at < end - ONE:
            fraction = int(np.int64(end - at - ONE))
        else:
            return 0, -1
        at += ONE
    return number if first == start else -number, fraction


@compiled
def _fill(data: np.ndarray, words: np.ndarray, separator: int, kinds: np.ndarray, cells: Cells) -> bool:
    places, numbers, codes, blanks, texts, counts = cells
    decimals, width, at = numbers.view(np.float64), uint64(len(kinds)), uint64(0)
    slots = np.zeros((len(codes), 1 << SLOT_BITS), np.uint16)  # a code, counted from 1
    keys = np.empty((len(codes), MOST_DISTINCT, 3), uint64)
    starts = np.empty(ROWS_AT_ONCE * len(kinds) + 8, uint64)
    for top in range(0, blanks.shape[1], ROWS_AT_ONCE):
        rows = uint64(min(ROWS_AT_ONCE, blanks.shape[1] - top))
        if not _find_cells(data, words, separator, at, rows, width, starts):
            return False
        at = starts[rows * width]
        for column in range(width):
            kind, place = kinds[column], places[column]
            for line in range(uint64(0) if kind == PASSED_OVER else rows):
                row, start = uint64(top) + line, starts[line * width + column]
                end = starts[line * width + column + ONE] - ONE
                if start == end:
                    blanks[column, row] = True
                elif kind == CODED:
                    if end - start >= uint64(LONGEST_CODED) or counts[place] == MOST_DISTINCT:
                        return False
                    low, middle, high = _word_at(words, start, end - start), uint64(0), uint64(0)
                    if end - start > EIGHT:
                        middle = _word_at(words, start + EIGHT, end - start - EIGHT)
                    if end - start > SIXTEEN:
                        high = _word_at(words, start + SIXTEEN, end - start - SIXTEEN)
                    slot = ((high * MIXER + middle) * MIXER + low) * MIXER >> uint64(64 - SLOT_BITS)
                    while slots[place, slot]:
                        code = uint64(slots[place, slot]) - ONE
                        if (keys[place, code, 0], keys[place, code, 1], keys[place, code, 2]) == (low, middle, high):
                            break
                        slot = (slot + ONE) & uint64((1 << SLOT_BITS) - 1)
                    if not slots[place, slot]:
                        new = counts[place]
                        keys[place, new, 0], keys[place, new, 1], keys[place, new, 2] = low, middle, high
                        texts[place, new, 0], texts[place, new, 1] = start, end
                        slots[place, slot] = counts[place] = new + 1
                    codes[place, row] = slots[place, slot] - 1
                else:
                    number, fraction = _read_number(data, words, start, end)
                    if fraction < 0 or (fraction and kind == WHOLE):
                        return False
                    if kind == WHOLE:
                        numbers[place, row] = number
                    else:
                        decimals[place, row] = number / POWERS_OF_TEN[fraction] if fraction else number
    return True


def split(data: bytes, lines: int, separator: str, kinds: list[int]) -> Cells | None:
    """Parse a block of plain lines, or return None if any cell is in doubt. No bounds are checked, so `data` must have
    exactly `lines` line feeds and no zero byte."""
    if len(data) < max(8, lines * len(kinds)) or b'"' in data:
        return None
    kind, words = np.array(kinds, np.uint8), np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    coded, numeric = np.cumsum(kind == CODED), np.cumsum((kind == WHOLE) | (kind == DECIMAL))
    cells = Cells(
        place=(np.where(kind == CODED, coded, numeric) - 1).astype(uint64),
        numbers=np.zeros((numeric[-1], lines), np.int64),
        codes=np.zeros((coded[-1], lines), np.uint16),
        blanks=np.zeros((len(kinds), lines), bool),
        texts=np.empty((coded[-1], MOST_DISTINCT, 2), np.int64),
        counts=np.zeros(coded[-1], np.int64),
    )
    return cells if _fill(np.frombuffer(data, np.uint8), words, ord(separator), kind, cells) else None
