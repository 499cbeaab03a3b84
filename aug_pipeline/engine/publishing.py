"""Copying a method's files to its output folder, and noting which statement is the latest."""

import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.store.atomic import PARTIAL, flush_to_disk, partial_beside, read_json, write_json
from aug_pipeline.store.digests import sha256
from aug_pipeline.store.results import Result

FILES, SUMMARY = "files", "summary.txt"  # where the last step of a method puts them
CURRENT, REPRODUCED = "current.json", "reproduced.json"


class Pointer(NamedTuple):
    """Which statement was last published, from where and to where."""

    partition: str
    key: str
    input: str
    out: str
    folder_state: dict[str, str]
    published_at: float


def _files(statement: Result) -> list[Path]:
    """The manifest comes last, so that it never describes files that are not there yet."""
    return sorted((statement.folder / FILES).iterdir(), key=lambda path: path.name.endswith("manifest.json"))


def is_published(statement: Result, out: Path) -> bool:
    return all((out / file.name).is_file() and sha256(out / file.name) == sha256(file) for file in _files(statement))


def _outputs_listed(manifest: Path) -> set[str]:
    """The files beside a manifest that are still as it describes them."""
    with suppress(ValueError, LookupError, TypeError):
        listed = read_json(manifest)["outputs"]
        return {f.name for f in manifest.parent.iterdir() if f.name in listed and sha256(f) == listed[f.name]}
    return set()


def copy_files(result: Result, out: Path) -> None:
    """Write every file beside its place first, and only then rename them all. The caller holds the `publish` lock."""
    out.mkdir(parents=True, exist_ok=True)
    staged = {} if is_published(result, out) else {file: partial_beside(out / file.name) for file in _files(result)}
    outdated = _outputs_listed(out / _files(result)[-1].name) - {file.name for file in _files(result)}
    try:
        for file, partial in staged.items():
            shutil.copyfile(file, partial)
            flush_to_disk(partial)
        for name in outdated:  # such as reconciled.csv, once that estimate is switched off
            (out / name).unlink()
        for file, partial in staged.items():
            partial.replace(out / file.name)
    finally:
        for leftover in out.glob(f".*{PARTIAL}"):
            leftover.unlink()


def publish(pipeline: Pipeline, statement: Result, out: Path, pointer_name: str | None) -> None:
    """Copy a method's files to `out` and, if a pointer is named, point it at them."""
    with pipeline.store.lock("publish"):
        copy_files(statement, out)
        if pointer_name is None:
            return
        pointer = Pointer(
            statement.provenance.partition,
            statement.provenance.key,
            str(pipeline.folder.path.resolve()),
            str(out.resolve()),
            pipeline.state.parts,
            time.time(),
        )
        write_json(pipeline.store.root / pointer_name, pointer._asdict())


def read_pointer(home: Path, which: str = CURRENT) -> Pointer | None:
    found = read_json(home / "store" / which)
    return Pointer(**{name: found[name] for name in Pointer._fields}) if found else None
