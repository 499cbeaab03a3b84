"""Prefetch the next block in a thread while the current one is used. Polars and NumPy release the GIL."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def read_ahead(items: Iterator[T]) -> Iterator[T]:
    """Yield `items`, computing each next one in a background thread. No item may be None. Errors keep their
    order. The thread starts with the second item, because for a small file it costs more than the reading."""
    yield from islice(items, 1)
    item = next(items, None)
    with ThreadPoolExecutor(1) as background:
        while item is not None:
            coming = background.submit(next, items, None)
            yield item
            item = coming.result()
