"""Turning a column's text into values. What cannot be read becomes null, and the reader reports it."""

import re
from collections.abc import Callable
from datetime import time
from functools import cached_property

import polars as pl

from aug_pipeline.feeds.models.columns import OPEN_ENDED, ZONES
from aug_pipeline.feeds.models.feed import DAY_FIRST, MONTH_FIRST, Column
from aug_pipeline.feeds.reading.values import conventions as kinds
from aug_pipeline.feeds.reading.values import dates, numbers
from aug_pipeline.feeds.reading.values.conventions import Conventions, Sighting
from aug_pipeline.feeds.reading.values.date_columns import DateColumn
from aug_pipeline.terms import PROFILE, PROFILES

TEXT = pl.col("text")
EUC = rf"^(?:({'|'.join(ZONES)}):E\d\d)?({'|'.join(PROFILES)})$"
BLANKS = ["", "NULL", "(NULL)", "\\N", "N/A", "#N/A", "NA", "NAN", "NONE", "-", ".", "<NA>", "<NULL>", "[NULL]"]
FLAGS = dict.fromkeys(("Y", "YES", "T", "TRUE", "1"), True) | dict.fromkeys(("N", "NO", "F", "FALSE", "0"), False)
# A decimal column's 1.0000000000. Java writes its zero as 0E-10.
DECIMAL_FLAG = r"^(?:([01])[.,]0+|(0)E-[0-9]+)$"
# What a spreadsheet shows in place of a value. #N/A is among the blanks.
ERROR = r"^(?:#[A-Z/0_]+[!?]|#{2,}|#(?:ERROR|GETTING_DATA)|ERR:[0-9]{3}|=\(A FORMULA .*)$"
SHIPPER = "shipper"
MOST_REMEMBERED = 50_000
SPACING = r"[\s_-]"
WHOLE_WITH_A_POINT = r"^0*([0-9]+)(?:\.0|\.0{4,})?$"  # 1.000 might be a thousand


def _numbered(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Dictionary-encode the text in one pass: return its distinct values, and each cell's index into them."""
    if isinstance(text.dtype, pl.Enum):
        return text.dtype.categories.alias(text.name), text.to_physical()
    own = pl.Categories.random()
    places = text.cast(pl.Categorical(own))
    return own.to_series().alias(text.name), places.to_physical()


def by_distinct(text: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Convert each distinct value once. Dates and codes repeat so often that this is the fast way."""
    distinct, places = _numbered(text)
    converted = convert(distinct)
    if converted.dtype == pl.String and converted.equals(distinct):
        return text
    if converted.dtype == pl.String and text.dtype == pl.Enum:
        converted = converted.cast(pl.Enum(converted.drop_nulls().unique()))
    return converted[places].alias(text.name)


def recoded(text: pl.Series, dtype: pl.DataType) -> pl.Series:
    return by_distinct(text, lambda distinct: distinct.cast(dtype))


def trimmed(text: pl.Series) -> pl.Series:
    """Strip surrounding spaces, and the marks that keep a spreadsheet cell as text: ="007" and '007."""
    return text.str.strip_chars().str.replace(r"""^(?:="(.*)"|'([0-9=+@-].*))$""", "${1}${2}")


def evaluate(text: pl.Series, *expressions: pl.Expr, **named: pl.Expr) -> pl.DataFrame:
    return trimmed(text).str.to_uppercase().to_frame("text").select(*expressions, **named)


def is_blank(text: pl.Series) -> pl.Series:
    return evaluate(text, TEXT.is_in(BLANKS).fill_null(True)).to_series()


def is_placeholder_date(text: pl.Series, column: Column) -> pl.Series:
    return dates.is_placeholder(evaluate(text, TEXT).to_series(), column.reading.years[0])


class Parser:
    """Reads one column of one block, and notes what its values prove about the file's conventions."""

    def __init__(self, column: Column, text: pl.Series, rows: pl.Series, conventions: Conventions) -> None:
        self.column, self.text, self.rows, self.conventions = column, text, rows, conventions

    @cached_property
    def values(self) -> pl.Series:
        if self.column.reading.form in ("id", "whole", "number"):
            return self._numbers()
        values = by_distinct(self.text, self._remembered if self.text.dtype == pl.Enum else self._converted)
        if self.column.reading.form == "read type":
            self.conventions.read_types.count(values, self.rows)
        return values

    @property
    def _whole_column(self) -> DateColumn:
        return self.conventions.date_column(self.column)

    def _converted(self, text: pl.Series) -> pl.Series:
        if self.column.reading.form == "moment":
            return self._moments(text)
        return self._dates(text) if self.column.reading.form in ("date", "month", "year") else self._words(text)

    def _remembered(self, text: pl.Series) -> pl.Series:
        """`_converted`, cached across a file's blocks, which repeat the same dates and words."""
        key = self.column.name, self.conventions.month_first
        known = self.conventions.converted.get(key)
        new = text if known is None else text.filter(~text.is_in(known["text"].implode()))
        if known is None or len(new):
            found = pl.DataFrame({"text": new, "value": self._converted(new)})
            known = found if known is None else pl.concat([known, found], rechunk=True)
            self.conventions.converted[key] = known.tail(MOST_REMEMBERED)
        return text.to_frame("text").join(known, on="text", how="left", maintain_order="left")["value"]

    def _note(self, kind: str, examples: pl.Series) -> None:
        if len(examples) and kind not in self.conventions.seen:
            place = self.text.is_in(examples.implode()).arg_true()[0]
            self.conventions.seen[kind] = Sighting(self.rows[place], self.column.header, self.text[place])

    def _words(self, text: pl.Series) -> pl.Series:
        reading = self.column.reading
        if self.column.name == SHIPPER:
            self.conventions.shippers.update(trimmed(text))
        match reading.form:
            case "flag":
                word = TEXT.str.replace(DECIMAL_FLAG, "${1}${2}").replace_strict(
                    FLAGS, default=None, return_dtype=pl.Boolean
                )
            case "code":
                codes = {re.sub(SPACING, "", spelling.upper()): code for spelling, code in reading.spellings.items()}
                word = TEXT.str.replace_all(SPACING, "").replace_strict(codes, default=None, return_dtype=pl.String)
            case "euc":
                word = pl.when(TEXT.str.contains(EUC)).then(TEXT)
            case _:
                as_typed = pl.lit(trimmed(text)) if reading.form == "reference" else TEXT.str.replace_all(r"\s+", " ")
                usable = ~TEXT.is_in(BLANKS) & ~TEXT.str.contains(ERROR) & ~numbers.stops_short_of_units(TEXT)
                word = pl.when(usable).then(as_typed.str.replace(WHOLE_WITH_A_POINT, "${1}"))
        words = evaluate(text, word).to_series()
        return self.conventions.read_types.codes(words) if reading.form == "read type" else words

    def _days(self, text: pl.Series) -> pl.Series:
        """Parse the date as written, ignoring any time and zone, and record what it proves of the date order."""
        days = evaluate(text, TEXT.str.replace(dates.TIME, "")).to_series()
        for bare, first_day in dates.BARE_MONTHS.items() if self.column.reading.form == "month" else ():
            days = days.str.replace(bare, first_day)

        def both_ways(distinct: pl.Series) -> pl.Series:
            found = [dates.readings(day) for day in distinct.to_list()]
            orders = (pl.Series(name, [each[n] for each in found], pl.Date) for n, name in enumerate(("day", "month")))
            return pl.DataFrame(list(orders)).to_struct()

        day_first, month_first = by_distinct(days, both_ways).struct.unnest()
        proves_month_first, either = month_first.is_not_null() & day_first.is_null(), day_first != month_first
        self._note(DAY_FIRST, text.filter(day_first.is_not_null() & month_first.is_null()))
        self._note(MONTH_FIRST, text.filter(proves_month_first))
        self._note(kinds.EITHER_ORDER, text.filter(either))
        self.conventions.month_first_proofs.update(days.filter(proves_month_first).unique().head(2))
        if DAY_FIRST not in self.conventions.seen:
            self.conventions.doubtful[self.column.name].update(day_first.filter(either).unique())
        self._whole_column.see_spellings(days, day_first, month_first)
        day = month_first if self.conventions.month_first else day_first
        first_year, last_year = self.column.reading.years
        if last_year == OPEN_ENDED.year and (is_like := day.is_in(dates.CUT_OPEN_ENDS).fill_null(False)).any():
            is_cut = is_like & ~days.str.contains(f"1999|{dates.DAY_NUMBER}").fill_null(False)
            self._note(kinds.CUT_OPEN_END, text.filter(is_cut))
            self._note(kinds.LIKE_AN_OPEN_END, text.filter(is_like & ~is_cut))
            day = pl.select(pl.when(is_cut).then(OPEN_ENDED).otherwise(day)).to_series()
        unknown = day.is_in(dates.placeholders(first_year)).fill_null(False)
        if self.column.may_be_blank:
            self._note(kinds.PLACEHOLDER, text.filter(unknown))
        return day.set(unknown, None) if unknown.any() else day

    def _moments(self, text: pl.Series) -> pl.Series:
        return evaluate(text, dates.in_britain(pl.lit(self._days(text)), TEXT)).to_series()

    def _british_days(self, text: pl.Series, day: pl.Series) -> pl.Series:
        """The day in Britain, given the `day` as written and any time and zone in `text`."""
        clock = TEXT.str.extract_groups(dates.TIME).struct
        # A date that has passed through a database comes out as its zone's midnight or, for an end, its last minute.
        minutes = dates.hour_of(clock) * 60 + clock["minute"].cast(pl.Int64)
        british, has_zone, is_a_date = evaluate(
            text,
            british=dates.in_britain(pl.lit(day), TEXT),
            has_zone=clock["zone"].is_not_null(),
            is_a_date=minutes.is_in([0, dates.LAST_MINUTE]),
        )
        is_moved = has_zone & ~is_a_date
        self._note(kinds.LATE_EVENING, text.filter(is_moved & (british.dt.time() == time(23))))
        unzoned = self._whole_column.days_of_times(pl.select(pl.when(~has_zone).then(british)).to_series())
        return british.dt.date().zip_with(is_moved, unzoned.fill_null(day))

    def _dates(self, text: pl.Series) -> pl.Series:
        day = self._days(text)
        if text.str.contains(dates.MAY_HAVE_A_TIME).any():
            day = self._british_days(text, day)
        else:
            self._whole_column.see_dates_alone(day)
        if self.column.reading.form != "year":
            return day
        is_first_day = (day.dt.month() == self.column.reading.first_month) & (day.dt.day() == 1)
        parts = TEXT.str.extract_groups(r"^(?:[FG]Y ?)?([0-9]{4})(?:[.,]0+| ?[/–-] ?([0-9]{2}|[0-9]{4}))?$").struct
        year, following = parts[0].cast(pl.Int64), parts[1].cast(pl.Int64)
        named = pl.when(following.is_null() | (following == year + 1) | (following == (year + 1) % 100)).then(year)
        return evaluate(text, pl.coalesce(named, pl.when(is_first_day).then(day.dt.year()))).to_series()

    def _numbers(self) -> pl.Series:
        """Parse numbers. Plain digits are cast directly, and only the other cells go through the slower rules."""
        text, dtype = self.text, self.column.dtype
        if text.dtype.is_numeric():
            return text.cast(dtype)
        values = text.cast(pl.Int64, strict=False).cast(dtype)
        if values.null_count() == text.null_count():
            return values
        if dtype == pl.Float64 and not self.conventions.point_may_group_thousands:
            plain = ~text.str.contains_any(["e", "E", "n", "N"])  # no exponent, inf or nan
            values = pl.select(pl.when(plain).then(text.cast(dtype, strict=False))).to_series().alias(text.name)
        left = (values.is_null() & text.is_not_null()).arg_true()
        return values.scatter(left, by_distinct(text.gather(left), self._written_numbers)) if len(left) else values

    def _written_numbers(self, text: pl.Series) -> pl.Series:
        reading = self.column.reading
        written = TEXT if reading.form == "number" else TEXT.str.replace(WHOLE_WITH_A_POINT, "${1}")
        point, comma, rounded, short = evaluate(
            text,
            point=numbers.with_decimal_mark(written, "."),
            comma=numbers.with_decimal_mark(written, ","),
            rounded=numbers.was_rounded(TEXT, is_reference=reading.form == "id"),
            short=numbers.stops_short_of_units(TEXT),
        )
        if self.conventions.semicolons:
            self._note(kinds.DECIMAL_POINT, text.filter(point.is_not_null() & comma.is_null()))
            self._note(kinds.DECIMAL_COMMA, text.filter(comma.is_not_null() & point.is_null()))
            # 1,025 for a factor is plainly a decimal, but for an AQ it could be either.
            doubtful = (point != comma) & ~(text.str.contains(",", literal=True) & reading.fractional)
            self._note(kinds.EITHER_MARK, text.filter(doubtful))
        elif self.conventions.point_may_group_thousands:
            self._note(kinds.DECIMAL_POINT, text.filter(point.is_not_null() & comma.is_null()))
            self._note(kinds.EITHER_MARK, text.filter((point != comma) & (not reading.fractional)))
        self._note(kinds.ROUNDED, text.filter(short & ~rounded))
        value = comma if self.conventions.decimal_comma else point
        exact = ~rounded if reading.form == "number" else ~rounded & (value == value.floor())
        return pl.select(pl.when(exact).then(value.cast(self.column.dtype, strict=False))).to_series()


def split_euc(euc: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Split EUC codes into the LDZ (null if the code has none) and the profile."""
    distinct, places = _numbered(euc)
    parts = distinct.str.extract_groups(EUC).struct
    zones, profiles = (pl.Enum(ZONES), PROFILE) if euc.dtype == pl.Enum else (pl.String(), pl.String())
    return parts[0].cast(zones)[places], parts[1].cast(profiles)[places]
