"""Parsing a block of cells and putting it through its feed's model."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandera.errors
import polars as pl
from pandera.config import ValidationDepth, config_context

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.conventions import Conventions
from aug_pipeline.feeds.reading.header import Block
from aug_pipeline.feeds.reading.numbers import stops_short_of_units
from aug_pipeline.feeds.reading.scales import Scales
from aug_pipeline.feeds.reading.units import known_units
from aug_pipeline.feeds.reading.values import TEXT, Parser, evaluate, is_blank, split_euc

ROUNDED = "has been rounded by a spreadsheet, and digits are lost. Export the column again as text."
CELLS_OF_A_STRAY_ROW = 3
QUICK_TESTS: dict[str, Callable[..., bool]] = {
    "greater_than_or_equal_to": lambda values, least: (values >= least).all(),
    "less_than_or_equal_to": lambda values, most: (values <= most).all(),
    "isin": lambda values, allowed: set(values.unique().drop_nulls()) <= set(allowed),
}
FAULTS = pl.Schema({"row": pl.UInt32, "column": pl.String, "value": pl.String, "cause": pl.String})


class Fault(NamedTuple):
    rows: pl.Series
    column: str
    cause: str


def validated(
    feed: Feed, block: Block, conventions: Conventions, scales: Scales | None = None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The sound rows as values, and for the others one fault for each bad cell, or one for a bad shape."""
    misshapen = block.misshapen | _overflowing(block)
    places = block.header.places
    cells = block.cells.filter(~pl.col("row").is_in(list(misshapen))) if misshapen else block.cells
    factors, unit = (
        scales.of_rows(cells) if scales else {},
        cells.get_column(str(scales and scales.place), default=None),
    )
    cells = pl.DataFrame(
        {"row": cells["row"]}
        | {
            name: cells[str(places[name])] if name in places else pl.Series(dtype=pl.String).clear(cells.height)
            for name in feed.columns
        }
    )
    parsed = (Parser(column, cells[name], cells["row"], conventions).values for name, column in feed.columns.items())
    rows = pl.DataFrame([cells["row"], *parsed])
    faults = list(_unreadable(feed, cells, rows))
    for name, factor in factors.items():
        if isinstance(factor, pl.Series) and (unknown := factor.is_null() & rows[name].is_not_null()).any():
            example, known = unit.filter(unknown)[0] or "", known_units(feed.columns[name])
            faults.append(Fault(rows["row"].filter(unknown), name, f"has a unit such as {example!r}. Give {known}."))
        rows = rows.with_columns(rows[name] * factor)
    if feed.has_profile:
        rows, misplaced = _with_profile(rows)
        faults += misplaced
    rows = _without(rows, faults)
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
    return _without(rows, impossible), _one_for_a_stray_row(pl.concat([shapes, *described]).unique(maintain_order=True))


def _one_for_a_stray_row(faults: pl.DataFrame) -> pl.DataFrame:
    """A row that is bad in many cells has one cause: it is not a row of this table."""
    count = pl.len().over("row")
    more = pl.format("{} In all, {} cells of this row are bad: mend or remove it.", "cause", count)
    return (
        faults.with_columns(cause=pl.when(count >= CELLS_OF_A_STRAY_ROW).then(more).otherwise("cause"))
        .filter((count < CELLS_OF_A_STRAY_ROW) | pl.col("row").is_first_distinct())
        .sort("row", "column")
    )


def _all_checks_pass(feed: Feed, rows: pl.DataFrame) -> bool:
    """pandera takes 40 ms for any block, so its bounds are tried here first, and it is asked only if one fails."""
    for name, column in feed.schema.columns.items():
        for check in column.checks if rows[name].count() else ():
            test = QUICK_TESTS.get(check.name)
            if not (test and test(rows[name], *check.statistics.values())):
                return False
    return not feed.schema.checks


def _overflowing(block: Block) -> dict[int, str]:
    """Rows with a value under the header's trailing blanks: an unquoted separator has pushed their cells along."""
    unnamed = block.cells.columns[block.header.width + 1 :]
    if not unnamed:
        return {}
    rows = block.cells.filter(pl.any_horizontal(pl.col(unnamed).str.strip_chars() != ""))["row"]
    return dict.fromkeys(rows, "has a value beyond the last named column. Name the column, or mend the row.")


def _without(rows: pl.DataFrame, faults: list[Fault]) -> pl.DataFrame:
    return rows.filter(~pl.col("row").is_in(pl.concat(f.rows for f in faults).implode())) if faults else rows


def _unreadable(feed: Feed, cells: pl.DataFrame, rows: pl.DataFrame) -> Iterator[Fault]:
    for name, column in feed.columns.items():
        if rows[name].null_count() == (cells[name].null_count() if column.may_be_blank else 0):
            continue
        nulls = cells.select("row", name).filter(rows[name].is_null()).cast({name: pl.String})
        blank = is_blank(nulls[name])
        rounded = evaluate(nulls[name], stops_short_of_units(TEXT)).to_series()
        if rounded.any():
            yield Fault(nulls["row"].filter(rounded), name, ROUNDED)
        if not (blank | rounded).all():
            yield Fault(nulls["row"].filter(~blank & ~rounded), name, f"cannot be read. Give {column.reading.expects}.")
        if blank.any() and not column.may_be_blank:
            yield Fault(nulls["row"].filter(blank), name, f"is blank. Give {column.reading.expects}.")


def _with_profile(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Fault]]:
    """Take the profile out of the EUC, and the LDZ too where the row has none."""
    coded, profile = split_euc(rows["euc"])
    stated = rows["ldz"].cast(coded.dtype)
    tests = {
        "has no LDZ. Give a full code such as WM:E0708W02, or add an LDZ column.": (
            profile.is_not_null() & coded.is_null() & stated.is_null()
        ),
        "is for another LDZ than the row's LDZ column. Make the two agree.": coded != stated,
    }
    faults = [Fault(rows["row"].filter(failed), "euc", cause) for cause, failed in tests.items() if failed.any()]
    return rows.with_columns(ldz=stated.fill_null(coded), profile=profile), faults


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
