"""Turn READ_TYPE_CODE's words into codes, and count the values that are neither."""

from collections import Counter

import polars as pl

from aug_pipeline.feeds.models.read_types import read_type_of
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.problems import counted

MOST_NAMED = 20
UNKNOWN = "unknown_read_type"


def _as_read(text: str) -> str:
    """A value as the reader tidies text: in capitals, with single spaces, and a number without leading zeros."""
    return str(int(text)) if text.strip().isdecimal() else " ".join(text.upper().split())


class ReadTypes:
    """One file's read types. `told` is `[reading.read_types]`, which overrules the usual meanings."""

    def __init__(self, told: dict[str, str]) -> None:
        self._told = {_as_read(text): read_type_of(code) for text, code in told.items()}
        self._unknown: set[str] = set()
        self._counts: dict[int, dict[str, int]] = {}  # by each block's first row, as a block may be read twice

    def codes(self, text: pl.Series) -> pl.Series:
        """The code for each distinct upper-case text. One that is unknown stays as it is."""
        found = {each: self._told.get(each) or read_type_of(each) for each in text.drop_nulls()}
        self._unknown.update(each for each, code in found.items() if code is None)
        return pl.Series(text.name, [found.get(each) or each for each in text], pl.String)

    def count(self, codes: pl.Series, rows: pl.Series) -> None:
        if self._unknown and len(rows):
            self._counts[rows[0]] = {code: n for code, n in codes.value_counts().iter_rows() if code in self._unknown}

    def remark(self, source: str, remarks: Remarks) -> None:
        counts: Counter[str] = Counter()
        for block in self._counts.values():
            counts.update(block)
        commonest = sorted(counts, key=lambda code: (-counts[code], code))
        fix = 'Say what it stands for under [reading.read_types], such as "{}" = "E" for an estimate'
        for code in commonest[:MOST_NAMED]:
            words = f"READ_TYPE_CODE {code!r} is not a known read type, so those reads count as actual ones"
            remarks.add(UNKNOWN, f"{words}. {fix.format(code)}", f"{source} ({counted(counts[code], 'row')})")
        if rest := commonest[MOST_NAMED:]:
            words = "READ_TYPE_CODE has still more unknown values. Check that it is the right column"
            remarks.add(UNKNOWN, words, f"{source} ({counted(sum(counts[code] for code in rest), 'row')})")
