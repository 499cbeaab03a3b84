"""A quick fingerprint of an input folder, from file metadata alone, for noticing that something was dropped in it."""

from contextlib import suppress
from typing import NamedTuple

from aug_pipeline.engine.code import CODE_VERSION
from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading.folder import PARAMETERS_FILE, TEXT_ENDINGS, FeedFile, InputFolder
from aug_pipeline.store.digests import digest_of, signature

EVERYTHING_ELSE = "other"
SECTIONS = (*(name for name, feed in FEEDS.items() if feed.snapshot), EVERYTHING_ELSE)


class FolderState(NamedTuple):
    """An input folder's fingerprint. `sections` has a digest for each snapshot feed, and one for everything else: the
    other feeds, the parameters and the code. `files` has a digest of each file's metadata."""

    sections: dict[str, str]
    files: dict[str, str]
    code: str

    @property
    def digest(self) -> str:
        return f"{digest_of(self.files)}.{self.code}"

    def changed_since(self, files: dict[str, str]) -> list[str]:
        return sorted(name for name in self.files | files if self.files.get(name) != files.get(name))


def folder_state(folder: InputFolder, code: str = CODE_VERSION) -> FolderState:
    sections: dict[str, dict[str, str]] = {section: {} for section in SECTIONS}
    files = [(feed.name, file) for feed in FEEDS.values() for file in folder.files(feed)]
    for owner, file in [*files, (EVERYTHING_ELSE, FeedFile(folder.path / PARAMETERS_FILE, PARAMETERS_FILE))]:
        with suppress(FileNotFoundError):  # removed since the listing, so it is no longer part of the state
            sections.get(owner, sections[EVERYTHING_ELSE])[file.name] = digest_of(signature(file.path))
    sections[EVERYTHING_ELSE] |= {"ignored files": digest_of(folder.warnings())} if folder.warnings() else {}
    digests = {
        section: digest_of([own, code if section == EVERYTHING_ELSE else ""]) for section, own in sections.items()
    }
    return FolderState(digests, {name: digest for own in sections.values() for name, digest in own.items()}, code)


def unfinished_files(folder: InputFolder, since: float) -> list[str]:
    """Plain text files, changed after the time `since`, that stop in the middle of a line, as a stalled copy does."""
    found = []
    for file in (file for feed in FEEDS.values() for file in folder.files(feed)):
        if file.path.suffix.lower() in TEXT_ENDINGS:
            with suppress(FileNotFoundError), file.path.open("rb") as stream:
                stat = file.path.stat()
                changed = max(stat.st_ctime, stat.st_mtime)  # on Windows, the first is when the file was created
                stream.seek(max(stat.st_size - 2, 0))
                if changed > since and not stream.read().rstrip(b"\0").endswith((b"\n", b"\r")):
                    found.append(file.name)
    return found
