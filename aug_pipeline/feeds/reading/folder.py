"""Which file in an input folder belongs to which feed."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

from aug_pipeline.feeds.models.catalogue import FEEDS, STATEMENT, is_required
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.datasets import HUDI_FOLDER, Unreadable, current_files, is_hidden
from aug_pipeline.feeds.reading.part_names import column_of, is_engines_part, without_ids
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import MONTHS_PER_YEAR

PARAMETERS_FILE = "parameters.toml"
SNAPSHOTS_FOLDER = "snapshots"
TRUTH_FOLDER, TEMPLATES_FOLDER = "truth", "templates"
TEXT_ENDINGS = (".csv", ".tsv", ".psv", ".txt", ".dat")
ENDINGS = (*TEXT_ENDINGS, ".gz", ".zip", ".parquet", ".xlsx", ".xlsm", ".xls", ".ods")
# Endings of tables that cannot be read. Such a file is refused, since to ignore it would lose its rows.
OTHER_FORMATS = (".orc", ".avro", ".snappy", ".deflate", ".lz4", ".zst", ".bz2")
GZIP, PARQUET = b"\x1f\x8b", b"PAR1"
SNAPSHOT_KEY = re.compile(r"snapshot.*|as_?(?:at|of).*|(?:year_?)?month|period|date|dt|ds", re.IGNORECASE)
YEAR_AND_MONTH = re.compile(r"(?<![^/])(?:snapshot_)?year=(\d{4})/((?:snapshot_)?month=)(\d\d?)/", re.IGNORECASE)
MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()  # noqa: SIM905
MONTH_IN_A_NAME = (
    r"(?<!\d)(?P<year>20\d\d)[-_. ]?(?P<month>\d\d)(?:\d\d)?(?!\d)",
    r"(?<![A-Z])(?P<month>[A-Z]{3,9})[-_. ]*(?P<year>20\d\d)(?!\d)",
    r"(?<!\d)(?P<year>20\d\d)[-_. ]+(?P<month>\d|[A-Z]{3,9})(?![A-Z\d])",
    r"(?<!\d)(?<!\d[-_. ])(?P<month>\d\d?)[-_. ](?P<year>20\d\d)(?!\d)",
)


@dataclass(frozen=True)
class FeedFile:
    """`name` is the file's path in the input folder, by which messages and results' keys refer to it. `month` is a
    snapshot's date. A file with a `refusal` stands for a dataset that cannot be read, and that is the cause."""

    path: Path
    name: str
    month: date | None = None
    refusal: str | None = None


@lru_cache(maxsize=4096)
def feed_named_by(name: str) -> Feed | None:
    """The feed whose name a file's or folder's name starts with."""
    words = re.sub(r"[^A-Z]+", "_", name.upper()) + "_"
    return next((FEEDS[feed] for feed in sorted(FEEDS, key=len, reverse=True) if words.startswith(f"{feed}_")), None)


def month_named(word: str) -> int | None:
    """The number of the month that an upper-case word of three or more letters abbreviates, or None."""
    return next((number for number, name in enumerate(MONTHS, 1) if len(word) >= 3 and name.startswith(word)), None)


def snapshot_month(name: str) -> date | None:
    """The month that a name gives, as in 2014-05, 201405, 05-2014 or May 2014. None unless it gives just one."""
    months = set()
    for found in (found for pattern in MONTH_IN_A_NAME for found in re.finditer(pattern, name.upper())):
        month = int(found["month"]) if found["month"].isdigit() else month_named(found["month"])
        if month and month <= MONTHS_PER_YEAR:
            months.add(date(int(found["year"]), month, 1))
    return months.pop() if len(months) == 1 else None


@lru_cache(maxsize=4096)
def snapshot_of(name: str) -> tuple[str, date | None]:
    """The snapshot that a path belongs to, and its month: the file itself if its own name gives a month, or else the
    outermost folder that does, as SITES_2014-05/, month=2014-05/ and year=2014/month=5/ do."""
    *folders, own = YEAR_AND_MONTH.sub(r"\2\1-\3/", name).split("/")
    if month := snapshot_month(without_ids(own)):
        return name, month
    for depth, folder in enumerate(folders, 1):
        key, value = column_of(folder) or ("snapshot", without_ids(folder))
        if SNAPSHOT_KEY.fullmatch(key) and (month := snapshot_month(value or "")):
            return "/".join(folders[:depth]), month
    return name, None


def feed_file(feed: Feed, path: Path, name: str) -> FeedFile:
    return FeedFile(path, name, snapshot_of(name)[1] if feed.snapshot else None)


def is_about_the_data(name: str) -> bool:
    return bool(re.match(r"(?:read[ _-]?me|licen[cs]e|notes|manifest|checksums?|sha\d+sums)(?![a-z])", name.lower()))


def _is_not_input(name: str) -> bool:
    return not column_of(name) and (name.lower() in (TRUTH_FOLDER, TEMPLATES_FOLDER) or is_about_the_data(name))


def _holds_rows(path: Path, name: str) -> bool:
    """Whether a file under a feed's name is a table: by its name or, if that has no ending, by its content."""
    if name.lower().endswith((*ENDINGS, *OTHER_FORMATS, ".parq", ".pq")):
        return True
    if is_engines_part(name):
        return not name.lower().endswith((".bak", ".old", ".log", ".md5", ".sha256"))
    with suppress(OSError):
        if not path.suffix and path.is_file():
            with path.open("rb") as stream:
                start = stream.readline(1 << 12)
            return start.startswith((GZIP, PARQUET, b"ORC", b"Obj")) or bool(re.search(rb"\w\"?[,;|\t]\S", start))
    return False


def _files_under(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if not entry.is_dir():
            yield entry
        elif not (is_hidden(entry.name) or _is_not_input(entry.name)) or entry.name == HUDI_FOLDER:
            with suppress(FileNotFoundError):  # a running job removes its working folders
                yield from _files_under(entry)
        elif not is_hidden(entry.name):
            yield entry


class InputFolder:
    """The feeds' files in a folder, as they were when it was listed. With `owner`, the folder is that feed's own."""

    def __init__(self, path: Path, owner: Feed | None = None) -> None:
        if not path.is_dir():
            raise InputError(Problem("there is no such folder. Give the folder of feeds with --input.", str(path)))
        self.path = path
        self.ignored: list[str] = []
        self.not_input: list[str] = []
        self._files: dict[Feed, list[FeedFile]] = defaultdict(list)
        if owner:
            self.path = path.parent
            self._list_dataset(path, owner)
        else:
            self._list(path)

    def _list(self, folder: Path) -> None:
        for entry in sorted(folder.iterdir()):
            if is_hidden(entry.name) or entry == self.path / PARAMETERS_FILE:
                continue
            feed = feed_named_by(entry.name)
            if entry.is_dir() and feed:
                self._list_dataset(entry, feed)
            elif entry.is_dir() and entry.name.lower() == SNAPSHOTS_FOLDER:
                self._list(entry)
            else:
                self._add(entry, feed)

    def _list_dataset(self, folder: Path, feed: Feed) -> None:
        names = [path.relative_to(folder).as_posix() for path in _files_under(folder)]
        notes = [name for name in names if _is_not_input(name.rpartition("/")[2])]
        place = folder.relative_to(self.path).as_posix()
        try:
            dataset = current_files([n for n in names if n not in notes], lambda name: (folder / name).read_bytes())
        except Unreadable as error:
            self._files[feed].append(FeedFile(folder / error.name, f"{place}/{error.name}", refusal=error.cause))
            return
        self.ignored += [f"Left out of {place}/: {words}" for words in dataset.left_out]
        for name in (*notes, *dataset.files):
            self._add(folder / name, feed)

    def _add(self, entry: Path, feed: Feed | None) -> None:
        name = entry.relative_to(self.path).as_posix()
        if _is_not_input(entry.name):
            self.not_input.append(f"{name}/" if entry.is_dir() else name)
        elif feed and _holds_rows(entry, name):
            self._files[feed].append(feed_file(feed, entry, name))
        else:
            nearest = difflib.get_close_matches(entry.name.split(".")[0].upper(), FEEDS, n=1, cutoff=0)[0]
            self.ignored.append(f"{name} is not a feed's file, and is ignored. The nearest feed is {nearest}.")

    def warnings(self) -> list[tuple[str, str]]:
        """A (code, message) warning for the files and folders that are ignored."""
        notes = [("not_input", f"Ignored what is not input: {', '.join(self.not_input)}.")]
        return [("file_ignored", message) for message in self.ignored] + notes * bool(self.not_input)

    @property
    def has_feeds(self) -> bool:
        return any(self._files.values())

    def files(self, feed: Feed, as_at: date | None = None) -> list[FeedFile]:
        """The feed's files, without the snapshots that are later than `as_at`."""
        return [file for file in self._files[FEEDS[feed.name]] if not (as_at and file.month and file.month > as_at)]


def check_files(feed: Feed, files: list[FeedFile], method: str = STATEMENT) -> None:
    """Stop if a required feed has no file, a dataset cannot be read, or snapshots are not one to a month."""
    example = f"{SNAPSHOTS_FOLDER}/{feed.name}_2014-05.csv" if feed.snapshot else f"{feed.name}.csv"
    problems = [Problem(file.refusal, file.name) for file in files if file.refusal]
    if not files and is_required(feed, method):
        kind = "snapshot" if feed.snapshot else "file"
        problems.append(Problem(f"no {kind} of this required feed was found. Add one such as {example}.", feed.name))
    first_of_month: dict[date, str] = {}
    snapshots = {snapshot_of(file.name)[0]: file.month for file in files if feed.snapshot and not file.refusal}
    for name, month in snapshots.items():
        if month is None:
            problems.append(Problem(f"the name gives no month. Name it like {example}.", name))
        elif (first := first_of_month.setdefault(month, name)) != name:
            problems.append(Problem(f"{first} is also the snapshot of {month:%Y-%m}. Remove one.", name))
    if problems:
        raise InputError(*problems)
