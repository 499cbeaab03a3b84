"""Tools for compiled loops over rows that are in order of meter point."""

import numpy as np

from aug_pipeline.compiled import array_of, compiled


@compiled
def _find_first_rows(keys: np.ndarray, first: np.ndarray) -> None:
    for row in range(len(keys)):
        first[keys[row] + 1] = row + 1
    for key in range(1, len(first)):
        first[key] = max(first[key], first[key - 1])


def first_rows(keys: np.ndarray, count: int) -> np.ndarray:
    """Row offsets for sorted keys from 0 to `count` − 1: key k's rows are `first[k]:first[k + 1]`."""
    first = np.zeros(count + 1, np.int64)
    _find_first_rows(array_of(keys, np.int32), first)
    return first


def _move_first(values: np.ndarray, first: int, stop: int, pivot: float, with_equals: bool) -> int:
    """Move the values below `pivot` to the front of `values[first:stop]`, and return where they end. It never branches
    on a value, which a processor could not predict."""
    end = first
    for place in range(np.uint64(first), np.uint64(stop)):
        value = values[place]
        values[place], values[np.uint64(end)] = values[np.uint64(end)], value
        end += not value > pivot if with_equals else value < pivot
    return end


def nth_smallest(values: np.ndarray, count: int, n: int) -> float:
    """The nth smallest (from 0) of the first `count` values, by quickselect. It reorders them, so that
    none before place n is larger."""
    first, stop = 0, count
    while first <= n and stop - first > 1:
        pivot = values[n]
        below = _move_first(values, first, stop, pivot, False)
        if n < below:
            stop = below
        else:
            first = _move_first(values, below, stop, pivot, True)
    return values[n]
