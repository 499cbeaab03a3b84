"""A quick fingerprint of an input folder, from file metadata alone, for noticing that something was dropped in it."""

from contextlib import suppress
from typing import NamedTuple

from aug_pipeline.engine.code import CODE_VERSION
from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading.folder import PARAMETERS_FILE, TEXT_ENDINGS, InputFolder
from aug_pipeline.store.digests import digest_of, signature

EVERYTHING_ELSE = "other"
PARTS = (*(name for name, feed in FEEDS.items() if feed.snapshot), EVERYTHING_ELSE)


class FolderState(NamedTuple):
    parts: dict[str, str]

    @property
    def digest(self) -> str:
        return digest_of(self.parts)


def folder_state(folder: InputFolder) -> FolderState:
    """A digest for each kind of snapshot, and one for the other feeds, the parameters and the code."""
    parts: dict[str, list[object]] = {part: [] for part in PARTS}
    files = [(feed.name, file.path) for feed in FEEDS.values() for file in folder.files(feed)]
    for owner, path in [*files, (EVERYTHING_ELSE, folder.path / PARAMETERS_FILE)]:
        with suppress(FileNotFoundError):  # removed since the listing, so it is no longer part of the state
            parts.get(owner, parts[EVERYTHING_ELSE]).append([path.name, signature(path)])
    parts[EVERYTHING_ELSE] += [CODE_VERSION, folder.ignored]
    return FolderState({part: digest_of(content) for part, content in parts.items()})


def unfinished_files(folder: InputFolder, since: float) -> list[str]:
    """Plain text files, changed after the time `since`, that stop in the middle of a line, as a stalled copy does."""
    found = []
    for file in (file for feed in FEEDS.values() for file in folder.files(feed)):
        if file.path.suffix.lower() in TEXT_ENDINGS:
            with suppress(FileNotFoundError), file.path.open("rb") as stream:
                stream.seek(max(file.path.stat().st_size - 2, 0))
                if file.path.stat().st_ctime > since and not stream.read().rstrip(b"\0").endswith((b"\n", b"\r")):
                    found.append(file.name)
    return found
