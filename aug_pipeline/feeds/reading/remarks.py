"""Collect and word the reader's notices, so that anything ignored or assumed is reported, and only once."""

import json
import re
from collections import defaultdict

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.problems import notice, some

MOST_PLACES = 4
SENTENCES = {
    "column_ignored": "Ignored {words} in {places}.",
    "rows_not_data": "Skipped {words} in {places}.",
    "notes_skipped": "Skipped notes in {places}: {words}.",
}


def to_paste(table: str, feed: Feed, headers: str | list[str], value: str) -> str:
    """The end of an error message: the lines to paste into parameters.toml to set `headers` to `value`."""
    named = [headers] if isinstance(headers, str) else headers
    keys = (header if re.fullmatch(r"\w+", header) else json.dumps(header) for header in named)
    lines = "".join(f"\n    {key} = {json.dumps(value, ensure_ascii=False)}" for key in keys)
    return f" in parameters.toml:\n    [reading.{table}.{feed.name}]{lines}"


class Remarks:
    """Groups identical remarks into one notice each, which lists the places where it applies."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def add(self, code: str, words: str, place: str) -> None:
        self._places[code, words][place] = None

    def places(self, code: str, words: str) -> list[str]:
        return list(self._places.get((code, words), ()))

    def entries(self) -> list[tuple[str, str, str]]:
        """Every remark, as the (code, words, place) that `add` takes."""
        return [(code, words, place) for (code, words), places in self._places.items() for place in places]

    def give(self) -> None:
        for (code, words), places in sorted(self._places.items()):
            sentence = SENTENCES.get(code, "{places}: {words}.")
            notice(code, sentence.format(words=words, places=some(list(places), MOST_PLACES)))
