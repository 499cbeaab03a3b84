"""Rows that are not data: blanks, rules, repeated headers and titles, totals, notes, and an export's row count.

Only rows that failed to read as data are looked at here, so a clean file pays nothing for it.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.conventions import Conventions
from aug_pipeline.feeds.reading.header import Block, Header, columns_named, is_header
from aug_pipeline.feeds.reading.remarks import Remarks, some
from aug_pipeline.feeds.reading.scales import Scales
from aug_pipeline.feeds.reading.units import units_in
from aug_pipeline.feeds.reading.values import Parser, is_blank
from aug_pipeline.problems import InputError, Problem

NOTHING = re.compile(r"[\s=+_-]*|sep=.?|spool off", re.IGNORECASE)
ROW_COUNT = re.compile(
    r"\(?(no|\d[\d,. ]*) (?:rows?|row\(s\)|records?)(?: (?:selected|affected|exported|returned))?\.?\)?", re.IGNORECASE
)
TOTAL = re.compile(r"(?:grand )?totals?:?", re.IGNORECASE)
NOTE = re.compile(
    r"[*#©†]|(?:notes?|source|generated|produced|printed|exported|extracted|report|page|end of|confidential)\b", re.I
)
PROSE = re.compile(r"[^\W\d][^;|\t]* [^;|\t]*")
FEWEST_WORDS_UNLIKE_A_NAME = 5
# The first and last records of Xoserve's files. That the last counts the rows of data is an assumption.
OPENING, CLOSING = "A00", "Z99"
ROWS = "rows"


def _filled(cells: Sequence[str | None]) -> list[str]:
    return [cell.strip() for cell in cells if cell and cell.strip()]


def _is_nothing(filled: list[str]) -> bool:
    return bool(NOTHING.fullmatch(" ".join(filled)))


def without_blank_rows(block: Block) -> Block:
    """At once, because a sheet may end in a million of them."""
    first = block.cells[str(min(block.header.places.values()))]
    if block.as_text or not (first.null_count() or first.str.starts_with(" ").any() or (first == "").any()):
        return block
    filled = pl.any_horizontal(pl.exclude("row").str.contains(r"\S")).fill_null(False)
    return replace(block, cells=block.cells.filter(filled | pl.col("row").is_in(list(block.misshapen))))


class Furniture:
    """Follows one source from block to block. A total or a count may cover the whole of it, or the latest section."""

    def __init__(self, feed: Feed, conventions: Conventions, scales: Scales, header: Header) -> None:
        self.feed, self.conventions, self.scales = feed, conventions, scales
        self.passed_over = {"titles": [n for n, row in enumerate(header.above, 1) if not _is_nothing(_filled(row))]}
        self._unclosed = any(_filled(row)[:1] == [OPENING] for row in header.above)
        self._summed = [name for name, column in feed.columns.items() if column.reading.form in ("whole", "number")]
        self._has_bad_rows = self.has_total = False
        self._so_far: Counter[str] = Counter()
        self._section_starts: dict[str, Counter[str]] = {}

    def sift(self, block: Block, sound: pl.DataFrame, suspects: pl.Series) -> set[int]:
        """The suspect rows that are furniture. Stops if a total or a count disagrees with the rows above it."""
        titles = {tuple(_filled(row)) for row in block.header.above}
        found: set[int] = set()
        bad_rows = 0

        def sums_before(row: int | None) -> Counter[str]:
            above = sound if row is None else sound.slice(0, sound["row"].search_sorted(row))
            sums = self._so_far.copy()
            sums.update({name: above[name].sum() for name in self._summed} | {ROWS: above.height + bad_rows})
            return sums

        rows = block.cells.filter(pl.col("row").is_in(suspects.implode())).rows() if len(suspects) else []
        for row, *cells in rows:
            filled = _filled(cells)
            line, kind = " ".join(filled), "totals and counts"
            if _is_nothing(filled):
                kind = ""
            elif row == self.scales.row_of_units:
                kind = "units"
            elif filled[0] == OPENING or tuple(filled) in titles:
                kind, self._unclosed = "titles", self._unclosed or filled[0] == OPENING
            elif filled[0] == CLOSING and len(filled) == 2 and filled[1].isdecimal():
                self._check_count(block, row, line, int(filled[1]), sums_before(row))
                self._unclosed = False
            elif count := ROW_COUNT.fullmatch(line):
                self._check_count(block, row, line, int(re.sub(r"\D", "", count[1]) or 0), sums_before(row))
            elif any(map(TOTAL.fullmatch, filled)) and self._has_no_date(block, cells):
                self.has_total = True
                if not (bad_rows or self._has_bad_rows):  # else the sums lack them, and they are reported instead
                    self._check_total(block, row, cells, sums_before(row))
            elif not filled[0][0].isdigit() and is_header(self.feed, cells):
                if columns_named(self.feed, cells) != block.header.places:
                    cause = "is a second header, with its columns in another order. Supply the files separately."
                    raise InputError(Problem(cause, block.source, row))
                if units_in(line) != units_in(" ".join(block.header.cells)):
                    cause = "is a second header, with other units. Supply the files separately."
                    raise InputError(Problem(cause, block.source, row))
                self._section_starts["header"], kind = sums_before(row), "the header again"
            elif self._is_a_note(block, cells, filled):
                self.scales.refuse_contradiction(filled, row)
                kind = "notes"
            else:
                bad_rows += 1
                continue
            found.add(row)
            self.passed_over.setdefault(kind, []).append(row)
        self._so_far = sums_before(None)
        self._has_bad_rows |= bad_rows > 0
        return found

    def conclude(self, source: str, remarks: Remarks) -> None:
        if self._unclosed:
            cause = f"has an {OPENING} record and no {CLOSING}, so it is probably truncated. Copy or export it again."
            raise InputError(Problem(cause, source))
        for kind, rows in self.passed_over.items():
            if kind and rows:
                place = f"{source} row{'s' * (len(rows) > 1)} {some(list(map(str, rows)))}"
                remarks.add("rows_not_data", f"not data, but {kind}", place)

    def _is_a_note(self, block: Block, cells: list[str | None], filled: list[str]) -> bool:
        """Words alone in a row. A row cut short after a name or a category must not pass for one."""
        required = sum(not column.may_be_blank for column in self.feed.columns.values())
        if NOTE.match(filled[0]):
            return len(filled) < max(required, 2) and (len(filled) == 1 or " " in filled[0] or ":" in filled[0])
        first = next((n for n, place in block.header.places.items() if cells[place] and cells[place].strip()), None)  # type: ignore[union-attr]
        may_be_a_value = first and self.feed.columns[first].reading.form in ("text", "reference", "code")
        is_long = len(" ".join(filled).split()) >= FEWEST_WORDS_UNLIKE_A_NAME
        is_prose = all(map(PROSE.fullmatch, filled)) and len(filled) < max(required, 2)
        return is_prose and (is_long or not may_be_a_value)

    def _has_no_date(self, block: Block, cells: list[str | None]) -> bool:
        """So that a bad row with "Total" in a column of notes is not mistaken for one."""
        forms = {place: self.feed.columns[name].reading.form for name, place in block.header.places.items()}
        return not any(
            re.search(r"\d", cells[place] or "") for place, form in forms.items() if form in ("date", "month", "year")
        )

    def _spans(self, sums: Counter[str], name: str, kind: str) -> list[float]:
        starts = (self._section_starts.get(start, Counter()) for start in (kind, "header"))
        return [sums[name], *(sums[name] - start[name] for start in starts)]

    def _check_count(self, block: Block, row: int, line: str, stated: int, sums: Counter[str]) -> None:
        if stated not in self._spans(sums, ROWS, "count"):
            cause = f"but {sums[ROWS]:,} rows stand above it. Some were lost or added: export the file again."
            raise InputError(Problem(cause, block.source, row, value=line))
        self._section_starts["count"] = sums

    def _check_total(self, block: Block, row: int, cells: list[str | None], sums: Counter[str]) -> None:
        if row in block.misshapen and len(_filled(cells)) > 1:
            raise InputError(Problem(f"the Total row {block.misshapen[row]}", block.source, row))
        for name in (name for name in self._summed if name in block.header.places):
            column, text = self.feed.columns[name], pl.Series([cells[block.header.places[name]]], dtype=pl.String)
            if is_blank(text).item() or TOTAL.fullmatch(text.item().strip()):
                continue
            stated = Parser(column, text, pl.Series([row]), self.conventions).values.item()
            decimals = len(f"{stated or 0:.9f}".rstrip("0").partition(".")[2])
            spans = [span / self.scales.factors.get(name, 1) for span in self._spans(sums, name, "total")]
            if stated is None or not any(
                math.isclose(stated, s, abs_tol=0.5 / 10**decimals, rel_tol=1e-13) for s in spans
            ):
                cause = (
                    f"the Total disagrees with the rows, which add up to {spans[0]:,.12g}. Correct one or the other."
                )
                raise InputError(Problem(cause, block.source, row, column.header, text.item()))
        self._section_starts["total"] = sums
