"""A fast look-up from each of millions of ids to a one-byte value, in about one memory access each."""

import numpy as np

from aug_pipeline.store.shelves import MIXER

VALUE_BITS, EMPTY, SLOTS_FOR_AN_ID, AT_ONCE = 8, -1, 2, 1 << 20


class IdIndex:
    """A vectorised hash table with linear probing. Each entry packs an id and its 8-bit value into one integer."""

    def __init__(self, ids: np.ndarray, values: np.ndarray) -> None:
        self._size = SLOTS_FOR_AN_ID * len(ids) + 1
        self._entries = np.full(self._size, EMPTY, np.int64)
        for start in range(0, len(ids), AT_ONCE):
            some = slice(start, start + AT_ONCE)
            entries, slots = ids[some] << VALUE_BITS | values[some], self._slots(ids[some])
            while len(entries):
                free = self._entries[slots] == EMPTY
                self._entries[slots[free]] = entries[free]
                lost = np.flatnonzero(self._entries[slots] != entries)
                entries, slots = entries[lost], (slots[lost] + 1) % self._size

    def _slots(self, ids: np.ndarray) -> np.ndarray:
        half = np.uint64(32)
        return ((ids.view(np.uint64) * MIXER >> half) * np.uint64(self._size) >> half).view(np.int64)

    def values_of(self, ids: np.ndarray, absent: int) -> np.ndarray:
        slots = self._slots(ids)
        entries = self._entries.take(slots)
        rows = np.flatnonzero(entries >> VALUE_BITS != ids)
        while len(rows := rows[entries[rows] != EMPTY]):
            slots[rows] += 1
            entries[rows] = found = self._entries.take(slots[rows], mode="wrap")
            rows = rows[found >> VALUE_BITS != ids[rows]]
        return np.where(entries == EMPTY, np.uint8(absent), entries.astype(np.uint8))
