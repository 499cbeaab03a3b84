"""What the product says about its input: problems, which stop a run, and notices, which do not."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

LONGEST_VALUE_SHOWN = 60
UIG_NOT_SUPPLIED = (
    "uig_not_supplied",
    "These figures are not UG. Since 1 June 2017 the NDM allocation has left UG out, and the UIG feed is absent. "
    "Supply UIG.csv, with each LDZ's daily UIG or National Gas's portal export of it. If your ALLOCATIONS already "
    "include UIG, set uig.in_allocations = true.",
)


@dataclass(frozen=True)
class Problem:
    """One fault: where it is, what is wrong and what to do."""

    cause: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else f"row {self.row}",
            self.column and f"column {self.column}",
            None if self.value is None else f"value {self.value[:LONGEST_VALUE_SHOWN]!r}",
        ]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class InputError(Exception):
    """The input cannot give a sound answer. Commands print the problems and exit with status 2."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = list(dict.fromkeys(Problem(p) if isinstance(p, str) else p for p in problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunFailed(Exception):
    """A run failed for another reason than its input. Commands exit with status 1."""


class Notice(UserWarning):
    """Something that an analyst should know, under a code that stays the same between releases."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message


def notice(code: str, message: str) -> None:
    """Raise a Python warning: a notebook shows it, and the pipeline keeps it with the result."""
    warnings.warn(Notice(code, message), stacklevel=2)


@contextmanager
def collected_notices() -> Iterator[list[Notice]]:
    """Gather the notices given inside the block. Other warnings pass through."""
    found: list[Notice] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        show = warnings.showwarning
        warnings.showwarning = lambda message, *place, **more: (
            found.append(message) if isinstance(message, Notice) else show(message, *place, **more)
        )
        yield found
