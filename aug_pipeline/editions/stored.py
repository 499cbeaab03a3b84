"""Editions on disk, under the home's `editions/`.

`inputs/<SHA-256>.gz` is an input file, shared by every edition that uses it. `named/<name>/` has `edition.json`, the
signed `files/`, the `public/` pack, and a `store/` of its own. That store's files are hard links to the results behind
the statement, so they take no more disk, and outlive whatever a refresh discards.
"""

import gzip
import hashlib
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.problems import InputError, Problem, some
from aug_pipeline.queries.months import PublishedMonths, has_only_months
from aug_pipeline.queries.statements import PublishedStatement
from aug_pipeline.store.atomic import PARTIAL, flush_to_disk, partial_beside, read_json, replacing, write_json
from aug_pipeline.store.checksums import EDITION_RECORD, EDITION_REMEDY, is_intact
from aug_pipeline.store.digests import digest_of
from aug_pipeline.store.results import Result, Store
from aug_pipeline.terms import year_name

FORMAT_VERSION = 1
RECORD, PUBLIC = EDITION_RECORD, "public"
CURRENT_NAME = "current"  # what `aug diff` calls the current statement
NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9 ._-]{0,62}[A-Za-z0-9])?")
BLOCK_BYTES, QUICKEST = 1 << 20, 1
DAMAGED = f"is missing or has changed since it was saved. {EDITION_REMEDY}"


@dataclass(frozen=True)
class Edition:
    """`key` is the statement's in the store. `changes` and `as_at` are what its Pipeline was given. `inputs` gives the
    SHA-256 of each file of the input folder, and `files` that of each file in the edition's own `folder`."""

    folder: Path
    name: str
    by: str
    note: str
    saved_at: datetime
    even_if_unfit: bool
    forecast_year: int
    total_gwh: float
    key: str
    changes: dict[str, Any]
    as_at: date | None
    inputs: dict[str, str]
    files: dict[str, str]

    @property
    def statement(self) -> Result:
        found = Store(self.folder).find(aug_statement.name, str(self.forecast_year), self.key)
        if found is None:
            raise InputError(Problem(DAMAGED, str(self.folder / "store")))
        return found

    @property
    def published(self) -> PublishedStatement:
        """The statement and the results behind it, for `explain` and `meters`."""
        return PublishedStatement(self.folder, self.statement.provenance)

    @property
    def listed(self) -> dict[str, str]:
        """Its row in a list of editions."""
        note = f"NOT FIT TO PUBLISH. {self.note}" if self.even_if_unfit else self.note
        return {
            "Name": self.name,
            "Year": year_name(self.forecast_year),
            "GWh": f"{self.total_gwh:,.3f}",
            "By": self.by,
            "Saved (UTC)": f"{self.saved_at:%Y-%m-%d %H:%M}",
            "Note": " ".join(note.split()),
        }

    def write_record(self) -> None:
        fields = {name: value for name, value in vars(self).items() if name != "folder"}
        write_json(self.folder / RECORD, {"format_version": FORMAT_VERSION, "digest": digest_of(fields), **fields})


def edition_folder(home: Path, name: str = "") -> Path:
    return home / "editions" / "named" / name


def kept_input(home: Path, sha: str) -> Path:
    return home / "editions" / "inputs" / f"{sha}.gz"


def edition_names(home: Path) -> list[str]:
    return sorted(each.name for each in edition_folder(home).glob("*") if each.is_dir() and NAME.fullmatch(each.name))


def is_edition(home: Path, name: str) -> bool:
    return name in edition_names(home)


def check_name(name: str) -> None:
    if not NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot be an edition's name. Give up to 64 letters and digits, with any spaces, dots, hyphens "
            "or underscores between them, such as interim-2015. A name is not a path."
        )


def check_known(home: Path, name: str) -> None:
    check_name(name)
    if name not in (names := edition_names(home)):
        advice = f"It has {some(names)}." if names else "It has none: `aug edition save` makes one."
        raise InputError(Problem(f"has no edition named {name}. {advice}", str(home)))


def open_edition(home: Path, name: str) -> Edition:
    check_known(home, name)
    folder = edition_folder(home, name)
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        fields = read_json(folder / RECORD)
        if fields.pop("format_version") > FORMAT_VERSION:
            raise InputError(Problem("was saved by a newer release. Upgrade aug-pipeline.", str(folder)))
        if fields.pop("digest") == digest_of(fields) and fields["name"] == name:
            as_at = fields["as_at"] and date.fromisoformat(fields["as_at"])
            return Edition(folder, **fields | {"saved_at": datetime.fromisoformat(fields["saved_at"]), "as_at": as_at})
    raise InputError(Problem(DAMAGED, str(folder / RECORD)))


def list_editions(home: Path) -> tuple[list[Edition], list[Problem]]:
    """The home's editions, oldest first, and what is wrong with any that cannot be opened."""
    found, problems = [], []
    for name in edition_names(home):
        try:
            found.append(open_edition(home, name))
        except InputError as error:
            problems += error.problems
    return sorted(found, key=lambda edition: edition.saved_at), problems


def statement_of(home: Path, edition: str | None) -> PublishedStatement:
    """The named edition's statement, or else the current one."""
    return PublishedStatement(home) if edition is None else open_edition(home, edition).published


def results_of(home: Path, edition: str | None, monthly: bool = False) -> PublishedStatement | PublishedMonths:
    """`statement_of`, or the monthly report if that is asked for or is all that the home has."""
    if monthly and edition is not None:
        raise InputError("An edition is a statement. Ask for it or for the monthly report, not both.")
    is_monthly = monthly or (edition is None and has_only_months(home))
    return PublishedMonths(home) if is_monthly else statement_of(home, edition)


def keep_file(home: Path, sha: str, source: Path) -> None:
    """Keep an input file, compressed, under its SHA-256."""
    digest = hashlib.sha256()
    with replacing(kept_input(home, sha)) as partial:
        with source.open("rb") as plain, gzip.open(partial, "wb", QUICKEST) as packed:
            while block := plain.read(BLOCK_BYTES):
                digest.update(block)
                packed.write(block)
        if digest.hexdigest() != sha:
            raise InputError(Problem("changed while it was being saved. Run `aug run`, then save again.", str(source)))


def is_kept(home: Path, sha: str, copy_to: Path | None = None) -> bool:
    """Whether the input file with this SHA-256 is kept, and still has it."""
    digest = hashlib.sha256()
    with (
        copy_to.open("wb") if copy_to else nullcontext() as copy,
        suppress(FileNotFoundError, EOFError, gzip.BadGzipFile, zlib.error),
        gzip.open(kept_input(home, sha)) as packed,
    ):
        while block := packed.read(BLOCK_BYTES):
            digest.update(block)
            if copy:
                copy.write(block)
        return digest.hexdigest() == sha
    return False


def restore_file(home: Path, sha: str, target: Path) -> None:
    """Write a kept input file to `target`, byte for byte, making any missing folders."""
    with replacing(target) as partial:
        if not is_kept(home, sha, partial):
            raise InputError(Problem(f"the copy of {target.name} {DAMAGED}", str(kept_input(home, sha))))


def restore_inputs(home: Path, edition: Edition, folder: Path) -> None:
    for name, sha in edition.inputs.items():
        restore_file(home, sha, folder / name)


def damaged_files(edition: Edition) -> list[Problem]:
    """Each of the edition's own files that no longer has its checksum."""
    held = {edition.folder / name: sha for name, sha in edition.files.items()}
    return [Problem(DAMAGED, str(path)) for path, sha in held.items() if not is_intact(path, sha)]


def bytes_in(folder: Path, unshared: bool = False) -> int:
    """The size of a folder's files, or of only those that have no hard link elsewhere."""
    sizes = (path.stat() for path in folder.rglob("*") if path.is_file())
    return sum(each.st_size for each in sizes if not unshared or each.st_nlink == 1)


def _clear_unused(home: Path) -> None:
    """Delete what a dead save or delete left, and the inputs that no edition uses."""
    for draft in edition_folder(home).glob(f".*{PARTIAL}"):
        shutil.rmtree(draft, ignore_errors=True)
    editions, problems = list_editions(home)
    used = {kept_input(home, sha) for edition in editions for sha in edition.inputs.values()}
    for path in set(kept_input(home, "").parent.glob("*")) - used:
        if not problems or path.suffix == PARTIAL:  # an edition that cannot be opened may use any of them
            path.unlink()


@contextmanager
def changing_editions(home: Path) -> Iterator[None]:
    """Hold the lock under which editions are saved and deleted. However the block ends, nothing unused stays."""
    with Store(home).lock("editions"):
        _clear_unused(home)
        try:
            yield
        finally:
            _clear_unused(home)


def delete(home: Path, name: str) -> int:
    """Delete an edition, even a damaged one, with what only it uses. Returns the bytes freed."""
    check_known(home, name)
    with changing_editions(home):
        check_known(home, name)
        folder, inputs = edition_folder(home, name), kept_input(home, "").parent
        before = bytes_in(folder, unshared=True) + bytes_in(inputs)
        folder.rename(partial_beside(folder))  # so that half an edition is never found
        flush_to_disk(folder.parent)
    return before - bytes_in(inputs)
