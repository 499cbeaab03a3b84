"""Tables and paragraphs as plain text."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from aug_pipeline.assurance.findings import Verdict

WIDTH, MOST_REASONS = 82, 3


def wrapped(text: str, **indents: str) -> list[str]:
    """Wrap `text` into lines, with £ and ± spelt out, because not every terminal has them."""
    return textwrap.wrap(text.replace("£", "GBP ").replace("±", "+/-"), WIDTH, **indents)  # type: ignore[arg-type]


def verdict_lines(verdict: Verdict) -> list[str]:
    reasons = (
        wrapped(each, initial_indent="- ", subsequent_indent="  ") for each in verdict.first_reasons(MOST_REASONS)
    )
    return [verdict.headline, *(line for lines in reasons for line in lines)]


def in_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Format rows as aligned lines of text: the first column left-aligned, the others right-aligned."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("   ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return [line.rstrip() for line in lines]


def file_list(paths: Iterable[Path]) -> str:
    return "\n".join(["", "Files:", *(f"  {path}" for path in paths)])
