"""Checksums of stored files, which show that a disk, a copy or an edit has changed one since it was written."""

import json
import zlib
from contextlib import suppress
from pathlib import Path

from aug_pipeline.problems import RunFailed
from aug_pipeline.store.atomic import Unreadable, read_json
from aug_pipeline.store.digests import SEAL, digest_of, sha256

CHECKSUMS, SUSPECT, EDITION_RECORD = "checksums.json", "damaged.json", "edition.json"
BLOCK_BYTES, SMALLEST_REMEMBERED = 1 << 18, 1 << 16
REMEDY = "The next run that needs this result makes it again: for the current statement, run `aug run`."
EDITION_REMEDY = (
    "An edition cannot always be made again, so nothing was deleted. "
    "Restore the home's `editions` folder from a backup."
)
_read: dict[tuple[int, ...], str] = {}  # by inode, so that a file's hard links are not read again
_suspects: dict[Path, str] = {}


class Damaged(RunFailed):
    """A stored result's `folder` is no longer as it was written."""

    def __init__(self, message: str, folder: Path | None = None) -> None:
        super().__init__(message)
        self.folder = folder


def checksum(path: Path) -> str:
    """A file's size and CRC-32. A process reads a large file only once, unless something writes to it."""
    stat, crc = path.stat(), 0
    identity = stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns
    if known := _read.get(identity):
        return known
    with path.open("rb", buffering=0) as file:
        while block := file.read(BLOCK_BYTES):
            crc = zlib.crc32(block, crc)
    found = f"{stat.st_size}:{crc:08x}"
    if stat.st_ino and stat.st_size >= SMALLEST_REMEMBERED:  # some network disks have no inodes
        _read[identity] = found
    return found


def forget_what_was_read() -> None:
    _read.clear()


def is_intact(path: Path, recorded: str) -> bool:
    """Whether a file still has its `checksum` or, in a signed edition, its SHA-256."""
    try:
        return (checksum(path) if ":" in recorded else sha256(path)) == recorded
    except PermissionError:  # which says nothing about the file
        raise
    except (OSError, ValueError):
        return False


def _has_its_size(path: Path, recorded: str) -> bool:
    try:
        size = path.stat().st_size
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return False
    return ":" not in recorded or recorded.startswith(f"{size}:")


def names_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def record_checksums(folder: Path) -> None:
    """They have a file of their own because earlier releases refuse a provenance with new fields."""
    recorded = {name: checksum(folder / name) for name in names_in(folder)}
    (folder / CHECKSUMS).write_text(json.dumps({"files": recorded, SEAL: digest_of(recorded)}), encoding="utf-8")


def _edition_holding(folder: Path) -> Path | None:
    """A result's folder is `store/results/<asset>/<partition>/<key>` in a home or an edition."""
    return next((home for home in folder.parents[4:5] if (home / EDITION_RECORD).exists()), None)


def recorded_checksums(folder: Path) -> dict[str, str]:
    """Each of a result's files and its checksum. An earlier release's result has none, unless an edition holds it."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        recorded = read_json(folder / CHECKSUMS)
        if recorded is None and (edition := _edition_holding(folder)):
            start, held = f"{folder.relative_to(edition).as_posix()}/", read_json(edition / EDITION_RECORD)["files"]
            return {name.removeprefix(start): sha for name, sha in held.items() if name.startswith(start)}
        if recorded is None:
            return {}
        if recorded[SEAL] == digest_of(recorded["files"]):
            return dict(recorded["files"])
    raise damage(folder, CHECKSUMS)


def damage(folder: Path, name: str) -> Damaged:
    remedy = EDITION_REMEDY if _edition_holding(folder) else REMEDY
    return Damaged(f"{folder / name} is damaged: it is missing or has changed since it was stored. {remedy}", folder)


def check_files(folder: Path, recorded: dict[str, str]) -> None:
    """Read these files of a result. A damaged one is noted, so that whoever next opens the result looks at it first."""
    for name, expected in recorded.items():
        if not is_intact(folder / name, expected):
            _suspects[folder] = name
            if folder.is_dir() and not _edition_holding(folder):
                with suppress(OSError):
                    (folder / SUSPECT).write_text(json.dumps(name), encoding="utf-8")
            raise damage(folder, name)


def check_on_opening(folder: Path) -> None:
    """The quick check of a result: every file's size, and the content of all but its tables, which may be large and
    are checked when they are read. A table once found damaged is checked again, as it may have been restored."""
    recorded, suspects = recorded_checksums(folder), [_suspects.get(folder)]
    with suppress(Unreadable):
        suspects.append(read_json(folder / SUSPECT))
    for name, expected in recorded.items():
        is_read_now = name in suspects or not name.endswith(".parquet")
        if not (is_intact(folder / name, expected) if is_read_now else _has_its_size(folder / name, expected)):
            raise damage(folder, name)
