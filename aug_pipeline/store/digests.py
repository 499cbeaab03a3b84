"""Fingerprints of files, settings and rows."""

import hashlib
import json
import math
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.store.atomic import read_json, write_json

KEY_LENGTH = 20


def digest_of(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:KEY_LENGTH]


def digest_of_rows(rows: pl.DataFrame) -> int:
    """The same for the same rows in any order, and the digests of parts add up to that of the whole."""
    if rows.is_empty():
        return 0
    low, high = (int(half.sum(dtype="u8")) for half in rows.hash_rows().to_numpy().view("<u4").reshape(-1, 2).T)
    return (rows.height << 128) + (high << 32) + low


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def signature(path: Path) -> list[int]:
    """Changes whenever the file does. The change time catches a copy that keeps an old modification time."""
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]


class FileHashes:
    """SHA-256 of input files, remembered by signature so that an unchanged file is not read again."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.largest_to_read = folder, math.inf

    def of(self, path: Path) -> str:
        note = self.folder / f"{digest_of(str(path.resolve()))}.json"
        before, known = signature(path), read_json(note)
        if known and known["signature"] == before:
            return str(known["sha256"])
        if before[0] > self.largest_to_read:  # for one who cannot wait: it counts as changed
            return digest_of(before)
        found = sha256(path)
        write_json(note, {"signature": before, "sha256": found})
        return found

    def of_all(self, paths: list[Path]) -> list[str]:
        """Several at once: hashing lets go of the interpreter's lock."""
        if len(paths) < 2:
            return list(map(self.of, paths))
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            return list(threads.map(self.of, paths))
