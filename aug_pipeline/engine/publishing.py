"""Copying a method's files to its output folder, and noting which statement is the latest."""

import errno
import logging
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.problems import RunFailed, some
from aug_pipeline.store.atomic import PARTIAL, flush_to_disk, partial_beside, read_json, write_text
from aug_pipeline.store.digests import read_note, sha256, write_note
from aug_pipeline.store.results import Result

FILES, SUMMARY = "files", "summary.txt"  # where the last step of a method puts them
INCOMPLETE = "INCOMPLETE.txt"
MIXED = "Publishing was cut short, so the files here may be from two different runs. Run again to remove this note.\n"
CURRENT, REPRODUCED = "current.json", "reproduced.json"


class Pointer(NamedTuple):
    """Which statement was last published, from where and to where."""

    partition: str
    key: str
    input: str
    out: str
    folder_state: dict[str, str]
    published_at: float
    files: dict[str, str] = {}  # noqa: RUF012
    previous: tuple[str, str] | None = None  # the partition and key of the one before


def _files(statement: Result) -> list[Path]:
    """The result's output files in publishing order: the workbook first, as likeliest to be locked; manifest last."""
    files = statement.checked(lambda name: name.startswith(f"{FILES}/"))
    return sorted(files, key=lambda path: (path.name.endswith("manifest.json"), path.suffix != ".xlsx"))


def is_published(statement: Result, out: Path) -> bool:
    return not (out / INCOMPLETE).exists() and all(
        (out / file.name).is_file() and sha256(out / file.name) == sha256(file) for file in _files(statement)
    )


def _outputs_listed(manifest: Path) -> set[str]:
    """The names of the files that a manifest lists and whose hashes still match it."""
    with suppress(ValueError, LookupError, TypeError):
        listed = read_json(manifest)["outputs"]
        return {f.name for f in manifest.parent.iterdir() if f.name in listed and sha256(f) == listed[f.name]}
    return set()


def _swap(staged: dict[Path, Path | None]) -> None:
    """Rename each staged file over its target, or delete the target if it maps to None. Roll back on failure."""
    done: dict[Path, Path | None] = {}
    try:
        for target, new in staged.items():
            old = partial_beside(target) if target.exists() else None
            if old:
                shutil.copyfile(target, old)
                with suppress(OSError):  # many SMB mounts refuse to set a file's times or permissions
                    shutil.copystat(target, old)
            new.replace(target) if new else target.unlink()
            done[target] = old
    except OSError as error:
        for placed, old in done.items():
            old.replace(placed) if old else placed.unlink()
        cause = f"{target} cannot be replaced ({error.strerror}), so nothing in its folder was changed."
        if error.errno in (errno.EACCES, errno.EBUSY):  # how Windows and SMB report a file that is in use
            raise RunFailed(f"{cause} If it is open in Excel or another program, close it and run again.") from None
        raise RunFailed(f"{cause} Check that the folder can be written to and has room, and run again.") from None


def copy_files(result: Result, out: Path) -> None:
    """Copy a result's files to `out`: stage them all under temporary names, then rename them. The caller holds the
    `publish` lock."""
    out.mkdir(parents=True, exist_ok=True)
    files, was_mixed = _files(result), (out / INCOMPLETE).exists()
    try:
        if is_published(result, out):
            return
        staged = {out / file.name: partial_beside(out / file.name) for file in files}
        for file, partial in zip(files, staged.values(), strict=True):
            shutil.copyfile(file, partial)
            flush_to_disk(partial)
        # Such as reconciled.csv, once that estimate is switched off.
        outdated = _outputs_listed(out / files[-1].name) - {file.name for file in files}
        write_text(out / INCOMPLETE, MIXED)
        try:
            _swap({**{out / name: None for name in outdated}, **staged})
        except RunFailed:
            if not was_mixed:
                (out / INCOMPLETE).unlink()
            raise
        flush_to_disk(out)
        (out / INCOMPLETE).unlink()
    finally:
        for leftover in out.glob(f".*{PARTIAL}"):
            leftover.unlink()


def publish(pipeline: Pipeline, result: Result, out: Path, pointer_name: str) -> None:
    """Copy a method's files to `out`, and record in the file `pointer_name` that this result is the latest."""
    with pipeline.store.lock("publish"):
        copy_files(result, out)
        record, old = result.provenance, read_pointer(pipeline.home, pointer_name)
        previous = old and (old.previous if old.key == record.key else (old.partition, old.key))
        source, target, state = str(pipeline.folder.path.resolve()), str(out.resolve()), pipeline.state
        pointer = Pointer(record.partition, record.key, source, target, state.sections, time.time(), state.files)
        write_note(pipeline.store.root / pointer_name, pointer._replace(previous=previous)._asdict())
        if remade := pipeline.store.take_remade():  # perhaps by a helper process, whose own warnings are not shown
            message = f"Damaged results were made again: {some(remade)}. `aug status --verify` checks all the others."
            logging.getLogger("aug_pipeline.progress").warning(message)


def pointer_of(method: str) -> str:
    return CURRENT if method == STATEMENT else f"current-{method}.json"


def read_pointer(home: Path, which: str = CURRENT) -> Pointer | None:
    found = read_note(
        home / "store" / which, *(name for name in Pointer._fields if name not in Pointer._field_defaults)
    )
    return Pointer(**{name: found[name] for name in Pointer._fields if name in found}) if found else None
