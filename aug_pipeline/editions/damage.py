"""Reading everything that a home keeps, to find what is damaged: results, records, snapshots and editions."""

from pathlib import Path

from aug_pipeline.editions import stored
from aug_pipeline.problems import InputError, Problem, counted
from aug_pipeline.store.atomic import Unreadable, read_json
from aug_pipeline.store.checksums import CHECKSUMS, Damaged, forget_what_was_read, is_intact
from aug_pipeline.store.digests import read_note
from aug_pipeline.store.results import Store


def _is_sound(record: Path) -> bool:
    try:
        return not isinstance(read_json(record), dict) or read_note(record) is not None
    except Unreadable:
        return False


def _faults_of_editions(home: Path) -> list[Problem]:
    editions, problems = stored.list_editions(home)
    inputs = {sha: name for edition in editions for name, sha in edition.inputs.items()}
    problems += [problem for edition in editions for problem in stored.damaged_files(edition)]
    return problems + [
        Problem(f"the copy of {name} {stored.DAMAGED}", str(stored.kept_input(home, sha)))
        for sha, name in inputs.items()
        if not stored.is_kept(home, sha)
    ]


def verify_home(home: Path) -> tuple[list[str], str]:
    """A line for each fault, and a summary. Nothing is deleted, but the next run will not use a damaged result."""
    root = home / "store"
    if not root.is_dir():
        raise InputError(Problem("holds no store to verify. Give the --home of a run.", str(home)))
    forget_what_was_read()
    records = sorted([*root.glob("*.json"), *root.glob("hashes/*.json")])
    faults = [f"{each} is damaged. Delete it, and run `aug run`." for each in records if not _is_sound(each)]
    store, folders = Store(home), sorted(filter(Path.is_dir, root.glob("results/*/*/*")))
    for folder in folders:
        try:
            if result := store.open(*folder.parts[-3:]):
                result.checked()
        except Damaged as error:
            faults.append(str(error))
    faults += [
        f"{kept} is damaged. No result reads this copy of a snapshot: restore it from a backup or from the supplier."
        for kept in sorted(root.glob("snapshots/*/*/[!.]*"))
        if not is_intact(kept, kept.parent.name)
    ]
    faults += map(str, _faults_of_editions(home))
    unchecked = sum(not (folder / CHECKSUMS).exists() for folder in folders)
    checked = f"{counted(len(folders) - unchecked, 'result')} and {counted(len(stored.edition_names(home)), 'edition')}"
    summary = f"Checked {checked}: {counted(len(faults), 'fault') if faults else 'nothing is damaged'}."
    if unchecked:
        summary += f" Not checked: {counted(unchecked, 'result')} without checksums, as earlier releases stored them."
    return faults, summary
