"""What the product says about its input: problems, which stop a run, and notices, which do not."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any

LONGEST_VALUE_SHOWN = 60
UIG_NOT_SUPPLIED = (
    "uig_not_supplied",
    "These figures are not UG. Since 1 June 2017 the NDM allocation has left UG out, and the UIG feed is absent. "
    "Supply UIG.csv, with each LDZ's daily UIG or National Gas's portal export of it. If your ALLOCATIONS already "
    "include UIG, set uig.in_allocations = true.",
)


def some(names: list[str], most: int = 6, separator: str = ", ") -> str:
    """The first few names for a message, and how many more there are."""
    return separator.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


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


@dataclass(frozen=True)
class Finding:
    """Something that an analyst should know, under a `code` that stays the same between releases.

    `seen` says what was seen, and `fix` what to do. `effect_kwh` is what it has probably added to UG, so a negative one
    means that UG is too low; it is None if that cannot be sized. `makes_unfit` is None if the code alone decides.
    `accepted` says who accepted it and why, in their own words. A failed check that a shift in UG caused, wholly or in
    part, `is_from_a_shift`.
    """

    code: str
    seen: str
    fix: str = ""
    feed: str | None = None
    ldz: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    effect_kwh: float | None = None
    makes_unfit: bool | None = None
    accepted: str = ""
    is_from_a_shift: bool | None = None

    @property
    def message(self) -> str:
        return f"{self.seen} {self.accepted or self.fix}".strip()

    def stored(self) -> list[Any]:
        """As the store keeps it: the code, what was seen, and then any other fields that are set."""
        code, seen, *others = vars(self).items()
        details = {name: str(v) if isinstance(v, date) else v for name, v in others if v is not None and v != ""}
        return [code[1], seen[1], details] if details else [code[1], seen[1]]

    @classmethod
    def from_stored(cls, entry: list[Any]) -> "Finding":
        code, seen, details = entry[0], entry[1], entry[2] if len(entry) > 2 else {}
        days = {name: date.fromisoformat(details[name]) for name in ("first_day", "last_day") if name in details}
        return cls(code, seen, **details | days)


class Notice(UserWarning):
    """A finding, as a Python warning. `details` are its other fields."""

    def __init__(self, code: str, message: str, **details: Any) -> None:
        self.finding = Finding(code, message, **details)
        self.code, self.message = code, self.finding.message
        super().__init__(code, self.message)

    def __str__(self) -> str:
        return self.message

    @classmethod
    def of(cls, finding: Finding) -> "Notice":
        return cls(finding.code, finding.seen, **dict(list(vars(finding).items())[2:]))


def notice(code: str, message: str, **details: Any) -> None:
    """Raise a finding as a Python warning: a notebook shows it, and the pipeline keeps it with the result."""
    warnings.warn(Notice(code, message, **details), stacklevel=2)


def report(finding: Finding) -> None:
    """`notice`, for a finding that is already made."""
    warnings.warn(Notice.of(finding), stacklevel=2)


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
