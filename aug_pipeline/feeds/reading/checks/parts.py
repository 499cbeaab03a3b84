"""For a feed in several files (parts): detect parts that overlap, and merge many small ones for speed."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

import polars as pl

from aug_pipeline.feeds.models.feed import MONTH_FIRST, Feed
from aug_pipeline.feeds.reading.checks.model import checked
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.part_names import column_of, without_ids
from aug_pipeline.feeds.reading.values.conventions import Conventions
from aug_pipeline.feeds.reading.values.rows import values_of
from aug_pipeline.problems import InputError, Problem, notice, some

LIKE_A_COPY = re.compile(r"\(\d+\)|(?<![A-Z])(?:COPY|OLD|BACKUP|BAK|V\d+|FINAL|CORRECTED|REVISED|FIXED)(?![A-Z])", re.I)
BYTES_COMPARED, SMALL_BLOCK_ROWS, FEWEST_JOINED = 50 << 20, 500, 20


def _given_name(source: str) -> str:
    """What a person chose of a source's name: not an engine's ids, nor the values in KEY=value folders."""
    return "/".join(name for name in without_ids(source).split("/") if not column_of(name))


class Overlaps:
    """Detects rows that appear in more than one part of a large feed. Beyond 50 MB it samples the meter points.

    The samples are nested (more data gives a subset), so parts can be sampled separately and combined later.
    """

    def __init__(self, feed: Feed, files: list[FeedFile]) -> None:
        self.feed = feed
        self._sources: dict[str, list[pl.DataFrame]] = {}
        size = sum(file.path.stat().st_size for file in files if file.path.exists())
        self._is_sampled = pl.col("mpr_id").hash() & ((1 << (size // BYTES_COMPARED).bit_length()) - 1) == 0

    def see(self, source: str, rows: pl.DataFrame) -> None:
        held = self._sources.setdefault(source, [])
        if self.feed.identity:
            sample = rows[rows.select(self._is_sampled).to_series().arg_true()]
            content = sample.drop("row").cast({pl.Enum: pl.String}).hash_rows()
            held.append(sample.select(*self.feed.identity, content=content))

    def samples(self) -> dict[str, pl.DataFrame]:
        return {source: pl.concat(held) for source, held in self._sources.items() if held}

    def add(self, samples: Mapping[str, pl.DataFrame | pl.LazyFrame]) -> None:
        """Take in the `samples` of a part that was read alone."""
        self._sources |= {source: [rows.lazy().filter(self._is_sampled).collect()] for source, rows in samples.items()}

    def conclude(self) -> None:
        if len(self._sources) < 2 or self.feed.snapshot:
            return
        copies = [source for source in self._sources if LIKE_A_COPY.search(_given_name(source))]
        if not (self.feed.identity and self._compare(copies)) and copies:
            words = "named like a copy, but read together with the feed's other parts. Remove any that is not a part"
            notice("parts_overlap", f"{some(copies)}: {words}.")

    def _compare(self, copies: list[str]) -> bool:
        key, names = list(self.feed.identity), list(self._sources)
        rows = pl.concat(
            part.with_columns(part=pl.lit(number, pl.Int32))
            for number, parts in enumerate(self._sources.values())
            for part in parts
        )
        meters = rows.select("mpr_id", "part").unique()["mpr_id"]
        rows = rows.filter(pl.col("mpr_id").is_in(meters.filter(meters.is_duplicated()).implode()))
        shared = rows.filter((pl.min("part") != pl.max("part")).over(key))
        if shared.is_empty():
            return False
        differing = shared.filter(pl.col("part").n_unique().over(*key, "content") < pl.col("part").n_unique().over(key))
        first = (differing if differing.height else shared).sort(key).row(0, named=True)
        parts = [names[number] for number in (differing if differing.height else shared)["part"].unique().sort()]
        example = ", ".join(f"{name.upper()} {first[name]}" for name in key if first[name] is not None)
        words = f"{some(parts)} overlap, and {'disagree' if differing.height else 'agree'} (first: {example})."
        if differing.height and set(parts) & set(copies):
            raise InputError(Problem(f"{words} One is named like a copy. Keep the right one.", self.feed.name))
        advice = "If one corrects another, remove the older: its rows may be the ones used."
        notice(
            "parts_overlap" if differing.height else "several_parts", f"{words} {advice}" if differing.height else words
        )
        return True


def joined(feed: Feed, file: FeedFile, blocks: Iterator[Block]) -> Iterator[Block]:
    """Merge a run of an archive's small, valid files with the same header into one block, and pass the rest through.
    Each block has a fixed cost equal to thousands of rows."""

    def likeness(block: Block) -> object:
        is_plain = block.header.row == 1 and not (
            block.misshapen or block.cut_short or block.totals or block.date_orders
        )
        is_whole = 0 < block.cells.height <= SMALL_BLOCK_ROWS and block.is_all
        return (block.header, block.units) if is_plain and is_whole else None

    for like, group in groupby(blocks, likeness):
        if like is None:
            yield from group
            continue
        members = list(group)
        if len(members) >= FEWEST_JOINED:
            source = f"{file.name}, in {len(members):,} files from {members[0].source.rpartition('/')[2]}"
            cells = pl.concat((member.cells for member in members), rechunk=True)
            one, conventions = replace(members[0], source=source, cells=cells), Conventions.of(feed, members[0])
            if checked(feed, values_of(feed, one, conventions))[1].is_empty() and MONTH_FIRST not in conventions.seen:
                members = [one]
        yield from members
