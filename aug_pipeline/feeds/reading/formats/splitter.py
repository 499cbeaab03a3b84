"""A Numba parser for plain (unquoted, regular) lines. It gives up on a block unless every cell is unambiguous.

Plain digits become numbers. Any other column becomes its distinct texts and a code for each cell, so the usual rules
still read every date and word. The pass is one function because handing an array to another doubles its time, and its
indexes are unsigned because that spares each look-up a test for a negative one.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy import uint64

from aug_pipeline.compiled import compiled
from aug_pipeline.feeds.reading.formats.grid import CODED, DECIMAL, PASSED_OVER, WHOLE

MOST_DIGITS = 15  # such a number and any power of ten that divides it are exact, so the quotient is rounded right
LONGEST_CODED, SLOT_BITS = 24, 16
MOST_DISTINCT = 1 << (SLOT_BITS - 1)
NEW_LINE, MINUS, POINT, ZERO = b"\n-.0"
POWERS_OF_TEN = np.array([float(10**power) for power in range(MOST_DIGITS + 1)])
ONE, EIGHT, EACH_BYTE, MIXER = map(uint64, (1, 8, 0x0101010101010101, 0x9E3779B97F4A7C15))


class Cells(NamedTuple):
    """The parsed block, indexed by column and row. A DECIMAL column's `values` are the bits of floats. A CODED one's
    are indexes into its `texts`: the start and end offsets of each of its `counts` distinct cells."""

    values: np.ndarray
    blanks: np.ndarray
    texts: np.ndarray
    counts: np.ndarray


@numba.njit
def _before_the_end(word: uint64, separator: int) -> tuple[uint64, uint64]:
    """The bytes of an eight-byte `word` that come before any separator or line feed, and their count."""
    one, other = word ^ EACH_BYTE * uint64(separator), word ^ EACH_BYTE * uint64(NEW_LINE)
    ends = ((one - EACH_BYTE) & ~one | (other - EACH_BYTE) & ~other) >> uint64(7) & EACH_BYTE  # 1 in a byte that is 0
    mask = (ends - ONE) & ~ends
    return word & mask, (mask & EACH_BYTE) * EACH_BYTE >> uint64(56)


@compiled
def _fill(data: np.ndarray, words: np.ndarray, separator: int, kinds: np.ndarray, cells: Cells) -> bool:
    values, blanks, texts, counts = cells
    decimals, width, at, last_word = values.view(np.float64), len(kinds), uint64(0), uint64(len(words) - 1)
    slots = np.zeros((width, 1 << SLOT_BITS), np.uint16)  # a code, counted from 1
    keys = np.empty((width, MOST_DISTINCT, 3), uint64)
    for row in range(values.shape[1]):
        for column in range(width):
            kind, start = kinds[column], at
            if data[at] == separator or data[at] == NEW_LINE:
                blanks[column, row], values[column, row] = True, 0
            elif kind in (CODED, PASSED_OVER):
                low = middle = high = uint64(0)
                length = EIGHT
                while length == EIGHT:
                    inside = min(at, last_word)
                    word, length = _before_the_end(words[inside] >> (at - inside) * EIGHT, separator)
                    low, middle, high, at = word, low, middle, at + length
                if kind == CODED:
                    if at - start >= LONGEST_CODED or counts[column] == MOST_DISTINCT:
                        return False
                    slot = ((high * MIXER + middle) * MIXER + low) * MIXER >> uint64(64 - SLOT_BITS)
                    while slots[column, slot]:
                        code = uint64(slots[column, slot]) - ONE
                        if (keys[column, code, 0], keys[column, code, 1], keys[column, code, 2]) == (low, middle, high):
                            break
                        slot = (slot + ONE) & uint64((1 << SLOT_BITS) - 1)
                    if not slots[column, slot]:
                        new = counts[column]
                        keys[column, new, 0], keys[column, new, 1], keys[column, new, 2] = low, middle, high
                        texts[column, new, 0], texts[column, new, 1] = start, at
                        slots[column, slot] = counts[column] = new + 1
                    values[column, row] = slots[column, slot] - 1
            else:
                at = first = at + uint64(data[at] == MINUS)
                number, fraction = 0, uint64(0)
                while ZERO <= data[at] <= ZERO + 9:
                    number, at = number * 10 + (data[at] - ZERO), at + ONE
                if at > first and kind == DECIMAL and data[at] == POINT and ZERO <= data[at + ONE] <= ZERO + 9:
                    at += ONE
                    while ZERO <= data[at] <= ZERO + 9:
                        number, at, fraction = number * 10 + (data[at] - ZERO), at + ONE, fraction + ONE
                if at == first or at - first > MOST_DIGITS:
                    return False
                number = number if first == start else -number
                if kind == WHOLE:
                    values[column, row] = number
                else:
                    decimals[column, row] = number / POWERS_OF_TEN[fraction]
            if data[at] != (NEW_LINE if column == width - 1 else separator):
                return False
            at += ONE
    return True


def split(data: bytes, lines: int, separator: str, kinds: list[int]) -> Cells | None:
    """Parse a block of plain lines, or return None if any cell is in doubt. No bounds are checked, so `data` must have
    exactly `lines` line feeds and no zero byte."""
    if len(data) < max(8, lines * len(kinds)) or b'"' in data:
        return None
    shape, words = (len(kinds), lines), np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    texts, counts = np.empty((len(kinds), MOST_DISTINCT, 2), np.int64), np.zeros(len(kinds), np.int64)
    cells = Cells(np.empty(shape, np.int64), np.zeros(shape, bool), texts, counts)
    is_plain = _fill(np.frombuffer(data, np.uint8), words, ord(separator), np.array(kinds, np.uint8), cells)
    return cells if is_plain else None
