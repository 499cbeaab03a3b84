"""Which file in an input folder belongs to which feed."""

import difflib
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from aug_pipeline.feeds.feed import Feed
from aug_pipeline.feeds.models import FEEDS
from aug_pipeline.problems import InputError, Problem

PARAMETERS_FILE = "parameters.toml"
SNAPSHOTS_FOLDER = "snapshots"
NOT_INPUT = {PARAMETERS_FILE, "truth", "readme.md"}
ENDINGS = (".csv", ".csv.gz")


@dataclass(frozen=True)
class FeedFile:
    """`name` is how messages refer to the file. `month` is a snapshot's date."""

    path: Path
    name: str
    month: date | None = None


def feed_named_by(name: str) -> Feed | None:
    """The feed whose name a file's or folder's name starts with."""
    words = re.sub(r"[^A-Z0-9]+", "_", name.upper()) + "_"
    return next((FEEDS[feed] for feed in sorted(FEEDS, key=len, reverse=True) if words.startswith(f"{feed}_")), None)


def snapshot_month(name: str) -> date | None:
    found = re.search(r"(?<!\d)(20\d\d)-(0[1-9]|1[0-2])(?!\d)", name)
    return date(int(found[1]), int(found[2]), 1) if found else None


class InputFolder:
    """The feeds' files in a folder, as they were when it was listed."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError(Problem("there is no such folder. Give the folder of feeds with --input.", str(path)))
        self.path = path
        self.ignored: list[str] = []
        self._files: dict[Feed, list[FeedFile]] = defaultdict(list)
        self._list(path, None)

    def _list(self, folder: Path, owner: Feed | None) -> None:
        for entry in sorted(folder.iterdir()):
            if entry.name.startswith(".") or entry.name.lower() in NOT_INPUT:
                continue
            feed, name = owner or feed_named_by(entry.name), entry.relative_to(self.path).as_posix()
            if entry.is_dir() and (feed or entry.name.lower() == SNAPSHOTS_FOLDER):
                self._list(entry, feed)
            elif feed and entry.name.lower().endswith(ENDINGS):
                self._files[feed].append(FeedFile(entry, name, snapshot_month(name) if feed.snapshot else None))
            else:
                nearest = difflib.get_close_matches(entry.name.split(".")[0].upper(), FEEDS, n=1, cutoff=0)[0]
                self.ignored.append(f"{name} is not a feed's file, and is ignored. The nearest feed is {nearest}.")

    @property
    def has_feeds(self) -> bool:
        return any(self._files.values())

    def files(self, feed: Feed, as_at: date | None = None) -> list[FeedFile]:
        """The feed's files, without the snapshots that are later than `as_at`."""
        return [file for file in self._files[feed] if not (as_at and file.month and file.month > as_at)]


def check_files(feed: Feed, files: list[FeedFile]) -> None:
    """Stop if a required feed has no file, or its snapshots are not one to a month."""
    example = f"{SNAPSHOTS_FOLDER}/{feed.name}_2014-05.csv" if feed.snapshot else f"{feed.name}.csv"
    problems = []
    if not files and not feed.optional:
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
