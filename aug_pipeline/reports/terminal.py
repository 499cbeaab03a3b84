"""Tables as plain text."""

from collections.abc import Iterable, Sequence
from pathlib import Path


def in_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Format rows as aligned lines of text: the first column left-aligned, the others right-aligned."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("   ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return [line.rstrip() for line in lines]


def file_list(paths: Iterable[Path]) -> str:
    return "\n".join(["", "Files:", *(f"  {path}" for path in paths)])
