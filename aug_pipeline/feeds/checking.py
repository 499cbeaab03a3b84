"""Validating files without running the method."""

import difflib
import os
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO

import polars as pl

from aug_pipeline.feeds import agreement
from aug_pipeline.feeds.factor_weather import NO_WEATHER, complete_factors, lacks_weather, no_weather_for
from aug_pipeline.feeds.models.catalogue import AQ, COMPLETED_BY, FEEDS, FEEDS_OF, MONTHLY, STATEMENT, is_required
from aug_pipeline.feeds.models.demand import CWV
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.statement import ALLOCATIONS, FACTORS, UIG
from aug_pipeline.feeds.reading.folder import (
    PARAMETERS_FILE,
    SNAPSHOTS_FOLDER,
    FeedFile,
    InputFolder,
    check_files,
    feed_file,
    feed_named_by,
)
from aug_pipeline.feeds.reading.guidance import guided, orders_in
from aug_pipeline.feeds.reading.parameter_file import has_forecast_year, read_parameters
from aug_pipeline.feeds.reading.part_names import column_of, is_engines_part
from aug_pipeline.feeds.reading.reader import Batch, read_batches, read_table
from aug_pipeline.formulas import as_text
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import UIG_NOT_SUPPLIED, InputError, Problem, collected_notices, notice
from aug_pipeline.terms import UIG_FROM, first_day, last_day, year_name

DATED_BY = ("snapshot", "gas_day", "meter_read_date", "aq_effective_date", "settlement_date", "read_date")
BOUND_THE_YEARS = ("ALLOCATIONS", "FACTORS")
METER_LEVEL, BYTES_SAMPLED = ("ANNUAL_QUANTITY", "METER_READS", "METER_INFO"), 50 << 20
SAMPLED = [feed.name for feed in FEEDS_OF[MONTHLY]]


def feed_called(name: str) -> Feed:
    if name.upper() not in FEEDS:
        nearest = difflib.get_close_matches(name.upper(), FEEDS, n=1, cutoff=0)[0]
        raise InputError(f"There is no feed called {name}. Did you mean {nearest}?")
    return FEEDS[name.upper()]


def _top_of(path: Path) -> Path:
    """The folder that holds `path`, or the KEY=value folders that it is in."""
    return next(folder for folder in (*path.parents, Path()) if not column_of(folder.name))


def _feed_of(path: Path, name: str | None) -> Feed:
    own = None if column_of(path.name) else feed_named_by(path.name)
    feed = feed_called(name) if name else own or feed_named_by(_top_of(path.resolve()).name)
    if feed is None:
        raise InputError(Problem("the name is not that of a feed. Say which it is with --feed.", path.name))
    return feed


@dataclass
class Coverage:
    """Records which of a folder's feeds are present, and the dates they span. `samples` holds rows for cross-checking
    the feeds: for the meter-level feeds, those of one meter point in every `one_in`."""

    present: list[str] = field(default_factory=list)
    absent: list[Feed] = field(default_factory=list)
    spans: dict[str, tuple[date, date]] = field(default_factory=dict)
    method: str = STATEMENT
    samples: dict[str, list[pl.DataFrame]] = field(default_factory=dict)
    one_in: int = 0
    parameters: Parameters = field(default_factory=Parameters)

    def compare_feeds(self) -> None:
        rows = {name: pl.concat(parts) for name, parts in self.samples.items()}
        if "FACTORS" in rows:
            agreement.compare_factors(rows["FACTORS"])
        if rows.keys() >= set(METER_LEVEL):
            agreement.compare_meter_feeds(*map(rows.__getitem__, METER_LEVEL))
        if rows.keys() >= {"ALLOCATIONS", "ANNUAL_QUANTITY"}:
            aqs, allocations = rows["ANNUAL_QUANTITY"], rows["ALLOCATIONS"]
            ldzs = set(aqs["ldz"]) & set(allocations["ldz"])
            sizes = agreement.mean_aqs(aqs.filter(pl.col("ldz").is_in(ldzs)))["aq"]
            shared, total = allocations.filter(pl.col("ldz").is_in(ldzs)), float(sizes.sum()) * self.one_in
            agreement.compare_allocations(shared, total, len(sizes), ", ".join(sorted(ldzs)))

    def see(self, feed: Feed, rows: pl.DataFrame) -> None:
        if self.one_in and feed.name in SAMPLED:
            sample = rows.filter(rows["mpr_id"].hash() % self.one_in == 0) if feed.large else rows
            self.samples.setdefault(feed.name, []).append(sample)
        days = next((rows[name] for name in DATED_BY if name in rows.columns), pl.Series()).drop_nulls()
        if len(days):
            ends = [*self.spans.get(feed.name, ()), days.min(), days.max()]
            self.spans[feed.name] = min(ends), max(ends)  # type: ignore[assignment, type-var]

    def lines(self) -> list[str]:
        lists = {
            "Present": self.present,
            "Missing, and required": [feed.name for feed in self.absent if is_required(feed, self.method)],
            "Missing, and optional": [feed.name for feed in self.absent if not is_required(feed, self.method)],
        }
        lines = ["", *(f"{words}: {', '.join(names) or 'none'}" for words, names in lists.items())]
        lines += [f"{name} runs from {first:%d/%m/%Y} to {last:%d/%m/%Y}" for name, (first, last) in self.spans.items()]
        if self.spans.keys() >= set(BOUND_THE_YEARS) and self.method != MONTHLY:
            firsts, lasts = zip(*(self.spans[name] for name in BOUND_THE_YEARS), strict=True)
            years = range(max(firsts).year, min(lasts).year)
            whole = [
                year_name(year) for year in years if max(firsts) <= first_day(year) and last_day(year) <= min(lasts)
            ]
            lines.append(f"Whole formula years in both {' and '.join(BOUND_THE_YEARS)}: {', '.join(whole) or 'none'}")
        return lines if self.present or self.absent else []


def check_feed(feed: Feed, files: list[FeedFile], parameters: Parameters, coverage: Coverage) -> str:
    """Validate a feed's files, add them to `coverage`, and return a one-line summary."""
    if not feed.large:
        table = read_table(feed, files)
        coverage.see(feed, table.rows)
        return f"{feed.name}: {table.rows_read:,} rows read"

    def see(batches: Iterator[Batch]) -> None:
        coverage.spans.pop(feed.name, None)
        coverage.samples.pop(feed.name, None)
        for batch in batches:
            coverage.see(feed, batch.rows)

    _, quarantine = read_batches(feed, files, see, parameters.quarantine.maximum_share)
    for fault in quarantine.examples():
        notice("quarantined", f"would be quarantined: {fault}")
    return f"{feed.name}: {quarantine.rows_read:,} rows read, {quarantine.bad_rows:,} to quarantine"


def is_one_feed(folder: Path) -> bool:
    """Whether a folder is one feed's own, and not an input folder whose name happens to start like a feed's."""
    named = feed_named_by(_top_of(folder.resolve() / "part").name)
    if named is None or (folder / PARAMETERS_FILE).exists():
        return False
    listed = InputFolder(folder)
    return not any(listed.files(feed) for feed in FEEDS.values() if feed is not named)


def _files_at(path: Path, feed: Feed) -> list[FeedFile]:
    """A file, or the files of a feed's folder, each named with the folders that a run would take into account."""
    top, files = _top_of(path), [FeedFile(path, path.name)]
    if path.is_dir():
        folder = InputFolder(path, feed)
        for warning in folder.warnings():
            notice(*warning)
        if not (files := folder.files(feed)):
            raise InputError(Problem(f"holds no file of {feed.name}.", path.name))
    if top != path.parent or column_of(path.name) or is_engines_part(f"{top.name}/{path.name}"):
        names = (file.path.relative_to(top.parent).as_posix() for file in files)
        files = [
            replace(feed_file(feed, f.path, name), refusal=f.refusal) for f, name in zip(files, names, strict=True)
        ]
    if path.is_dir():
        check_files(feed, files)
    return files


def _as_a_run_would(path: Path, feed_name: str | None) -> tuple[Feed, list[FeedFile], Parameters]:
    """The feed, files and parameters with which a run would read a file or a feed's folder. The parameters are those of
    its input folder, if it is in one."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
    feed, home = _feed_of(path, feed_name), _top_of(path)
    if home.name.lower() == SNAPSHOTS_FOLDER or feed_named_by(home.name):
        home = home if (home / PARAMETERS_FILE).exists() else home.parent
    parameters = read_parameters(home, for_statement=False)
    orders: tuple[str, ...] = ()
    with suppress(OSError):  # a folder that cannot be listed gives no evidence
        orders = orders_in(InputFolder(home)) if feed_named_by(path.name) else ()
    return guided(feed, parameters.reading, orders), _files_at(path, feed), parameters


def check_file(path: Path, feed_name: str | None = None) -> str:
    feed, files, parameters = _as_a_run_would(path, feed_name)
    return check_feed(feed, files, parameters, Coverage())


def feeds_held(folder: InputFolder, method: str) -> list[Feed]:
    """The method's feeds that the folder holds. CWV beside FACTORS may be there only to complete it, so is left out."""
    completing = [other for feed, other in COMPLETED_BY.items() if folder.files(feed)]
    return [feed for feed in FEEDS_OF[method] if folder.files(feed) and feed not in completing]


def is_fed(folder: InputFolder, method: str) -> bool:
    """Whether the folder has any of a method's feeds, and all of those that it cannot do without."""
    required = (feed for feed in FEEDS_OF[method] if is_required(feed, method))
    return bool(feeds_held(folder, method)) and all(map(folder.files, required))


def is_monthly_only(folder: InputFolder) -> bool:
    """Whether the folder is meant for the monthly results alone: it has allocations, but no forecast year and none of
    the other feeds that a statement requires."""
    others = (feed for feed in FEEDS_OF[STATEMENT] if not feed.optional and feed not in FEEDS_OF[MONTHLY])
    return bool(folder.files(ALLOCATIONS)) and not any(map(folder.files, others)) and not has_forecast_year(folder.path)


def methods_fed(folder: InputFolder) -> list[str]:
    """The methods that a folder seems meant for: those of which it holds a feed that no other method reads."""
    main = MONTHLY if is_monthly_only(folder) else STATEMENT
    feeds_of = {name: feeds for name, feeds in FEEDS_OF.items() if name == main or name not in (STATEMENT, MONTHLY)}
    readers = Counter(feed for feeds in feeds_of.values() for feed in feeds)
    fed = [name for name in feeds_of if any(readers[feed] == 1 for feed in feeds_held(folder, name))]
    return fed or [AQ if is_fed(folder, AQ) else STATEMENT]


def _complete_factors(folder: InputFolder, parameters: Parameters, coverage: Coverage) -> list[str]:
    """Complete the FACTORS in `coverage` from CWV, as a run would. Return a summary line for CWV, if it has none."""
    factors, files = pl.concat(coverage.samples[FACTORS.name]), folder.files(CWV)
    is_unlisted = bool(files) and CWV.name not in coverage.present
    if not lacks_weather(factors):
        return [f"{CWV.name}: not read, because FACTORS has every EWCF and CV"] if is_unlisted else []
    weather = read_table(guided(CWV, parameters.reading, orders_in(folder)), files)
    if is_unlisted:
        coverage.present.append(CWV.name)
        coverage.see(CWV, weather.rows)
    rows, aside = complete_factors(factors, weather.rows)
    del coverage.samples[FACTORS.name], coverage.spans[FACTORS.name]
    coverage.see(FACTORS, rows)
    allocated = {ldz for part in coverage.samples.get(ALLOCATIONS.name, ()) for ldz in part["ldz"].unique()}
    needed = set(parameters.ldzs) if "ldzs" in parameters.model_fields_set else allocated
    if lacking := needed & set(aside.filter(reason=NO_WEATHER)["ldz"]):
        raise InputError(*map(no_weather_for, sorted(lacking)))
    return [f"{CWV.name}: {weather.rows_read:,} rows read"] if is_unlisted else []


def check_folder(
    path: Path, feeds: Iterable[Feed] | None = None, method: str = STATEMENT, coverage: Coverage | None = None
) -> list[str]:
    """Validate `feeds`, by default those of every method that the folder seems meant for, and return a summary line for
    each. All problems are raised together."""
    folder, parameters, findings, problems = InputFolder(path), Parameters(), [], []
    methods = methods_fed(folder) if feeds is None else [method]
    if feeds is None:
        feeds = dict.fromkeys(feed for name in methods for feed in FEEDS_OF[name])
        findings.append(f"Checked for: {', '.join(methods)}")
    for warning in folder.warnings():
        notice(*warning)
    try:
        parameters = read_parameters(path, for_statement=STATEMENT in methods)
    except InputError as error:
        problems += error.problems
    coverage = coverage or Coverage()
    coverage.method, coverage.parameters = methods[0], parameters
    sizes = (
        file.path.stat().st_size for name in METER_LEVEL for file in folder.files(FEEDS[name]) if file.path.exists()
    )
    coverage.one_in = 1 + sum(sizes) // BYTES_SAMPLED
    for feed in feeds:
        coverage.present.append(feed.name) if folder.files(feed) else coverage.absent.append(feed)
        try:
            check_files(feed, folder.files(feed), methods[0])
            if not folder.files(feed):
                continue
            findings.append(
                check_feed(
                    guided(feed, parameters.reading, orders_in(folder)), folder.files(feed), parameters, coverage
                )
            )
        except InputError as error:
            problems += error.problems
    try:
        findings += _complete_factors(folder, parameters, coverage) if FACTORS.name in coverage.samples else []
    except InputError as error:
        problems += error.problems
    last_day = coverage.spans.get(ALLOCATIONS.name, (date.min, date.min))[1]
    if last_day >= UIG_FROM and UIG in coverage.absent and not parameters.uig.in_allocations:
        notice(*UIG_NOT_SUPPLIED)
    if problems:
        raise InputError(*problems)
    coverage.compare_feeds()
    return findings


def with_problems_of(path: Path, unread: Iterable[Feed], error: InputError, method: str) -> InputError:
    """Add the problems of feeds that a failed run did not reach, so that the user hears of all at once."""
    with collected_notices():
        try:
            check_folder(path, unread, method)
        except InputError as more:
            return InputError(*error.problems, *more.problems)
    return error


def as_feed_csv(feed: Feed, rows: pl.DataFrame, header: bool = True) -> bytes:
    """Write rows as CSV that the reader would parse back to the same values."""
    worded = rows.with_columns(pl.col(pl.Boolean).replace_strict({True: "Y", False: "N"}, return_dtype=pl.String))
    named = worded.select(pl.col(name).alias(column.header) for name, column in feed.columns.items())
    return as_text(named).write_csv(include_header=header, float_scientific=False).encode()


def clean_csv(path: Path, feed_name: str | None, stream: BinaryIO) -> None:
    """Parse a file or a feed's folder as a run would, and write its valid rows to `stream` as CSV."""
    feed, files, parameters = _as_a_run_would(path, feed_name)
    with TemporaryFile() as held:  # nothing is written until the whole file has been read the right way

        def write(batches: Iterator[Batch]) -> None:
            held.seek(0)
            held.truncate()
            held.write(as_feed_csv(feed, feed.empty()))
            for batch in batches:
                held.write(as_feed_csv(feed, batch.rows, header=False))

        read_batches(feed, files, write, parameters.quarantine.maximum_share)
        held.seek(0)
        shutil.copyfileobj(held, stream)
