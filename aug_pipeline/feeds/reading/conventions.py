"""Day or month first, and decimal point or comma: settled for a whole file by the values that allow only one."""

from dataclasses import dataclass, field
from typing import NamedTuple

from aug_pipeline.problems import InputError, Problem, notice

DAY_FIRST, MONTH_FIRST, EITHER_ORDER = "day first", "month first", "either order"
DECIMAL_POINT, DECIMAL_COMMA, EITHER_MARK = "a decimal point", "a decimal comma", "either mark"
ROUNDED = "rounded"
ROWS_THAT_NEED_TWO_PROOFS = 200


class Sighting(NamedTuple):
    row: int
    column: str
    value: str


class Reread(Exception):
    """A file has proved to follow another convention than the one that it was being read by."""


@dataclass
class Conventions:
    """Only a file with semicolons between its cells can have decimal commas, and it is first read as having them."""

    source: str
    semicolons: bool
    month_first: bool = False
    decimal_point_proved: bool = False
    seen: dict[str, Sighting] = field(default_factory=dict)
    month_first_proofs: set[str] = field(default_factory=set)

    @property
    def decimal_comma(self) -> bool:
        return self.semicolons and not self.decimal_point_proved

    def _refuse(self, kind: str, cause: str) -> InputError:
        return InputError(Problem(cause, self.source, *self.seen[kind]))

    def settle(self) -> None:
        """After each block: refuse a file that proves both ways, and start again if it proves the other way."""
        for usual, other, fix in (
            (DAY_FIRST, MONTH_FIRST, "Write every date one way, best as 2009-04-01."),
            (DECIMAL_COMMA, DECIMAL_POINT, "Write every number one way."),
        ):
            if usual in self.seen and other in self.seen:
                row, _, value = self.seen[usual]
                raise self._refuse(other, f"is written with {other}, but {value!r} in row {row} with {usual}. {fix}")
        proved = MONTH_FIRST in self.seen, DECIMAL_POINT in self.seen
        if proved != (self.month_first, self.decimal_point_proved):
            self.month_first, self.decimal_point_proved = proved
            raise Reread

    def conclude(self, rows: int) -> None:
        """At the end of the file: refuse what is still ambiguous, and say what was unusual."""
        if EITHER_MARK in self.seen and not self.seen.keys() & {DECIMAL_POINT, DECIMAL_COMMA}:
            cause = "is ambiguous: nothing in the file shows whether the mark separates thousands or decimals."
            raise self._refuse(EITHER_MARK, f"{cause} Write numbers without thousands separators.")
        if self.month_first:
            if len(self.month_first_proofs) == 1 and rows > ROWS_THAT_NEED_TWO_PROOFS:
                cause = "is the only date that puts the month first, so it may be a typing error."
                raise self._refuse(MONTH_FIRST, f"{cause} Correct it, or write the dates as 2009-04-01.")
            row, _, value = self.seen[MONTH_FIRST]
            notice("month_first", f"{self.source} is read with the month first, because of {value!r} in row {row}.")
        if ROUNDED in self.seen:
            cause = "is in exponent form without all its digits. It is taken as exact."
            notice("exponent_form", str(Problem(cause, self.source, *self.seen[ROUNDED])))
