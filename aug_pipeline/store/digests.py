"""Fingerprints of files, settings and rows."""

import hashlib
import json
import logging
import math
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.store.atomic import Unreadable, read_json, write_json

KEY_LENGTH, SEAL = 20, "checksum"
CTIME_IS_CREATION = os.name == "nt"
_HASHED_BY_THIS_PROCESS: set[Path] = set()
_warned: set[Path] = set()


def digest_of(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:KEY_LENGTH]


def warn_of_damage(place: Path, message: str | None) -> None:
    """Warn once, however often the damage is met. A message of None says that the place is sound again."""
    if message is None:
        _warned.discard(place)
    elif place not in _warned:
        _warned.add(place)
        logging.getLogger("aug_pipeline.progress").warning(message)


def write_note(path: Path, content: dict[str, Any]) -> None:
    """Write one of the store's small records, which the next run can write again, with a checksum of its own."""
    write_json(path, content | {SEAL: digest_of(json.loads(json.dumps(content, default=str)))})


def read_note(path: Path, *required: str) -> dict[str, Any] | None:
    """What `write_note` or an earlier release wrote. None if it is missing or, with a warning, damaged."""
    with suppress(Unreadable):
        if (found := read_json(path)) is None:
            return None
        is_whole = isinstance(found, dict) and found.keys() >= set(required)
        if is_whole and found.pop(SEAL, None) in (None, digest_of(found)):
            warn_of_damage(path, None)
            return dict(found)
    warn_of_damage(path, f"{path} is damaged, so it is ignored. The next run that needs it writes it again.")
    return None


def digest_of_rows(rows: pl.DataFrame) -> int:
    """A hash of the rows that ignores their order. It is additive: the digests of parts sum to that of the whole."""
    if rows.is_empty():
        return 0
    low, high = (int(half.sum(dtype="u8")) for half in rows.hash_rows().to_numpy().view("<u4").reshape(-1, 2).T)
    return (rows.height << 128) + (high << 32) + low


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def signature(path: Path) -> list[int]:
    """A file's size, times and inode, to detect changes. The ctime catches a copy that keeps an old mtime."""
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]


class FileHashes:
    """SHA-256 of input files, remembered by signature so that an unchanged file is not read again.

    On Windows the ctime is the time of creation, so a file can be overwritten and keep its signature. There, each
    process reads a file once for itself, unless it is too large for the caller."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.largest_to_read = folder, math.inf

    def of(self, path: Path) -> str:
        note = self.folder / f"{digest_of(str(path.resolve()))}.json"
        before, known = signature(path), read_note(note, "signature", "sha256")
        is_too_large = before[0] > self.largest_to_read
        is_in_doubt = CTIME_IS_CREATION and note not in _HASHED_BY_THIS_PROCESS and not is_too_large
        if known and known["signature"] == before and not is_in_doubt:
            return str(known["sha256"])
        if is_too_large:  # too slow to hash for this caller, so treat it as changed
            return digest_of(before)
        found = sha256(path)
        if known != (learnt := {"signature": before, "sha256": found}):
            write_note(note, learnt)
        _HASHED_BY_THIS_PROCESS.add(note)
        return found

    def of_all(self, paths: list[Path]) -> list[str]:
        """Hash several files in parallel threads: hashing releases the GIL."""
        if len(paths) < 2:
            return list(map(self.of, paths))
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            return list(threads.map(self.of, paths))
