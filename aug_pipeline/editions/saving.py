"""Freezing the current statement as an edition, whole or not at all."""

import os
import shutil
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from aug_pipeline.assets.statement.files import aug_statement, contents_of
from aug_pipeline.editions import stored
from aug_pipeline.editions.stored import Edition
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.folder_state import folder_state
from aug_pipeline.engine.pipeline import NotMade, Pipeline
from aug_pipeline.engine.publishing import FILES, read_pointer
from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading.folder import PARAMETERS_FILE, InputFolder
from aug_pipeline.problems import InputError, Problem, RunFailed, collected_notices, some
from aug_pipeline.queries.status import Judge
from aug_pipeline.reports.audit_record import verdict_in
from aug_pipeline.reports.statement.contents import Signature
from aug_pipeline.reports.statement.files import write_files
from aug_pipeline.reports.statement.public import write_public_pack
from aug_pipeline.store.atomic import flush_to_disk, make_folder, partial_beside
from aug_pipeline.store.checksums import names_in
from aug_pipeline.store.digests import sha256
from aug_pipeline.store.results import Result, Store


def in_megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"


def _check_signature(home: Path, name: str, by: str) -> None:
    stored.check_name(name)
    if name.lower() == stored.CURRENT_NAME:
        raise InputError(f"`aug diff` uses the name {name} for the current statement. Choose another.")
    for taken in stored.edition_names(home):
        if taken.lower() == name.lower():  # some disks ignore case
            raise InputError(f"There is already an edition named {taken}, and it never changes. Choose another name.")
    if not by.strip():
        raise InputError("An edition needs a signer. Say who with --by.")


def _current(home: Path, input_folder: Path | None) -> tuple[Pipeline, Result]:
    """The current statement, and a read-only Pipeline in which it is up to date."""
    pointer = read_pointer(home)
    if pointer is None:
        raise InputError(Problem("holds no current statement. Run `aug run` with this --home.", str(home)))
    pipeline = Pipeline(input_folder or Path(pointer.input), home)
    pipeline.is_read_only = True
    (partition,) = aug_statement.partitions(pipeline.parameters)
    found = pipeline.find(aug_statement, partition)
    if found is None or found.provenance.key != pointer.key:
        causes = some(list(Judge(pipeline).status(aug_statement, partition).causes), separator="; ")
        why = causes or f"it was not made from what {pipeline.folder.path} now holds"
        raise InputError(f"The current statement is stale: {why}. Run `aug run`, check the result, and save again.")
    try:
        pipeline.inputs_of(aug_statement, partition)
    except NotMade as lost:
        raise InputError(f"The result {lost} is missing or damaged. Run `aug run`, and save again.") from None
    return pipeline, found


def _input_files(folder: InputFolder) -> dict[str, Path]:
    """Every feed's files, even those that the statement does not read: they can settle the order of a date's parts."""
    files = {file.name: file.path for feed in FEEDS.values() for file in folder.files(feed)}
    return dict(sorted((files | {PARAMETERS_FILE: folder.path / PARAMETERS_FILE}).items()))


def _compressed_size(path: Path) -> int:
    """An estimate, from the file's first block."""
    with path.open("rb") as file:
        block = file.read(stored.BLOCK_BYTES)
    return path.stat().st_size * len(zlib.compress(block, stored.QUICKEST)) // max(len(block), 1)


def _write_signed_files(pipeline: Pipeline, statement: Result, edition: Edition) -> None:
    """Write the statement's files again from the stored results, now with the signature, and its public pack."""
    (partition,) = aug_statement.partitions(pipeline.parameters)
    inputs, record = pipeline.inputs_of(aug_statement, partition), deepcopy(statement.provenance)
    context = StepContext(pipeline, pipeline.parameters, aug_statement, partition, inputs, edition.folder, record)
    made_on, saved_on = (at.astimezone().date() for at in (datetime.fromisoformat(record.made_at), edition.saved_at))
    signature = Signature(edition.name, edition.by, saved_on, edition.note, edition.even_if_unfit)
    with collected_notices():  # the run has already given them
        signed = replace(contents_of(context), made_on=made_on, signature=signature)
        write_files(signed, edition.folder / FILES)
        write_public_pack(signed, edition.folder / stored.PUBLIC)


def _write(pipeline: Pipeline, statement: Result, edition: Edition, report: Callable[[str], None]) -> None:
    """Fill the edition's draft folder, and keep those of its inputs that no other edition has."""
    home, (partition,) = pipeline.home, aug_statement.partitions(pipeline.parameters)
    results = [statement, *(r for each in pipeline.inputs_of(aug_statement, partition).values() for r in each.values())]
    paths = {edition.inputs[name]: path for name, path in _input_files(pipeline.folder).items()}
    new = {sha: path for sha, path in paths.items() if not stored.is_kept(home, sha)}
    needed = sum(map(_compressed_size, new.values())) + 2 * stored.bytes_in(statement.folder)
    held, free = sum(stored.bytes_in(result.folder) for result in results), shutil.disk_usage(home).free
    report(
        f"The edition will take about {in_megabytes(needed)} of disk, of {in_megabytes(free)} free. It also holds on "
        f"to {in_megabytes(held)} of stored results, which later runs would otherwise free."
    )
    if needed > free:
        raise RunFailed(f"The disk of {home} is too full, so nothing was saved. Free some space and save again.")
    own = Store(edition.folder)
    for result in results:
        own.adopt(result)
    _write_signed_files(pipeline, statement, edition)
    with ThreadPoolExecutor(os.cpu_count()) as threads:  # compressing and hashing release the GIL
        list(threads.map(lambda sha: stored.keep_file(home, sha, new[sha]), new))
        names = names_in(edition.folder)
        files = [edition.folder / name for name in names]
        replace(edition, files=dict(zip(names, threads.map(sha256, files), strict=True))).write_record()
    if folder_state(InputFolder(pipeline.folder.path)) != pipeline.state:
        raise InputError(f"{pipeline.folder.path} changed during saving. Run `aug run`, then save again.")
    for path in (*edition.folder.rglob("*"), edition.folder):
        flush_to_disk(path)


def save(
    home: Path,
    name: str,
    by: str,
    note: str = "",
    even_if_unfit: bool = False,
    input_folder: Path | None = None,
    report: Callable[[str], None] = lambda message: None,
) -> Edition:
    """Freeze the current statement. `input_folder` defaults to the one that it was published from."""
    _check_signature(home, name, by)
    pipeline, statement = _current(home, input_folder)
    verdict, record = verdict_in(statement.folder / FILES), statement.provenance
    if not verdict.is_fit and not even_if_unfit:
        advice = "Mend the input, accept the finding in JUDGEMENTS, or give --even-if-unfit, which the covers then say."
        raise InputError(f"The statement is not fit to publish. {advice}", *verdict.reasons)
    files, folder = _input_files(pipeline.folder), stored.edition_folder(home, name)
    draft = Edition(
        folder=partial_beside(folder),
        name=name,
        by=" ".join(by.split()),
        note=note,
        saved_at=datetime.now(UTC),
        even_if_unfit=not verdict.is_fit,
        forecast_year=int(record.partition),
        total_gwh=record.figures["permanent_ug_gwh"],
        key=record.key,
        changes=pipeline.changes,
        as_at=pipeline.as_at,
        inputs=dict(zip(files, pipeline.store.hashes.of_all(list(files.values())), strict=True)),
        files={},
    )
    with stored.changing_editions(home):
        _check_signature(home, name, by)  # another save may have taken the name meanwhile
        try:
            make_folder(draft.folder)
            _write(pipeline, statement, draft, report)
            draft.folder.rename(folder)
        except OSError as error:
            raise RunFailed(f"The edition could not be written, so nothing was saved: {error}.") from None
        flush_to_disk(folder.parent)
    return stored.open_edition(home, name)
