"""Guidance for reading a feed: its `[reading]` settings, and the date orders that its folder's files prove."""

import difflib
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.models.feed import DAY_FIRST, MONTH_FIRST, Feed, Guidance
from aug_pipeline.feeds.models.read_types import READ_TYPES, read_type_of
from aug_pipeline.feeds.models.units import known_units, told_conversion
from aug_pipeline.feeds.reading.folder import PARAMETERS_FILE, InputFolder
from aug_pipeline.parameters.reading import Reading
from aug_pipeline.problems import Problem

GLANCE_BYTES = 1 << 15
_SMALL, _LARGE = rb"(?:0?[1-9]|1[0-2])", rb"(?:1[3-9]|2\d|3[01])"
_PROOF = re.compile(
    rb"(?<![\d/.-])(?:(%s)[/.-]%s|%s[/.-]%s)[/.-](?:\d\d){1,2}(?![\d/.-])" % (_LARGE, _SMALL, _SMALL, _LARGE)
)


def _ends(path: Path, size: int) -> bytes:
    with suppress(OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError), path.open("rb") as file:
        start = file.read(GLANCE_BYTES)
        if start.startswith(b"\x1f\x8b"):
            file.seek(0)
            return gzip.GzipFile(fileobj=file).read(GLANCE_BYTES)
        if start.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(file)
            return archive.open(max(archive.infolist(), key=lambda entry: entry.file_size)).read(GLANCE_BYTES)
        file.seek(max(size - GLANCE_BYTES, GLANCE_BYTES))
        return start + b"x" + file.read()
    return b""  # the reader will say what is wrong with it


@lru_cache(maxsize=4096)
def _order_shown(path: Path, size: int, changed: tuple[int, int]) -> str | None:
    """The date order (day or month first) that a sample of the file proves, or None. Two dates must agree, so that one
    in a title is not enough. `changed` only keys the cache."""
    proofs = _PROOF.finditer(_ends(path, size).replace(b"\0", b""))
    orders = [DAY_FIRST if found[1] else MONTH_FIRST for found, _ in zip(proofs, range(3), strict=False)][-2:]
    return orders[0] if orders == orders[:1] * 2 and orders else None


def orders_in(folder: InputFolder) -> tuple[str, ...]:
    """The date orders proved by a short sample of each of the folder's files."""
    found = set()
    for file in (file for feed in FEEDS.values() for file in folder.files(feed)):
        with suppress(OSError):
            stat = file.path.stat()
            found.add(_order_shown(file.path, stat.st_size, (stat.st_mtime_ns, stat.st_ctime_ns)))
    return tuple(sorted(filter(None, found)))


def guided(feed: Feed, reading: Reading, folder_orders: tuple[str, ...] = ()) -> Feed:
    def by_name(told: dict[str, dict[str, str]]) -> dict[str, str]:
        own = told.get(feed.name, {})
        return {name: own[column.header] for name, column in feed.columns.items() if column.header in own}

    shrank, order = reading.whole_snapshots if feed.snapshot else (), reading.date_order.get(feed.name)
    read_types = reading.read_types if any(c.reading.form == "read type" for c in feed.columns.values()) else {}
    told = Guidance(by_name(reading.headers), by_name(reading.units), order, folder_orders, shrank, read_types)
    return replace(feed, told=told)


def _unknown(name: str, known: Iterable[str], table: str) -> Problem:
    nearest = difflib.get_close_matches(name.upper(), list(known), n=1, cutoff=0)[0]
    return Problem(f"unknown name {name} under [reading.{table}]. Did you mean {nearest}?", PARAMETERS_FILE)


def problems_of(reading: Reading) -> Iterator[Problem]:
    yield from (_unknown(name, FEEDS, "date_order") for name in reading.date_order if name not in FEEDS)
    for own_word, code in reading.read_types.items():
        if not read_type_of(code):
            cause = f"{own_word} under [reading.read_types] is set to {code!r}, which is not a read type."
            yield Problem(f"{cause} Give one of {', '.join(READ_TYPES)}.", PARAMETERS_FILE)
    for table, told in {"headers": reading.headers, "units": reading.units}.items():
        for name, own in told.items():
            if name not in FEEDS:
                yield _unknown(name, FEEDS, table)
                continue
            columns = {column.header: column for column in FEEDS[name].columns.values()}
            for header, value in own.items():
                if header not in columns:
                    yield _unknown(header, columns, f"{table}.{name}")
                elif table == "units" and not (
                    columns[header].reading.is_quantity and told_conversion(value, columns[header].reading.unit)
                ):
                    cause = f"{name}'s {header} cannot be converted from {value!r}."
                    yield Problem(
                        f"{cause} It can be in: {known_units(columns[header].reading.unit)}.", PARAMETERS_FILE
                    )
