"""Validate parsed values against their feed's pandera model."""

from collections.abc import Callable, Iterator

import pandera.errors
import polars as pl
from pandera.config import ValidationDepth, config_context

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.values.rows import Fault, Values, without

CELLS_OF_A_STRAY_ROW = 3
QUICK_TESTS: dict[str, Callable[..., bool]] = {
    "greater_than_or_equal_to": lambda values, least: (values >= least).all(),
    "less_than_or_equal_to": lambda values, most: (values <= most).all(),
    "isin": lambda values, allowed: set(values.unique().drop_nulls()) <= set(allowed),
}
FAULTS = pl.Schema({"row": pl.UInt32, "column": pl.String, "value": pl.String, "cause": pl.String})


def checked(feed: Feed, values: Values) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the valid rows, and a table of faults: one for each bad cell, or for each row of the wrong shape."""
    rows, faults, misshapen, cells, _ = values
    impossible = [] if _all_checks_pass(feed, rows) else list(_failed_checks(feed, rows))
    if not (faults or impossible or misshapen):
        return rows, FAULTS.to_frame()
    shapes = pl.DataFrame([(row, None, None, cause) for row, cause in misshapen.items()], FAULTS, orient="row")
    described = (
        cells.filter(pl.col("row").is_in(fault.rows.implode())).select(
            "row",
            column=pl.lit(feed.columns[fault.column].header),
            value=pl.col(fault.column).cast(pl.String),
            cause=pl.lit(fault.cause),
        )
        for fault in faults + impossible
    )
    return without(rows, impossible), _one_for_a_stray_row(pl.concat([shapes, *described]).unique(maintain_order=True))


def _one_for_a_stray_row(faults: pl.DataFrame) -> pl.DataFrame:
    """Collapse the faults of a row with many bad cells into one: it probably does not belong to this table."""
    count = pl.len().over("row")
    more = pl.format("{} In all, {} cells of this row are bad: mend or remove it.", "cause", count)
    return (
        faults.with_columns(cause=pl.when(count >= CELLS_OF_A_STRAY_ROW).then(more).otherwise("cause"))
        .filter((count < CELLS_OF_A_STRAY_ROW) | pl.col("row").is_first_distinct())
        .sort("row", "column")
    )


def _all_checks_pass(feed: Feed, rows: pl.DataFrame) -> bool:
    """A fast pre-check: True if the rows certainly pass, so that pandera (40 ms for any block) can be skipped."""
    for name, column in feed.schema.columns.items():
        for check in column.checks if rows[name].count() else ():
            test = QUICK_TESTS.get(check.name)
            if not (test and test(rows[name], *check.statistics.values())):
                return False
    return not feed.schema.checks


def _failed_checks(feed: Feed, rows: pl.DataFrame) -> Iterator[Fault]:
    try:
        # pandera skips value checks on lazy frames, and environment variables can switch them off.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            feed.schema.validate(rows.cast({pl.Enum: pl.String}), lazy=True)
    except pandera.errors.SchemaErrors as errors:
        for error in errors.schema_errors:
            if error.check_output is None:
                raise
            failed = rows["row"].filter(~error.check_output.lazy().collect().to_series())
            if error.schema.name in feed.columns:
                expects = feed.columns[error.schema.name].reading.expects
                yield Fault(failed, error.schema.name, f"is not possible. Give {expects}.")
            else:
                yield Fault(failed, error.check.title, f"{error.check.error}. Correct the row.")
