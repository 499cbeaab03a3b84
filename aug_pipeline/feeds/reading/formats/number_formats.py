"""Interpret spreadsheet number formats that add a unit or a scale to the number shown."""

import math
import re
from typing import NamedTuple

BUILT_IN = {9: "0%", 10: "0.00%"}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].')
_NUMBER = re.compile(r"[-+−(]?\d[\d.,'\s]*(?:E[+-]?\d+)?\)?", re.IGNORECASE)
_SPEAKS = re.compile(r"[^\W\d_]|[%£$€°]")


class Shown(NamedTuple):
    """How a cell is displayed: its stored number multiplied by `times`, with `words` (such as a unit) beside it."""

    words: str
    times: float = 1.0


def shown_by(code: str) -> Shown | None:
    """Parse an Excel format code. None if it shows the number alone, or is for dates."""
    positive = re.match(r'(?:"[^"]*"|\\.|[^;])*', code)[0].replace("General", "0")  # type: ignore[index]
    bare = _LITERAL.sub("", positive)
    if not re.search("[0#?]", bare) or re.search("[dy]|h+:|:s", bare, re.IGNORECASE):
        return None
    words = "".join(map("".join, _LITERAL.findall(positive))) + " " + re.sub(r"E[+-]|[0#?.,/]", "", bare)
    commas = re.search(r"[0#?](,+)(?![0#?,])", bare)
    times = 100.0 ** bare.count("%") / 1000 ** len(commas[1] if commas else "")
    return Shown(words.strip(), times) if times != 1 or _SPEAKS.search(words) else None


def shown_as(text: str, stored: float, is_percentage: bool) -> Shown | None:
    """Infer a cell's format from the display text that OpenDocument stores. None if that has no unit or words."""
    number = _NUMBER.search(text)
    words = _NUMBER.sub("", text, count=1).strip()
    if not number or not _SPEAKS.search(words):
        return None
    if is_percentage:
        return Shown(words, 100.0)
    digits = re.sub(r"\D", "", re.sub(r"[.,](?:\d{1,2}|\d{4,})\D*$", "", number[0]))
    thousands = round(math.log10(abs(stored) / max(float(digits), 1)) / 3 - 0.3) if abs(stored) >= 1000 else 0
    return Shown(words, 1000.0 ** -max(thousands, 0))
