"""Rows under the header that are not data: footnotes, totals, counts, rules, units, repeated headers and titles, and
what a database's client printed.

Only a row that cannot be data, by the look of its cells, is examined. So a clean file pays almost nothing for this.
"""

import re
from collections.abc import Sequence

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.units import wording_of
from aug_pipeline.feeds.reading.formats.grid import Cells
from aug_pipeline.feeds.reading.layout import client_messages
from aug_pipeline.feeds.reading.layout.block import Block, DateOrder, Total, Units
from aug_pipeline.feeds.reading.layout.header import DATE_FORMAT, Header, columns_named, is_header
from aug_pipeline.feeds.reading.layout.titles import date_orders_in, refuse_doubtful_words
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.problems import InputError, Problem, some

NOTHING = re.compile(r"[\s=+_-]*|sep=.?|spool off", re.IGNORECASE)
STARS = re.compile(r"\*{1,6}")  # SAP's label for a total: one star more for each level
FIGURE = re.compile(r"[(+-]?\d[\d,.' ]*[)-]?")
NUMBER_OR_DATE = re.compile(r"-?\d[\d/.:,TZ+ -]*|\d\d?[- ]?[A-Za-z]{3,9}[- ]?\d[\d.: ]*")
GRAND_TOTAL = re.compile(r"(?:grand )?totals?:?", re.IGNORECASE)
TOTAL = re.compile(r"(?:\S+ ){0,3}(?:sub-? ?)?totals?(?: for| of|:| -)?(?: [^\s:]+){0,2}:?", re.IGNORECASE)
LABELS = ("text", "read type")  # the forms of column that accept any words
NOTE = re.compile(
    r"[*©†]|#(?![A-Z/0]+[!?]|N/A|#+$)"
    r"|(?:notes?|source|generated|produced|printed|exported|extracted|report|page|end of|confidential)\b",
    re.IGNORECASE,
)
PAGE = re.compile(r"\bpage (\d+) of (\d+)", re.IGNORECASE)
PROSE = re.compile(r"[^\W\d][^;|\t]* [^;|\t]*")
DESCRIBES_A_COLUMN = re.compile(r"\(.*\)|\[.*\]|[DMY]{2,4}(?:[/.-]?[DMY]{2,4}){1,2}|Y/N|-|UNITS?:?|DATE|TEXT", re.I)
FEWEST_WORDS_UNLIKE_A_NAME = 5
MOST_ERROR_LINES_QUOTED, NOTES_QUOTED_FROM_EACH_END = 3, 4
LONGEST_SIGN_OFF = 10  # lines. So many are examined even if they have the shape of data, as a message can by chance
# The first and last records of Xoserve's files. That the last counts the rows of data is an assumption.
OPENING, CLOSING = "A00", "Z99"
Row = Sequence[str | None]


def filled_cells(cells: Row) -> list[str]:
    return [cell.strip() for cell in cells if cell and cell.strip()]


def _joined(cells: Row, separator: str) -> str:
    return (", " if separator == "," else " ").join(filled_cells(cells))


def _as_written(cells: Cells, rows: dict[int, Row], separator: str) -> list[str]:
    """Some rows' text, for quoting: a text file's own lines, or else their cells joined."""
    if rows and cells.as_typed:
        return [" ".join(line.strip(f"{separator} ").split()) for line in cells.as_typed(list(rows))]
    return [_joined(its, separator) for its in rows.values()]


def refuse_error_above_header(source: str, rows: Sequence[Row], separator: str) -> None:
    for row, cells in enumerate(rows, 1):
        if client_messages.is_error_above_header(" ".join(filled_cells(cells))):
            raise client_messages.failed_export(source, row, [_joined(cells, separator)])


def _is_nothing(filled: list[str]) -> bool:
    return bool(NOTHING.fullmatch(" ".join(filled)))


def _cannot_be_data(feed: Feed, header: Header, frame: pl.DataFrame) -> pl.DataFrame:
    """Rows that lack a required cell, or have words where a number, a date or a code should be."""
    required = {name: place for name, place in header.places.items() if not feed.columns[name].may_be_blank}
    signs = []
    for name, place in required.items():
        reading, column, cell = feed.columns[name].reading, frame[str(place)], pl.col(str(place))
        signs += [cell.is_null()] if column.has_nulls() else []
        if column.dtype.is_numeric() or reading.form in (*LABELS, "reference", "flag"):
            continue
        if reading.form in ("code", "euc"):
            pattern = "(?i)total"
        else:
            pattern = r"^[^0-9]*$|(?i)total|^\s*[AZ](?:00|99)\s*$" + ("" if reading.is_date else "|[a-df-z]")
        if isinstance(column.dtype, pl.Enum):
            odd = column.dtype.categories.filter(column.dtype.categories.str.contains(pattern))
            signs += [cell.is_in(odd.to_list())] if len(odd) else []
        elif reading.form in ("code", "euc", "year") or len(required) == 1 or not _all_start_with_a_digit(column):
            signs.append(cell.str.contains(pattern))
    return frame.filter(pl.any_horizontal(signs)) if signs else frame.clear()


def _all_start_with_a_digit(column: pl.Series) -> bool:
    return column.is_empty() or (str(column.min()) >= "0" and str(column.max()) < ":")


def _without_blank_rows(cells: Cells, header: Header) -> pl.DataFrame:
    """Drop blank rows in one pass: a sheet may end in a million of them."""
    first = cells.frame[str(min(header.places.values()))]
    if not (first.has_nulls() or first.str.starts_with(" ").any() or (first == "").any()):
        return cells.frame
    filled = pl.any_horizontal(pl.exclude("row").str.contains(r"\S")).fill_null(False)
    return cells.frame.filter(filled | pl.col("row").is_in(list(cells.misshapen)))


def _is_of_units(feed: Feed, header: Header, cells: Row) -> bool:
    """Whether a row gives units or formats, such as "kWh" or "DD/MM/YYYY", and not data. An unrecognised word is
    allowed only in a quantity column, and not in the feed's leftmost column."""
    quantities = {place for name, place in header.places.items() if feed.columns[name].reading.is_quantity}
    filled = {place: cell.strip() for place, cell in enumerate(cells) if cell and cell.strip()}
    said = {p: wording_of(cell, True) for p, cell in filled.items() if not DESCRIBES_A_COLUMN.fullmatch(cell)}
    others = {place for place, wording in said.items() if wording.rest or not wording.says_something}
    is_word = all(re.fullmatch(r"[^\W\d]{1,12}\d?", filled[p]) and not TOTAL.fullmatch(filled[p]) for p in others)
    has_words = any(re.search("[A-Za-z%]|000", cell) for cell in filled.values())
    return has_words and is_word and others <= quantities - {min(header.places.values())}


def row_of_units(feed: Feed, header: Header, cells: Cells) -> tuple[int, Row] | None:
    """The number and cells of the first non-blank row under the header, if it is a row of units."""
    for row, *its in cells.frame.head(FEWEST_WORDS_UNLIKE_A_NAME).iter_rows():
        if not _is_nothing(filled_cells(its)):
            return (row, its) if _is_of_units(feed, header, its) else None
    return None


class Footers:
    """Removes the non-data rows from one table's blocks. A row count may cover the table or its latest section."""

    def __init__(self, feed: Feed, source: str, header: Header, units: Units, of_units: tuple[int, Row] | None) -> None:
        self.feed, self.source, self.header, self.units = feed, source, header, units
        self._units_row = filled_cells(of_units[1]) if of_units else []
        self._titles = {tuple(filled_cells(row)) for row in header.above}
        self._passed_over = {"titles": [n for n, r in enumerate(header.above, 1) if not _is_nothing(filled_cells(r))]}
        self._unclosed = any(filled_cells(row)[:1] == [OPENING] for row in header.above)
        self._required = max(sum(not column.may_be_blank for column in feed.columns.values()), 2)
        self._rows_of_data, self._section_starts = 0, {"count": 0, "header": 0}
        self._last_page: tuple[int, re.Match[str]] | None = None
        self._notes: dict[str, None] = {}
        self._error: dict[int, str] = {}

    def block_of(self, cells: Cells) -> Block:
        """The cells without the rows that are not data. Stops if a count disagrees with the rows above it."""
        frame, as_text = cells.frame, cells.as_text
        if as_text and _cannot_be_data(self.feed, self.header, frame).height:
            cells, as_text = Cells(as_text(), as_typed=cells.as_typed), None
        frame = frame if as_text else _without_blank_rows(cells, self.header)
        odd = [] if as_text else _cannot_be_data(self.feed, self.header, frame).rows()
        odd += [] if as_text else [its for its in frame.tail(LONGEST_SIGN_OFF).rows() if self._is_a_message(its[1:])]
        not_data, totals, orders = list[int](), list[Total](), list[DateOrder]()
        suspects = sorted(({row: list(its) for row, *its in odd} | cells.uncut).items())
        self._refuse_error_in_a_cell(frame, [row for row, _ in suspects])
        self._refuse_error_lines(cells, suspects)
        notes: dict[int, Row] = {}
        for row, its in suspects:
            if row in self._error:
                not_data.append(row)
                continue
            above = self._rows_of_data + frame["row"].search_sorted(row) - len(not_data)
            kind = self._kind_of(row, its, above, cells.misshapen.get(row), totals)
            if kind is not None:
                not_data.append(row)
                notes |= {row: its} if kind == "notes" else {}
                self._passed_over.setdefault(kind, []).append(row)
                orders += date_orders_in(" ".join(filled_cells(its)), row) if kind in ("notes", "units") else ()
        self._notes |= dict.fromkeys(_as_written(cells, notes, self.header.separator))
        cut_short = cells.cut_short and not frame.is_empty() and frame["row"][-1] not in not_data
        frame, gone = frame.filter(~pl.col("row").is_in(not_data)) if not_data else frame, set(not_data)
        self._rows_of_data += frame.height
        misshapen = {row: cause for row, cause in cells.misshapen.items() if row not in gone}
        table = self.source, self.header, self.units
        return Block(*table, frame, misshapen, totals, orders, cells.as_typed, cut_short, cells.is_all, as_text)

    def _refuse_error_in_a_cell(self, frame: pl.DataFrame, suspects: list[int]) -> None:
        """An error can start in the middle of a row, and a column of labels would take it for one. Such a row is the
        last, or comes before a suspect one. In other columns the error is a bad value, which the quarantine sees."""
        labels = [str(p) for name, p in self.header.places.items() if self.feed.columns[name].reading.form in LABELS]
        if not labels or frame.is_empty():
            return
        rows = frame.select("row", *labels)
        before = rows.filter(pl.col("row").shift(-1).is_in(suspects)).rows() if suspects else []
        for row, *texts in [*before, rows.row(-1)]:
            if (errors := list(filter(client_messages.has_error_code, filled_cells(texts)))) and row not in suspects:
                raise client_messages.failed_export(self.source, row, errors)

    def _refuse_error_lines(self, cells: Cells, suspects: Sequence[tuple[int, Row]]) -> None:
        """Quote the first error, with the lines that follow it. A heading such as "ERROR:" that ends a block waits for
        the next one."""
        lines: dict[int, Row] = {}
        for row, its in suspects:
            so_far = [*self._error, *lines]
            if so_far and (len(so_far) == MOST_ERROR_LINES_QUOTED or row > so_far[-1] + 2):
                break
            if filled_cells(its) and (so_far or self._is_an_error(its, row in cells.misshapen)):
                lines[row] = its
        self._error |= dict(zip(lines, _as_written(cells, lines, self.header.separator), strict=True))
        waits = list(lines) == cells.frame["row"].tail(1).to_list() and len(self._error) == 1
        if self._error and not (waits and self._error[min(self._error)].endswith(":")):
            raise self._failed_export()

    def _is_a_message(self, cells: Row) -> bool:
        return client_messages.stated_row_count(" ".join(filled_cells(cells))) is not None or self._is_a_sign_off(cells)

    def _is_a_sign_off(self, cells: Row) -> bool:
        """A row of data whose first cell is free text may start as a sign-off does."""
        if not client_messages.is_sign_off(" ".join(filled_cells(cells))):
            return False
        first = next(place for place, cell in enumerate(cells) if cell and cell.strip())
        forms = {place: self.feed.columns[name].reading.form for name, place in self.header.places.items()}
        return forms.get(first, "text") not in (*LABELS, "reference") or not self._has_a_value(cells)

    def _has_a_value(self, cells: Row) -> bool:
        own = [cells[place] for place in self.header.places.values() if place < len(cells)]
        return any(map(NUMBER_OR_DATE.fullmatch, filled_cells(own)))

    def _failed_export(self) -> InputError:
        return client_messages.failed_export(self.source, min(self._error), list(self._error.values()))

    def _is_an_error(self, cells: Row, is_misshapen: bool) -> bool:
        """A row of data may say anything in its free text, unless it breaks off with an error's code."""
        filled = filled_cells(cells)
        if self._has_a_value(cells):
            return is_misshapen and client_messages.has_error_code(" ".join(filled))
        return tuple(filled) not in self._titles and client_messages.is_error(" ".join(filled))

    def _kind_of(self, row: int, cells: Row, above: int, fault: str | None, totals: list[Total]) -> str | None:
        """Classify a suspect row as units, titles, notes and so on, or "" if blank. None means a (bad) data row."""
        filled = filled_cells(cells)
        line, padded = " ".join(filled), [*cells, *[None] * (len(self.header.cells) - len(cells))]
        self._last_page = (row, page) if (page := PAGE.search(line)) else self._last_page
        if _is_nothing(filled):
            return ""
        if filled == self._units_row:
            return "units"
        if filled[0] == OPENING or tuple(filled) in self._titles:
            self._unclosed |= filled[0] == OPENING
            return "titles"
        is_closing = filled[0] == CLOSING and len(filled) == 2 and filled[1].isdecimal()
        if (count := int(filled[1]) if is_closing else client_messages.stated_row_count(line)) is not None:
            self._check_count(row, line, count, above)
            self._unclosed &= not is_closing
            return "totals and counts"
        if self._is_a_sign_off(cells):
            return "the database client's messages"
        if not filled[0][0].isdigit() and is_header(self.feed, cells):
            self._refuse_another_header(row, padded)
            self._section_starts["header"] = above
            totals.append(Total(row))
            return "repeated headers"
        if len(filled) < self._required:
            refuse_doubtful_words(self.feed, self.source, self.header, self.units, line, row)
        if label := self._label_of_total(padded):
            if fault and len(filled) > 1:
                raise InputError(Problem(f"the Total row {fault}", self.source, row))
            figures = [None if cell and cell.strip() == label else cell for cell in padded]
            is_grand = GRAND_TOTAL.fullmatch(label) or (
                STARS.fullmatch(label) and all(map(FIGURE.fullmatch, filled[1:]))
            )
            totals.append(Total(row, figures, bool(is_grand)))
            return "totals and counts"
        if wording_of(line, True).units and _is_of_units(self.feed, self.header, cells):
            raise InputError(Problem("is a second row of units. Supply the files separately.", self.source, row))
        return "notes" if self._is_a_note(padded, filled) else None

    def conclude(self, remarks: Remarks) -> None:
        if self._error:
            raise self._failed_export()
        again = "so it is probably truncated. Copy or export it again."
        if self._unclosed:
            raise InputError(Problem(f"has an {OPENING} record and no {CLOSING}, {again}", self.source))
        if self._last_page and int(self._last_page[1][1]) < int(self._last_page[1][2]):
            row, page = self._last_page
            if self._passed_over.get("repeated headers", [0])[-1] < row or int(page[1]) + 1 < int(page[2]):
                raise InputError(Problem(f"is its last page, {again}", self.source, row, value=page[0]))
        for kind, rows in self._passed_over.items():
            if kind and rows:
                numbers = f"row {rows[0]}" if len(rows) == 1 else f"rows {some(list(map(str, rows)))}"
                code, words = ("notes_skipped", self._quoted_notes()) if kind == "notes" else ("rows_not_data", kind)
                remarks.add(code, words, f"{self.source} ({numbers})")

    def _quoted_notes(self) -> str:
        notes, most = list(self._notes), NOTES_QUOTED_FROM_EACH_END
        if len(notes) <= 2 * most:
            return client_messages.quoted(notes)
        first, last = client_messages.quoted(notes[:most]), client_messages.quoted(notes[-most:])
        return f"{first}, {len(notes) - 2 * most:,} more, and then {last}"

    def _refuse_another_header(self, row: int, cells: Row) -> None:
        def said(each: Row) -> list[object]:
            texts = [each[place] or "" for place in self.header.places.values()]
            return [(wording_of(text, True)[:2], DATE_FORMAT.findall(text)) for text in texts]

        if columns_named(self.feed, cells) != self.header.places:
            cause = "is a second header, with its columns in another order. Supply the files separately."
            raise InputError(Problem(cause, self.source, row))
        if said(cells) != said(self.header.cells):
            raise InputError(
                Problem("is a second header, with other units. Supply the files separately.", self.source, row)
            )

    def _is_a_note(self, cells: Row, filled: list[str]) -> bool:
        """Whether a row is a footnote. A data row cut short after a name or a category must not pass for one."""
        if NOTE.match(filled[0]):
            return len(filled) < self._required and (len(filled) == 1 or " " in filled[0] or ":" in filled[0])
        first = next((name for name, place in self.header.places.items() if (cells[place] or "").strip()), None)
        may_be_a_value = first and self.feed.columns[first].reading.form in (*LABELS, "reference", "code")
        is_long = len(" ".join(filled).split()) >= FEWEST_WORDS_UNLIKE_A_NAME
        is_prose = all(map(PROSE.fullmatch, filled)) and len(filled) < self._required
        return is_prose and (is_long or not may_be_a_value)

    def _label_of_total(self, cells: Row) -> str | None:
        """The label of a total or subtotal row, or None. A row with a date is data, even if a cell says "Total". A
        subtotal must have a figure and no id."""
        first, *others = filled = filled_cells(cells)
        is_starred = STARS.fullmatch(first) and any(map(FIGURE.fullmatch, others))
        label = first if is_starred else next(filter(TOTAL.fullmatch, filled), None)
        with_digits = [
            self.feed.columns[name].reading
            for name, place in self.header.places.items()
            if re.search(r"\d", cells[place] or "") and (cells[place] or "").strip() != label
        ]
        if label is None or any(reading.is_date for reading in with_digits):
            return None
        is_subtotal = any(each.is_quantity for each in with_digits) and all(e.form != "id" for e in with_digits)
        return label if is_subtotal or GRAND_TOTAL.fullmatch(label) else None

    def _check_count(self, row: int, line: str, stated: int, above: int) -> None:
        if stated not in (above, *(above - start for start in self._section_starts.values())):
            cause = f"but {above:,} rows stand above it. Some were lost or added: export the file again."
            raise InputError(Problem(cause, self.source, row, value=line))
        self._section_starts["count"] = above
