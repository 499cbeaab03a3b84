"""Which file in an input folder belongs to which feed."""

import difflib
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from aug_pipeline.feeds.models.catalogue import FEEDS, STATEMENT, is_required
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import MONTHS_PER_YEAR

PARAMETERS_FILE = "parameters.toml"
SNAPSHOTS_FOLDER = "snapshots"
TRUTH_FOLDER, TEMPLATES_FOLDER = "truth", "templates"
TEXT_ENDINGS = (".csv", ".tsv", ".psv", ".txt", ".dat")
ENDINGS = (*TEXT_ENDINGS, ".gz", ".zip", ".parquet", ".xlsx", ".xlsm", ".xls", ".ods")
MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()  # noqa: SIM905
MONTH_IN_A_NAME = (
    r"(?<!\d)(?P<year>20\d\d)[-_. ]?(?P<month>\d\d)(?:\d\d)?(?!\d)",
    r"(?<![A-Z])(?P<month>[A-Z]{3,9})[-_. ]*(?P<year>20\d\d)(?!\d)",
    r"(?<!\d)(?P<year>20\d\d)[-_. ]+(?P<month>\d|[A-Z]{3,9})(?![A-Z\d])",
    r"(?<!\d)(?<!\d[-_. ])(?P<month>\d\d?)[-_. ](?P<year>20\d\d)(?!\d)",
)


@dataclass(frozen=True)
class FeedFile:
    """`name` is how messages refer to the file. `month` is a snapshot's date."""

    path: Path
    name: str
    month: date | None = None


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


def is_hidden(name: str) -> bool:
    """Whether a name is that of a hidden file, a lock file or an operating system's own file."""
    return name.startswith((".", "~")) or name.lower() in ("thumbs.db", "desktop.ini", "__macosx")


def is_about_the_data(name: str) -> bool:
    return bool(re.match(r"(?:read[ _-]?me|licen[cs]e|notes|manifest|checksums?|sha\d+sums)(?![a-z])", name.lower()))


class InputFolder:
    """The feeds' files in a folder, as they were when it was listed."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError(Problem("there is no such folder. Give the folder of feeds with --input.", str(path)))
        self.path = path
        self.ignored: list[str] = []
        self.not_input: list[str] = []
        self._files: dict[Feed, list[FeedFile]] = defaultdict(list)
        self._list(path, None)

    def _list(self, folder: Path, owner: Feed | None) -> None:
        for entry in sorted(folder.iterdir()):
            if is_hidden(entry.name) or entry == self.path / PARAMETERS_FILE:
                continue
            feed, name = owner or feed_named_by(entry.name), entry.relative_to(self.path).as_posix()
            if entry.name.lower() in (TRUTH_FOLDER, TEMPLATES_FOLDER) or is_about_the_data(entry.name):
                self.not_input.append(f"{name}/" if entry.is_dir() else name)
            elif entry.is_dir() and (feed or entry.name.lower() == SNAPSHOTS_FOLDER):
                self._list(entry, feed)
            elif feed and entry.name.lower().endswith(ENDINGS):
                self._files[feed].append(FeedFile(entry, name, snapshot_month(entry.name) if feed.snapshot else None))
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
    """Stop if a required feed has no file, or its snapshots are not one to a month."""
    example = f"{SNAPSHOTS_FOLDER}/{feed.name}_2014-05.csv" if feed.snapshot else f"{feed.name}.csv"
    problems = []
    if not files and is_required(feed, method):
        kind = "snapshot" if feed.snapshot else "file"
        problems.append(Problem(f"no {kind} of this required feed was found. Add one such as {example}.", feed.name))
    first_of_month: dict[date, FeedFile] = {}
    for file in files if feed.snapshot else ():
        if file.month is None:
            problems.append(Problem(f"the name gives no month. Name it like {example}.", file.name))
        elif (first := first_of_month.setdefault(file.month, file)) is not file:
            problems.append(Problem(f"{first.name} is also the snapshot of {file.month:%Y-%m}. Remove one.", file.name))
    if problems:
        raise InputError(*problems)
