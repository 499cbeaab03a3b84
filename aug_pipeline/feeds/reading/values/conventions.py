"""Infer a file's date order (day or month first) and decimal mark from the values that can be read only one way."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import polars as pl

from aug_pipeline.feeds.models.feed import DAY_FIRST, MONTH_FIRST, Column, Feed, Guidance
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.feeds.reading.values.date_columns import NOT_MOVED, DateColumn, Form
from aug_pipeline.feeds.reading.values.read_types import ReadTypes
from aug_pipeline.problems import InputError, Problem, notice

EITHER_ORDER = "either order"
DECIMAL_POINT, DECIMAL_COMMA, EITHER_MARK = "a decimal point", "a decimal comma", "either mark"
ROUNDED, PLACEHOLDER, LATE_EVENING = "exponent_form", "placeholder_date", NOT_MOVED
CUT_OPEN_END, LIKE_AN_OPEN_END = "open_end_assumed", "date_like_an_open_end"
WARNINGS = {
    CUT_OPEN_END: "is taken for 9999, and so for no end, as are all like it. If it is 1999, write that in full.",
    LIKE_AN_OPEN_END: "is taken as an end in 1999. If it was 9999 and lost its century, leave all like it blank.",
    ROUNDED: "is in exponent form without all its digits. It is taken as exact.",
    PLACEHOLDER: "stands for a date that is not known. It is taken as blank, as are all like it.",
    LATE_EVENING: "is 23:00 in Britain, and is taken as that day. If it is the next day's midnight, give dates alone.",
}
ROWS_THAT_NEED_TWO_PROOFS = 200
USUALLY_THE_FIRST = {"aq_effective_date", "month", "formula_year", "year"}
DAILY = {"gas_day", "settlement_date", "applicable_for", "applicable_at", "generated_time", "read_date"}


class Sighting(NamedTuple):
    row: int
    column: str | None
    value: str


class Reread(Exception):
    """A file has proved to follow another convention than the one that it was being read by."""


@dataclass
class Conventions:
    """One file's date order and decimal mark, with the evidence `seen` so far.

    Only a semicolon-separated file can have decimal commas, and it is first read as having them. `doubtful` has each
    column's ambiguous dates, read day first. `guessed` is the reason for assuming month first without proof.
    `converted` caches parsed texts, and `date_columns` holds each column's evidence, by column and date order.
    """

    source: str
    semicolons: bool
    told: Guidance = field(default_factory=Guidance)
    month_first: bool = False
    guessed: str | None = None
    decimal_point_proved: bool = False
    seen: dict[str, Sighting] = field(default_factory=dict)
    month_first_proofs: set[str] = field(default_factory=set)
    doubtful: dict[str, set[date]] = field(default_factory=lambda: defaultdict(set))
    shippers: set[str] = field(default_factory=set)
    converted: dict[tuple[str, bool], pl.DataFrame] = field(default_factory=dict)
    point_may_group_thousands: bool = False
    date_columns: dict[tuple[str, bool], tuple[Column, DateColumn]] = field(default_factory=dict)

    @classmethod
    def of(cls, feed: Feed, block: Block) -> "Conventions":
        is_told = feed.told.date_order == MONTH_FIRST
        why = "parameters.toml says so" if is_told else None
        semicolons, in_doubt = block.header.separator == ";", block.header.point_may_group_thousands
        return cls(block.source, semicolons, feed.told, is_told, why, point_may_group_thousands=in_doubt)

    @cached_property
    def read_types(self) -> ReadTypes:
        return ReadTypes(self.told.read_types)

    def date_column(self, column: Column) -> DateColumn:
        return self.date_columns.setdefault((column.name, self.month_first), (column, DateColumn()))[1]

    def _dates_as_read(self) -> list[tuple[Column, DateColumn]]:
        return [each for (_, month_first), each in self.date_columns.items() if month_first == self.month_first]

    def note_stated_orders(self, block: Block) -> None:
        """A format such as MM/DD/YYYY in a header or a title counts as proof, unless parameters.toml says otherwise."""
        for order, words, row in () if self.told.date_order else block.date_orders:
            self.seen.setdefault(order, Sighting(row, None, words))
            self.month_first_proofs |= {words, order} if order == MONTH_FIRST else set()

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
        if (told := self.told.date_order) and (
            other := {DAY_FIRST: MONTH_FIRST, MONTH_FIRST: DAY_FIRST}[told]
        ) in self.seen:
            raise self._refuse(other, f"is written with {other}, but parameters.toml says {told}. Correct one.")
        proved = MONTH_FIRST in self.seen or bool(self.guessed), self.semicolons and DECIMAL_POINT in self.seen
        if proved != (self.month_first, self.decimal_point_proved):
            self.month_first, self.decimal_point_proved = proved
            raise Reread
        for _, dates in self._dates_as_read():
            if dates.has_moved_days and not dates.is_british_midnights:
                dates.has_moved_days = False
                self.converted.clear()
                raise Reread

    @property
    def proved_orders(self) -> set[str]:
        return self.seen.keys() & {DAY_FIRST, MONTH_FIRST}

    @property
    def rests_on_other_files(self) -> bool:
        """Whether it has dates that could go either way, and nothing of its own to settle them."""
        return EITHER_ORDER in self.seen and not (self.proved_orders or self.told.date_order)

    @property
    def is_unproved(self) -> bool:
        return self.rests_on_other_files and not self.guessed

    def weigh(self, others: set[str], remarks: Remarks) -> bool:
        """Guess the date order of a file that proves neither, and return whether it must be re-read month first. That
        is so if `others` prove only month first, or if a column falls wholly on 1 to 12 January, as misread firsts of
        the month would."""
        januaries = {name: days for name, days in self.doubtful.items() if days and all(d.month == 1 for d in days)}
        is_all = len(januaries) == sum(map(bool, self.doubtful.values()))
        strong = [
            name for name, days in januaries.items() if name in USUALLY_THE_FIRST or len({d.year for d in days}) > 1
        ]
        weak = [name for name, days in januaries.items() if is_all and len(days) > 1 and name not in DAILY]
        if others == {MONTH_FIRST}:
            self.guessed = "other files here prove that order"
        elif columns := strong or (weak if others != {DAY_FIRST} else []):
            self.guessed = f"{columns[0].upper()} would otherwise fall wholly on 1 to 12 January"
        elif MONTH_FIRST in others or (is_all and not others):
            words = "read with the day first, but nothing proves that order. Check it, and set [reading.date_order]"
            remarks.add("date_order_unproved", words, self.source)
        self.month_first = bool(self.guessed)
        return self.month_first

    def conclude(self, rows: int, remarks: Remarks) -> None:
        """At the end of the file: refuse what is still ambiguous, and say what was unusual."""
        self.converted.clear()
        if EITHER_MARK in self.seen and not self.seen.keys() & {DECIMAL_POINT, DECIMAL_COMMA}:
            cause = "is ambiguous: nothing in the file shows whether the mark separates thousands or decimals."
            raise self._refuse(EITHER_MARK, f"{cause} Write numbers without thousands separators.")
        counts_as_excel_does = any(dates.count(Form.HIGH_DAY_NUMBER) for _, dates in self._dates_as_read())
        for column, dates in self._dates_as_read():
            if fault := dates.fault(column, counts_as_excel_does):
                raise InputError(Problem(fault, self.source, column=column.header))
            dates.remark(column, self.source, remarks)
        self.read_types.remark(self.source, remarks)
        if self.guessed and not self.told.date_order:
            words = f"read with the month first, because {self.guessed}. If that is wrong, set [reading.date_order]"
            remarks.add("date_order_unproved", words, self.source)
        elif self.month_first and not self.guessed:
            if len(self.month_first_proofs) == 1 and rows > ROWS_THAT_NEED_TWO_PROOFS:
                cause = "is the only date that puts the month first, so it may be a typing error."
                raise self._refuse(MONTH_FIRST, f"{cause} Correct it, or write the dates as 2009-04-01.")
            row, _, value = self.seen[MONTH_FIRST]
            remarks.add("month_first", "read with the month first", f"{self.source} ({value!r} in row {row})")
        for code in (code for code in WARNINGS if code in self.seen):
            notice(code, str(Problem(WARNINGS[code], self.source, *self.seen[code])))
