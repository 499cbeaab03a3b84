"""The reader's entry points: `read_table` for a feed that fits in memory, else `read_batches` or `read_part`."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.checks.columns import ColumnUse, remark_on_size
from aug_pipeline.feeds.reading.checks.ends import check_last_line, refuse_data_above_header
from aug_pipeline.feeds.reading.checks.model import checked
from aug_pipeline.feeds.reading.checks.neighbours import Size, refuse_cut_snapshots
from aug_pipeline.feeds.reading.checks.parts import Overlaps, joined
from aug_pipeline.feeds.reading.checks.portal_items import export_for, rows_from_items
from aug_pipeline.feeds.reading.checks.quarantine import MOST_PROBLEMS_SHOWN, Quarantine
from aug_pipeline.feeds.reading.checks.totals import Totals
from aug_pipeline.feeds.reading.folder import FeedFile, snapshot_of
from aug_pipeline.feeds.reading.layout.tables import blocks, has_header
from aug_pipeline.feeds.reading.part_names import dataset_of, is_engines_part
from aug_pipeline.feeds.reading.read_ahead import read_ahead
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.feeds.reading.values.conventions import Conventions, Reread
from aug_pipeline.feeds.reading.values.date_columns import refuse_parts_on_different_clocks
from aug_pipeline.feeds.reading.values.parsing import SHIPPER
from aug_pipeline.feeds.reading.values.rows import values_of
from aug_pipeline.feeds.reading.values.units import remark_on_conversions
from aug_pipeline.problems import InputError, Problem, notice

T = TypeVar("T")


@dataclass(frozen=True)
class Batch:
    """Some of a file's sound rows, each with its number in `row`. `rows_read` counts the bad ones too."""

    file: FeedFile
    rows: pl.DataFrame
    rows_read: int
    has_total: bool = False
    left_out: int = 0


class Table(NamedTuple):
    """A whole feed. It has fewer rows than were read if some were identical, or of a kind that is left out."""

    rows: pl.DataFrame
    rows_read: int
    left_out: int


class Findings:
    """All that reading a feed's files yields besides rows: problems, bad rows, remarks, overlaps and conventions."""

    def __init__(self, feed: Feed, files: list[FeedFile], quarantine: Quarantine) -> None:
        self.quarantine, self.remarks, self.overlaps = quarantine, Remarks(), Overlaps(feed, files)
        self.files = files
        self.problems: list[Problem] = []
        self.sources: list[Conventions] = []

    def conclude(self) -> None:
        """Once all of the feed's files are read: raise all of their problems together, or give their notices."""
        if problems := self.problems + self.quarantine.problems():
            raise InputError(*problems)
        refuse_parts_on_different_clocks(self.quarantine.feed, self.remarks)
        if not self.quarantine.rows_read and (parts := [file for file in self.files if is_engines_part(file.name)]):
            _no_rows(self.quarantine.feed, dataset_of(parts[0].name), has_header=_has_content(parts))
        self.overlaps.conclude()
        for spellings in _alike(set().union(*(each.shippers for each in self.sources))):
            words = f"{' and '.join(map(repr, spellings))} are taken as one shipper"
            self.remarks.add("names_alike", words, self.quarantine.feed.name)
        self.remarks.give()

    def stop_if_unreadable(self) -> None:
        """Raise if one part of a feed has problems or far too many bad rows. A few are judged later, with the rest."""
        if self.problems or self.quarantine.is_hopeless:
            raise InputError(*self.problems, *self.quarantine.problems())


def read_batches(
    feed: Feed, files: list[FeedFile], consume: Callable[[Iterator[Batch]], T], bad_share: float = 0
) -> tuple[T, Quarantine]:
    """Hand `consume` the files' sound rows, a bounded batch at a time. All files' problems are raised together.

    Up to `bad_share` of a large feed's rows may be bad, and come back in the quarantine. If a file proves to have
    the month first or the other decimal mark, `consume` is called again from the start.
    """

    def in_text(batches: Iterator[Batch]) -> T:
        return consume(replace(batch, rows=batch.rows.cast({pl.Enum: pl.String})) for batch in batches)

    consumed, found = _read(feed, files, in_text, partial(Quarantine, feed, bad_share * feed.large), Findings.conclude)
    return consumed, found.quarantine


def read_part(
    feed: Feed, file: FeedFile, consume: Callable[[Iterator[Batch]], T], bad_share: float, rows_elsewhere: int
) -> tuple[T, Findings]:
    """As `read_batches`, for one file of a large feed, whose findings the caller concludes with those of the others.
    A column of text may come as an Enum."""
    quarantine = partial(Quarantine, feed, bad_share, rows_elsewhere)
    return _read(feed, [file], consume, quarantine, Findings.stop_if_unreadable)


def _read(
    feed: Feed,
    files: list[FeedFile],
    consume: Callable[[Iterator[Batch]], T],
    quarantine: Callable[[], Quarantine],
    conclude: Callable[[Findings], None],
) -> tuple[T, Findings]:
    conventions: dict[str, Conventions] = {}

    def batches(found: Findings) -> Iterator[Batch]:
        exports = [file for file in files if feed.portal and has_header(export_for(feed), file)]
        if exports:
            yield _portal_batch(feed, exports, found.quarantine)
        for file in (file for file in files if file not in exports):
            try:
                for source, batch in _file_batches(feed, file, conventions, found.quarantine, found.remarks):
                    found.overlaps.see(source, batch.rows)
                    yield batch
            except InputError as error:
                found.problems += error.problems
            if found.quarantine.is_hopeless:  # the file was given up, so later files must not make up for its faults
                break
        found.sources = list(conventions.values())
        _settle_date_orders(feed, found.sources, found.remarks)
        conclude(found)

    while True:
        found = Findings(feed, files, quarantine())
        try:
            return consume(read_ahead(batches(found)) if feed.large else batches(found)), found
        except Reread:
            continue


def _portal_batch(feed: Feed, files: list[FeedFile], quarantine: Quarantine) -> Batch:
    held, read = read_batches(export_for(feed), files, list)
    rows = rows_from_items(feed, pl.concat(batch.rows for batch in held), ", ".join(file.name for file in files))
    quarantine.rows_read += read.rows_read
    return Batch(files[0], rows, read.rows_read, left_out=read.rows_read - rows.height)


def _file_batches(
    feed: Feed, file: FeedFile, known: dict[str, Conventions], quarantine: Quarantine, remarks: Remarks
) -> Iterator[tuple[str, Batch]]:
    rows_read, first = 0, None
    found = read_ahead(joined(feed, file, blocks(feed, file, remarks)))
    for source, its_blocks in groupby(found, key=attrgetter("source")):
        first = next(its_blocks)
        conventions = known.setdefault(source, Conventions.of(feed, first))
        totals, columns = Totals(feed, conventions), ColumnUse(feed, first)
        refuse_data_above_header(feed, first, conventions)
        before, left_out = None, 0
        for block in chain([first], its_blocks):
            rows, faults = checked(feed, values := values_of(feed, block, conventions))
            if faults.height and block.as_text:
                block = block.in_text()
                rows, faults = checked(feed, values := values_of(feed, block, conventions))
            conventions.settle()
            totals.see(block, rows, values.multipliers)
            if block.cut_short:
                check_last_line(feed, block, before and before.in_text(), faults)
            count, sound = block.cells.height, rows.height
            quarantine.add(block, faults, count)
            remark_on_conversions(feed, source, values.multipliers, remarks)
            columns.see(block, rows)
            if before is None:
                remark_on_size(feed, rows, source, remarks)
            if feed.left_out:
                rows = rows.filter(pl.col(feed.left_out[0]) != feed.left_out[1])
            rows_read, before, left_out = rows_read + count, block, left_out + sound - rows.height
            yield source, Batch(file, rows, count, totals.has_grand_total, sound - rows.height)
            if quarantine.is_hopeless:
                return
        conventions.conclude(rows_read, remarks)
        columns.conclude(remarks)
        if feed.left_out and left_out:
            remarks.add("rows_left_out", f"rows that are {feed.left_out[2]} are left out", f"{source} ({left_out:,})")
    if not rows_read and not is_engines_part(file.name):  # an engine's parts are judged together
        _no_rows(feed, file.name, has_header=first is not None)


def _has_content(files: list[FeedFile]) -> bool:
    return any(file.path.stat().st_size for file in files)


def _no_rows(feed: Feed, name: str, has_header: bool) -> None:
    if not has_header:
        raise InputError(Problem("is empty. Export it again.", name))
    if not (feed.optional or feed.may_be_empty):
        raise InputError(Problem("has a header and no rows, so it is empty. Fill it, or replace it.", name))
    notice("no_rows", f"{name} has a header and no rows.")


def _settle_date_orders(feed: Feed, sources: list[Conventions], remarks: Remarks) -> None:
    """Choose day or month first for the files that prove neither, and raise Reread if any changes. The feed's own files
    are better evidence than the rest of the folder."""
    own = {order for each in sources for order in each.proved_orders}
    changed = [each.weigh(own or set(feed.told.folder_orders), remarks) for each in sources if each.is_unproved]
    if any(changed):
        raise Reread


def _alike(names: set[str]) -> list[list[str]]:
    """Each group of names that differ only in case or spacing."""
    groups = defaultdict(list)
    for name in sorted(names, key=lambda name: (len(name), name.isupper(), name)):
        groups["".join(name.upper().split())].append(name)
    return [group for group in groups.values() if len(group) > 1]


def read_table(feed: Feed, files: list[FeedFile]) -> Table:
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
        refuse_cut_snapshots(list(_snapshot_sizes(feed, files, batches)), feed.told.whole_snapshots)
    elif len(names := list(dict.fromkeys(dataset_of(file.name) for file in files))) > 1:
        notice("several_parts", f"{feed.name} is read from all of: {', '.join(names)}.")
    dated = {"snapshot": pl.Date} if feed.snapshot else {}
    empty = pl.DataFrame(schema={**feed.empty().schema, **dated, "file": pl.String, "row": pl.UInt32})
    found = (
        batch.rows.with_columns(file=pl.lit(batch.file.name), snapshot=pl.lit(batch.file.month)).select(empty.columns)
        for batch in batches
    )
    values = [name for name in empty.columns if name not in ("file", "row", "euc")]
    rows = pl.concat([empty, *found])
    for usual, *others in _alike(set(rows[SHIPPER])) if SHIPPER in values else ():
        rows = rows.with_columns(pl.col(SHIPPER).replace(others, usual))
    key = [*dated, *feed.key]
    if not feed.key or rows.n_unique(key) < rows.height:
        rows = rows.unique(values, keep="first", maintain_order=True)
        if feed.key:
            _refuse_disagreements(feed, rows.drop("euc", strict=False), key)
    if feed.conflicts and (problems := list(feed.conflicts(rows))):
        raise InputError(*problems[:MOST_PROBLEMS_SHOWN])
    return Table(rows.select(values).sort(values), sum(b.rows_read for b in batches), sum(b.left_out for b in batches))


def _snapshot_sizes(feed: Feed, files: list[FeedFile], batches: list[Batch]) -> Iterator[Size]:
    """The size of each snapshot, which is a file or a folder of parts."""
    snapshots = {file: snapshot_of(file.name)[0] for file in files}
    for name, file in {name: file for file, name in snapshots.items()}.items():
        its = [batch for batch in batches if snapshots[batch.file] == name]
        rows = sum(batch.rows_read for batch in its)
        if not rows and is_engines_part(file.name):
            _no_rows(feed, name, has_header=bool(its) or _has_content([file]))
        yield Size(replace(file, name=name), rows, bool(its) and its[-1].has_total)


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
