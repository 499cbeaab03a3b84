"""Tools for compiled loops over rows that are in order of meter point."""

import numpy as np

from aug_pipeline.compiled import array_of, compiled


@compiled
def _find_first_rows(keys: np.ndarray, first: np.ndarray) -> None:
    for key in keys:
        first[key + 1] += 1
    for key in range(1, len(first)):
        first[key] += first[key - 1]


def first_rows(keys: np.ndarray, count: int) -> np.ndarray:
    """Row offsets for sorted keys from 0 to `count` − 1: key k's rows are `first[k]:first[k + 1]`."""
    first = np.zeros(count + 1, np.int64)
    _find_first_rows(array_of(keys, np.int32), first)
    return first


def nth_smallest(values: np.ndarray, count: int, n: int) -> float:
    """The nth smallest (from 0) of the first `count` values, by quickselect. It reorders them in place."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[n], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < n:
            low = left
        if n < left:
            high = right
    return values[n]
