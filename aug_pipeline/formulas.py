"""Keeping users' text as text in CSV files, which spreadsheets would otherwise run as formulas."""

import polars as pl

LIKE_A_FORMULA = r"^\s*[=+@-]"
NUMBER = r"^[+-]?[0-9.]+$"


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before any text that starts as a formula does."""
    text = pl.col(pl.String)
    risky = text.str.contains(LIKE_A_FORMULA) & ~text.str.contains(NUMBER)
    return frame.with_columns(pl.when(risky).then("'" + text).otherwise(text).name.keep())
