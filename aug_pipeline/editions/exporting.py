"""Copying an edition's files out of the home. Nothing is calculated, so every export has the same bytes."""

import shutil
from pathlib import Path

from aug_pipeline.editions.stored import DAMAGED, Edition, restore_inputs
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.store.atomic import flush_to_disk, make_folder, partial_beside
from aug_pipeline.store.digests import sha256

INPUTS = "inputs"


def _copy(edition: Edition, part: str, folder: Path) -> None:
    for name, sha in edition.files.items():
        if name.startswith(f"{part}/"):
            source, target = edition.folder / name, folder / name.removeprefix(f"{part}/")
            make_folder(target.parent)
            if not source.is_file() or sha256(shutil.copyfile(source, target)) != sha:
                raise InputError(Problem(DAMAGED, str(source)))
            flush_to_disk(target)


def export(home: Path, edition: Edition, out: Path, part: str = FILES) -> None:
    """Write the signed FILES, the PUBLIC pack or the INPUTS to a new or empty folder, checking every checksum.

    A folder with anything in it is refused: a public pack must never be mixed with files that name shippers.
    """
    exists = out.exists()
    if exists and any(out.iterdir()):
        raise InputError(Problem("is not empty. Give a new or empty folder with --out.", str(out)))
    draft = partial_beside(out / part if exists else out)  # an existing folder may be a disk of its own
    try:
        make_folder(draft)
        if part == INPUTS:
            restore_inputs(home, edition, draft)
        else:
            _copy(edition, part, draft)
        for source in sorted(draft.iterdir()) if exists else [draft]:
            source.rename(out / source.name if exists else out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
