"""Parse each file of a meter-level feed once, and store it as a result of its own.

Any process may parse any file. The feed's step parses those that are left, and then validates them together.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from filelock import Timeout

from aug_pipeline.assets.feeds.ledger import QUARANTINE
from aug_pipeline.engine.budget import batches_needed
from aug_pipeline.engine.code import code_behind
from aug_pipeline.engine.context import WHOLE, RunContext, guidance_of
from aug_pipeline.engine.step import Step
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.checks.quarantine import Quarantine
from aug_pipeline.feeds.reading.folder import TEXT_ENDINGS, FeedFile
from aug_pipeline.feeds.reading.read_ahead import read_ahead
from aug_pipeline.feeds.reading.reader import Batch, Findings, read_part
from aug_pipeline.problems import InputError, collected_notices, report
from aug_pipeline.store.digests import digest_of, digest_of_rows
from aug_pipeline.store.id_index import IdIndex
from aug_pipeline.store.results import Provenance, Result, read_stored, write_table
from aug_pipeline.store.shelves import Shelves
from aug_pipeline.terms import LDZS

ROWS, ALL_LDZS, NO_AQ_RECORD = "rows", "all", "the meter point has no AQ record"
REGISTER = "asset meter_register"
BYTES_OF_A_ROW, PACKING = 35, 10  # a text row's least size; the assumed compression ratio of other formats
FEWEST_ROWS_IN_A_LOT, ROWS_BETWEEN_REPORTS = 100_000, 10_000_000


class Homes(NamedTuple):
    """A look-up from meter point to LDZ (as an index into LDZS), and the largest LDZ's share of the meter points."""

    ldzs: IdIndex
    largest_share: float

    @classmethod
    def of(cls, register: Result) -> "Homes":
        ids, ldzs = (each.to_numpy() for each in register.read().select("mpr_id", pl.col("ldz").to_physical()))
        return cls(IdIndex(ids, ldzs), np.bincount(ldzs, minlength=1).max() / max(len(ids), 1))

    def shelves_of(self, rows: pl.DataFrame) -> np.ndarray:
        """Each row's index into LDZS, or len(LDZS) if its meter point is not in the register."""
        return self.ldzs.values_of(rows["mpr_id"].to_numpy(), len(LDZS))


def most_rows(files: list[FeedFile]) -> int:
    """A generous estimate of the files' row count, from their sizes."""
    sizes = (file.path.stat().st_size * (1 if file.path.suffix.lower() in TEXT_ENDINGS else PACKING) for file in files)
    return sum(sizes) // BYTES_OF_A_ROW


def shelves_in(parsed: Result) -> Iterator[tuple[str, list[Path], int, int]]:
    """Yield the name, files, row count and digest of each shelf (stored group of rows, such as an LDZ's) in a file."""
    for name, (rows, digest) in parsed.provenance.figures["shelves"].items():
        yield name, parsed.files(f"{ROWS}/{name}"), rows, digest


class MeterFiles:
    """Parses and stores the files of a step's feed. `kept` selects the columns to store. With a meter `register`, rows
    are stored by LDZ, and when it changes they are regrouped without parsing the file again."""

    def __init__(
        self,
        run: RunContext,
        step: Step,
        kept: Callable[[pl.DataFrame], pl.DataFrame],
        bad_share: float,
        register: Result | None,
    ) -> None:
        self.run, self.step, self.kept, self.bad_share, self.register = run, step, kept, bad_share, register
        self.asset, self.feed, self.files = f"{step.name}_part", run.feed(step), run.files(step)
        self._used: set[Path] = set()
        self._refused: dict[tuple[FeedFile, tuple[str, ...]], InputError] = {}

    def _made_from(self, file: FeedFile, feed: Feed) -> dict[str, str]:
        found = code_behind(self.step.compute.__module__) | self.run.hashes_of([file]) | guidance_of(feed)
        return found | ({REGISTER: self.register.provenance.contents[WHOLE]} if self.register else {})

    def unread(self) -> list[FeedFile]:
        """The files that have no up-to-date result, largest first so that parallel processes finish together."""
        find = self.run.store.reusable
        keys = {file: digest_of(self._made_from(file, self.feed)) for file in self.files}
        files = (file for file, key in keys.items() if not find(self.asset, digest_of(file.name), key))
        return sorted(files, key=lambda file: -file.path.stat().st_size)

    def parse_unclaimed_files(self) -> None:
        """Read each file that no other process is reading. A bad one is left for `read_all` to report."""
        for file in self.unread():
            with suppress(Timeout):
                self._outcome(file, self.feed, wait=False)

    def read_all(self) -> tuple[list[Result], Quarantine]:
        """Return each file's result and the feed's quarantine, cross-checked. All problems are raised together."""
        self.parse_unclaimed_files()
        outcomes = {file: self._outcome(file, self.feed) for file in self.files}
        # The feed's own files are better evidence of its date order than the rest of the folder.
        read = [each.provenance.figures for each in outcomes.values() if isinstance(each, Result)]
        proved = tuple(sorted({order for figures in read for order in figures["date_orders"]}))
        if proved and proved != self.feed.told.folder_orders:
            feed = replace(self.feed, told=replace(self.feed.told, folder_orders=proved))
            for file, each in outcomes.items():
                if isinstance(each, InputError) or each.provenance.figures["rests_on_other_files"]:
                    outcomes[file] = self._outcome(file, feed)
        found = Findings(self.feed, self.files, Quarantine(self.feed, self.bad_share))
        for each in outcomes.values():
            if isinstance(each, InputError):
                found.problems += each.problems
            else:
                _add_findings(each, found)
        found.conclude()
        return [each for each in outcomes.values() if isinstance(each, Result)], found.quarantine

    def discard_unused(self) -> None:
        """Delete the stored files that `read_all` did not use. The feed's results keep their own links or copies."""
        for parsed in self.run.store.versions(self.asset):
            if parsed.folder not in self._used:
                self.run.store.discard(parsed)

    def _outcome(self, file: FeedFile, feed: Feed, wait: bool = True) -> Result | InputError:
        try:
            return self._refused.get((file, feed.told.folder_orders)) or self.read(file, feed, wait)
        except InputError as error:
            return self._refused.setdefault((file, feed.told.folder_orders), error)

    def read(self, file: FeedFile, feed: Feed, wait: bool = True) -> Result:
        """Return the file's stored result, making it if need be."""
        store, made_from = self.run.store, self._made_from(file, feed)
        record = Provenance(self.asset, digest_of(file.name), digest_of(made_from), made_from)
        with store.lock(f"{self.asset}.{record.partition}").acquire(blocking=wait):
            if not store.reusable(self.asset, record.partition, record.key):
                self._make(file, feed, record)
        parsed = store.reusable(self.asset, record.partition, record.key)
        assert parsed is not None
        self._used.add(parsed.folder)
        return parsed

    def _make(self, file: FeedFile, feed: Feed, record: Provenance) -> None:
        store, started, record.made_at = self.run.store, time.perf_counter(), datetime.now(UTC).isoformat()
        alike = (
            parsed
            for parsed in store.versions(self.asset, record.partition)
            if parsed.provenance.made_from | {REGISTER: ""} == record.made_from | {REGISTER: ""}
            and store.reusable(self.asset, record.partition, parsed.provenance.key)
        )
        with store.writing(record, flush=False) as folder:
            if earlier := next(alike, None):
                shelves = self._move(earlier, file, folder, record)
            else:
                shelves = self._parse(file, feed, folder, record)
                self.run.refuse_changed([file], record.made_from)
            shelves.flush()
            record.figures["shelves"] = {name: (n, shelves.digests[name]) for name, n in shelves.rows.items() if n}
            record.seconds = time.perf_counter() - started

    def _homes(self) -> Homes | None:
        if (register := self.register) is None:
            return None
        return self.run.cached_for_the_step((REGISTER, register.provenance.key), lambda: Homes.of(register))

    def _shelves(self, file: FeedFile, folder: Path) -> Shelves:
        """Create a file's empty shelves, with as many lots as the whole feed needs, or fewer to avoid tiny files."""
        homes = self._homes()
        lots = batches_needed(int(most_rows(self.files) * (homes.largest_share if homes else 1)))
        lots = min(lots, 1 << (most_rows([file]) // FEWEST_ROWS_IN_A_LOT).bit_length())
        names = [*LDZS, NO_AQ_RECORD] if homes else [ALL_LDZS]
        return Shelves(folder / ROWS, names, self.kept(self.feed.empty()), lots)

    def _parse(self, file: FeedFile, feed: Feed, folder: Path, record: Provenance) -> Shelves:
        homes = self._homes()

        def shelve(batches: Iterator[Batch]) -> Shelves:
            shelves, rows_read = self._shelves(file, folder), 0
            cuts = (
                (b.rows_read, shelves.cut(self.kept(b.rows), homes.shelves_of(b.rows) if homes else 0)) for b in batches
            )
            for count, cut in read_ahead(cuts):
                shelves.put(cut)
                if (rows_read + count) // ROWS_BETWEEN_REPORTS > rows_read // ROWS_BETWEEN_REPORTS:
                    self.run.report(f"{file.name}: {rows_read + count:,} rows read")
                rows_read += count
            return shelves

        elsewhere = most_rows([other for other in self.files if other != file])
        with collected_notices() as notices:
            shelves, found = read_part(feed, file, shelve, self.bad_share, elsewhere)
        record.notices = [found.stored() for found in dict.fromkeys(each.finding for each in notices)]
        _save_findings(found, folder, record)
        return shelves

    def _move(self, earlier: Result, file: FeedFile, folder: Path, record: Provenance) -> Shelves:
        """Regroup an earlier result's rows under a new register. Files that lost no meter point are just linked."""
        shelves, homes = self._shelves(file, folder), self._homes()
        assert homes is not None
        record.notices, record.figures = earlier.provenance.notices, dict(earlier.provenance.figures)
        for table in earlier.checked(lambda name: name.endswith(".parquet") and "/" not in name):
            (folder / table.name).write_bytes(table.read_bytes())
        for name, files, rows, digest in shelves_in(earlier):
            place, unchanged = list(shelves.rows).index(name), []
            for stored in files:
                ids = pl.read_parquet(stored, columns=["mpr_id"], glob=False, hive_partitioning=False)
                if (homes.shelves_of(ids) == place).all():
                    unchanged.append(stored)
                    continue
                moved = read_stored([stored])
                shelves.add(moved, homes.shelves_of(moved))
                rows, digest = rows - moved.height, digest - digest_of_rows(moved)
            if unchanged:
                shelves.adopt(name, unchanged, rows, digest)
        return shelves


def _save_findings(found: Findings, folder: Path, record: Provenance) -> None:
    samples = found.overlaps.samples()
    if found.quarantine.bad_rows:
        write_table(found.quarantine.faults, folder / f"{QUARANTINE}.parquet")
    for number, sample in enumerate(samples.values()):
        write_table(sample, folder / f"sample-{number}.parquet")
    record.figures |= {
        "rows_read": found.quarantine.rows_read,
        "bad_rows": found.quarantine.bad_rows,
        "remarks": found.remarks.entries(),
        "sources": list(samples),
        "date_orders": sorted({order for each in found.sources for order in each.proved_orders}),
        "rests_on_other_files": any(each.rests_on_other_files for each in found.sources),
    }


def _add_findings(parsed: Result, found: Findings) -> None:
    figures = parsed.provenance.figures
    faults = [parsed.read(QUARANTINE)] if figures["bad_rows"] else []
    found.quarantine.add_part(faults, figures["rows_read"], figures["bad_rows"])
    found.overlaps.add({source: parsed.scan(f"sample-{number}") for number, source in enumerate(figures["sources"])})
    for remark in figures["remarks"]:
        found.remarks.add(*remark)
    for finding in parsed.provenance.findings:
        report(finding)
