"""The ways in which people and programs write a number. Each function takes trimmed, upper-case text."""

import polars as pl

DIGITS_THAT_SUGGEST_ROUNDING = 5
_EXPONENT_FORM = r"^[+-]?([0-9])(?:[.,]([0-9]*))?E\+?([0-9]{1,3})$"


def with_decimal_mark(text: pl.Expr, mark: str) -> pl.Expr:
    """Parse text with `mark` as its decimal mark, or give null. The other mark, a space or an apostrophe may group
    thousands. Accountants' negatives, (5) and 5-, are accepted."""
    grouping = r"[,\s']" if mark == "." else r"[.\s']"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{grouping}[0-9]{{3}})+)"
    written = text.str.replace("^−", "-").str.replace(r"^\(([0-9.].*)\)$|^([0-9.].*)-$", "-${1}${2}")
    valid = written.str.contains(rf"^[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:E[+-]?[0-9]+)?$")
    digits = written.str.replace_all(grouping, "").str.replace(",", ".", literal=True)
    return pl.when(valid).then(digits.cast(pl.Float64, strict=False))


def stops_short_of_units(text: pl.Expr) -> pl.Expr:
    """Whether text is in exponent form with digits that end before the ones place, as in 1.2E+09."""
    parts = text.str.extract_groups(_EXPONENT_FORM).struct
    return (parts[1].fill_null("").str.len_chars() < parts[2].cast(pl.UInt32)).fill_null(False)


def was_rounded(text: pl.Expr, is_reference: bool) -> pl.Expr:
    """Whether exponent form has lost digits. An id needs them all. 7.32E+04 can be an exact quantity, but 1.23457E+09
    is a spreadsheet's rounding."""
    decimals = text.str.extract(_EXPONENT_FORM, 2).fill_null("").str.strip_chars_end("0").str.len_chars()
    return stops_short_of_units(text) & ((decimals + 1 >= DIGITS_THAT_SUGGEST_ROUNDING) | is_reference)
