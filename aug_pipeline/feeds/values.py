"""Turning a column's text into values. What cannot be read becomes null, and the reader reports it."""

from collections.abc import Callable

import polars as pl

from aug_pipeline.feeds.cells import plain
from aug_pipeline.feeds.columns import ZONES
from aug_pipeline.feeds.feed import Column
from aug_pipeline.terms import APRIL, PROFILES

TEXT = pl.col("text")
EUC = rf"^(?:({'|'.join(ZONES)}):E\d\d)?({'|'.join(PROFILES)})$"


def by_distinct(text: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Convert each distinct value once. Dates and codes repeat so often that this is the fast way."""
    distinct = text.drop_nulls().unique()
    return convert(distinct).gather(text.cast(pl.Enum(distinct)).to_physical()).alias(text.name)


def evaluate(text: pl.Series, expression: pl.Expr) -> pl.Series:
    return text.str.strip_chars().to_frame("text").select(expression).to_series().alias(text.name)


def is_blank(text: pl.Series) -> pl.Series:
    return evaluate(text, (TEXT == "").fill_null(True))


def _date() -> pl.Expr:
    return pl.coalesce(TEXT.str.to_date(form, strict=False) for form in ("%d/%m/%Y", "%Y-%m-%d"))


def _number(column: Column) -> pl.Expr:
    grouped = TEXT.str.contains(r"^-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$")
    return pl.when(grouped).then(TEXT.str.replace_all(",", "")).otherwise(TEXT).cast(column.dtype, strict=False)


def _word(column: Column) -> pl.Expr:
    upper = TEXT.str.to_uppercase()
    match column.reading.form:
        case "date":
            return _date()
        case "year":
            first_of_april = (_date().dt.month() == APRIL) & (_date().dt.day() == 1)
            return pl.coalesce(TEXT.cast(pl.Int64, strict=False), pl.when(first_of_april).then(_date().dt.year()))
        case "flag":
            return upper.replace_strict({"Y": True, "N": False}, default=None, return_dtype=pl.Boolean)
        case "code":
            codes = {plain(spelling): code for spelling, code in column.reading.spellings.items()}
            return upper.str.replace_all("[^A-Z0-9]", "").replace_strict(codes, default=None, return_dtype=pl.String)
        case "euc":
            return pl.when(upper.str.contains(EUC)).then(upper)
        case _:
            return pl.when(TEXT != "").then(upper)


def parse(column: Column, text: pl.Series) -> pl.Series:
    if column.reading.form not in ("whole", "number"):
        return by_distinct(text, lambda distinct: evaluate(distinct, _word(column)))
    values = text.cast(column.dtype, strict=False)
    if values.null_count() > text.null_count():
        values = evaluate(text, _number(column))
    return values.fill_nan(None) if column.reading.form == "number" else values


def split_euc(euc: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The LDZ, if the code has one, and the profile."""
    parts = by_distinct(euc, lambda distinct: distinct.str.extract_groups(EUC)).struct
    return parts[0], parts[1]
