"""The front door: every file of every feed is read through `read_batches`."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, TypeVar

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.containers import blocks
from aug_pipeline.feeds.reading.conventions import DAY_FIRST, EITHER_ORDER, MONTH_FIRST, Conventions, Reread
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.furniture import Furniture
from aug_pipeline.feeds.reading.header import Block, frame_of
from aug_pipeline.feeds.reading.neighbours import Size, refuse_cut_snapshots
from aug_pipeline.feeds.reading.quarantine import MOST_PROBLEMS_SHOWN, Quarantine
from aug_pipeline.feeds.reading.read_ahead import read_ahead
from aug_pipeline.feeds.reading.validation import validated
from aug_pipeline.problems import InputError, Problem, notice

T = TypeVar("T")
SHORT_YEAR, LONG_YEAR = r"[/ .-]\d\d$", r"[/ .-]\d{4}$"


@dataclass(frozen=True)
class Batch:
    """Some of a file's sound rows, each with its number in `row`. `rows_read` counts the bad ones too."""

    file: FeedFile
    rows: pl.DataFrame
    rows_read: int
    has_total: bool = False


class Table(NamedTuple):
    """A whole feed. It has fewer rows than were read if some were identical."""

    rows: pl.DataFrame
    rows_read: int


def read_batches(
    feed: Feed, files: list[FeedFile], consume: Callable[[Iterator[Batch]], T], bad_share: float = 0
) -> tuple[T, Quarantine]:
    """Hand `consume` the files' sound rows, a bounded batch at a time. All files' problems are raised together.

    Up to `bad_share` of a large feed's rows may be bad, and come back in the quarantine. If a file proves to have
    the month first or the other decimal mark, `consume` is called again from the start.
    """
    conventions: dict[str, Conventions] = {}

    def batches(quarantine: Quarantine) -> Iterator[Batch]:
        problems: list[Problem] = []
        for file in files:
            try:
                yield from _file_batches(feed, file, conventions, quarantine)
            except InputError as error:
                problems += error.problems
        if problems := problems + quarantine.problems():
            raise InputError(*problems)
        _warn_of_mixed_date_orders(list(conventions.values()))

    while True:
        quarantine = Quarantine(feed, bad_share if feed.large else 0)
        try:
            return consume(read_ahead(batches(quarantine))), quarantine
        except Reread:
            continue


def _file_batches(feed: Feed, file: FeedFile, known: dict[str, Conventions], quarantine: Quarantine) -> Iterator[Batch]:
    rows_read = 0
    for source, its_blocks in groupby(read_ahead(blocks(feed, file)), key=lambda block: block.source):
        furniture, before = None, None
        for block in its_blocks:
            conventions = known.setdefault(source, Conventions(source, semicolons=block.header.separator == ";"))
            if furniture is None:
                furniture = Furniture(feed, conventions)
                _refuse_data_above_header(feed, block, conventions)
            rows, faults = validated(feed, block, conventions)
            conventions.settle()
            not_data = furniture.sift(block, rows, faults["row"].unique())
            faults = faults.filter(~pl.col("row").is_in(not_data))
            if block.cut_short and block.cells["row"][-1] not in not_data:
                _check_last_line(feed, block, before, faults)
            count = block.cells.height - len(not_data)
            quarantine.add(block, faults, count)
            rows_read, before = rows_read + count, block
            yield Batch(file, rows, count, furniture.has_total)
            if quarantine.is_hopeless:
                return
        known[source].conclude(rows_read)
    if not rows_read:
        if not (feed.optional or feed.may_be_empty):
            raise InputError(Problem("has a header and no rows, so it is empty. Export it again.", file.name))
        notice("no_rows", f"{file.name} has a header and no rows.")


def _refuse_data_above_header(feed: Feed, block: Block, conventions: Conventions) -> None:
    if block.header.above:
        above = frame_of(list(enumerate(block.header.above, 1)), len(block.header.cells))
        rows, _ = validated(feed, replace(block, cells=above, misshapen={}), Conventions("", conventions.semicolons))
        if rows.height:
            cause = f"is data, but stands above the header in row {block.header.row}. Move the header to the top."
            raise InputError(Problem(cause, block.source, rows["row"][0]))


def _check_last_line(feed: Feed, block: Block, before: Block | None, faults: pl.DataFrame) -> None:
    """A file need not end with a line break, but one that does not may have been cut anywhere in its last line."""
    row, place = block.cells["row"][-1], len(block.header.cells) - 1
    last = next((column for name, column in feed.columns.items() if block.header.places.get(name) == place), None)
    values = pl.concat(each.cells[str(place)].tail(limits.HEADER_WITHIN_ROWS) for each in (before, block) if each)
    lost_digits_of_year = (
        last is not None
        and last.reading.form == "date"
        and re.search(SHORT_YEAR, values[-1] or "")
        and values.str.contains(LONG_YEAR).any()
    )
    if row in block.misshapen or lost_digits_of_year or (last and faults.filter(row=row, column=last.header).height):
        cause = "the last line is short or unfinished, so the file is probably truncated. Copy or export it again."
        raise InputError(Problem(cause, block.source, row, last and last.header, values[-1]))
    if last:
        cause = "ends the file with no line break. Check that it was not cut short."
        notice("no_last_line_break", str(Problem(cause, block.source, row, last.header, values[-1] or "")))


def _warn_of_mixed_date_orders(sources: list[Conventions]) -> None:
    month_first = next((each.source for each in sources if each.month_first), None)
    for each in sources if month_first else ():
        if EITHER_ORDER in each.seen and not each.seen.keys() & {DAY_FIRST, MONTH_FIRST}:
            message = f"{each.source} is read with the day first, but proves neither order, and {month_first} has"
            notice("date_order_unproved", f"{message} the month first. Check its dates.")


def read_table(feed: Feed, files: list[FeedFile], really_shrank: Collection[str] = ()) -> Table:
    """A feed that fits in memory, in a fixed order, with one row for each key. Snapshots gain a `snapshot` date."""

    def hold(batches: Iterator[Batch]) -> list[Batch]:
        held: list[Batch] = []
        for batch in batches:
            held.append(batch)
            if sum(each.rows_read for each in held) > limits.MOST_ROWS_HELD:
                cause = f"takes {feed.name} past {limits.MOST_ROWS_HELD:,} rows. Check that it is the right file."
                raise InputError(Problem(cause, batch.file.name))
        return held

    batches, _ = read_batches(feed, files, hold)
    if feed.snapshot:
        sizes = [
            Size(file, sum(b.rows_read for b in its), its[-1].has_total)
            for file in files
            if (its := [b for b in batches if b.file is file])
        ]
        refuse_cut_snapshots(sizes, really_shrank)
    elif len(files) > 1:
        notice("several_parts", f"{feed.name} is read from all of: {', '.join(file.name for file in files)}.")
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
