"""The front door: every file of every feed is read through `read_batches`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import polars as pl

from aug_pipeline.feeds.cells import cells
from aug_pipeline.feeds.feed import Feed
from aug_pipeline.feeds.folder import FeedFile
from aug_pipeline.feeds.validation import validated
from aug_pipeline.feeds.values import parse
from aug_pipeline.problems import InputError, Problem

T = TypeVar("T")
MOST_PROBLEMS_SHOWN = 20


@dataclass(frozen=True)
class Batch:
    """Some of a file's rows, each with its line number in `row`. `rows_read` includes any that were rejected."""

    file: FeedFile
    rows: pl.DataFrame
    rows_read: int


class Table(NamedTuple):
    """A whole feed. It has fewer rows than were read if some were identical."""

    rows: pl.DataFrame
    rows_read: int


def read_batches(feed: Feed, files: list[FeedFile], consume: Callable[[Iterator[Batch]], T]) -> T:
    """Hand `consume` the files' rows, a bounded batch at a time. All files' problems are raised together."""

    def batches() -> Iterator[Batch]:
        problems: list[Problem] = []
        for file in files:
            try:
                yield from _file_batches(feed, file)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)

    return consume(batches())


def _file_batches(feed: Feed, file: FeedFile) -> Iterator[Batch]:
    rows_read = 0
    for block in cells(feed, file):
        is_total = pl.any_horizontal(pl.col(pl.String).str.to_uppercase() == "TOTAL").fill_null(False)
        totals = block.filter(is_total) if feed.snapshot else block.clear()
        block = block.join(totals, on="row", how="anti", maintain_order="left") if totals.height else block
        rows, faults = validated(feed, block)
        if faults.height:
            shown = faults.head(MOST_PROBLEMS_SHOWN).iter_rows(named=True)
            raise InputError(*(Problem(file=file.name, **fault) for fault in shown))
        for name, column in feed.columns.items():
            if totals.height and column.reading.form in ("whole", "number"):
                stated, found = parse(column, totals[name])[0], rows[name].sum()
                if stated is not None and stated != found:
                    cause = f"the Total disagrees with the rows, which add up to {found:,}. Correct one or the other."
                    raise InputError(Problem(cause, file.name, totals["row"][0], column.header, totals[name][0]))
        rows_read += block.height
        yield Batch(file, rows, block.height)
    if not (rows_read or feed.optional or feed.may_be_empty):
        raise InputError(Problem("has a header and no rows. Export it again.", file.name))


def read_table(feed: Feed, files: list[FeedFile]) -> Table:
    """A feed that fits in memory, in a fixed order, with one row for each key. Snapshots gain a `snapshot` date."""
    batches = read_batches(feed, files, list)
    dated = {"snapshot": pl.Date} if feed.snapshot else {}
    empty = pl.DataFrame(schema={**feed.empty().schema, **dated, "file": pl.String, "row": pl.UInt32})
    found = (
        batch.rows.with_columns(file=pl.lit(batch.file.name), snapshot=pl.lit(batch.file.month)).select(empty.columns)
        for batch in batches
    )
    values = [name for name in empty.columns if name not in ("file", "row", "euc")]
    rows = pl.concat([empty, *found]).unique(values, keep="first", maintain_order=True)
    if feed.key:
        _refuse_disagreements(feed, rows.drop("euc", strict=False), [*dated, *feed.key])
    return Table(rows.select(values).sort(values), sum(batch.rows_read for batch in batches))


def _refuse_disagreements(feed: Feed, rows: pl.DataFrame, key: list[str]) -> None:
    rivals = rows.filter(pl.struct(key).is_duplicated()).sort(*key, "file", "row").head(MOST_PROBLEMS_SHOWN)
    named = ", ".join(name.upper() for name in feed.key)
    problems = []
    for rival in rivals.iter_rows(named=True):
        file, row = rival.pop("file"), rival.pop("row")
        shown = ", ".join(f"{name.upper()}={value}" for name, value in rival.items() if value is not None)
        problems.append(Problem(f"disagrees with another row of the same {named} ({shown}). Keep one.", file, row))
    if problems:
        raise InputError(*problems)
