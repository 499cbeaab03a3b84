"""The read types of the statement's appendix A, and the words that people use for them."""

import re
from typing import NamedTuple

from aug_pipeline.terms import ESTIMATES, FINAL_CODES, OPENING_CODES, REPLACEMENT_READ


class ReadType(NamedTuple):
    """Its `meaning` is understood in place of its code, as are its other `words`."""

    meaning: str
    words: tuple[str, ...] = ()


READ_TYPES = {
    "A": ReadType("Agreed between shippers", ("Actual", "Act", "Agreed")),
    "AR01": ReadType("Actual, replacement"),
    "B": ReadType("Xoserve estimated, unbundled or opening", ("Estimated opening",)),
    "C": ReadType("End user, bundled", ("Customer", "Consumer", "End user")),
    "D": ReadType("Xoserve estimated, unbundled final", ("Estimated final",)),
    "E": ReadType("Estimated, automatic", ("Estimated", "Estimate", "Est", "System estimate")),
    "F": ReadType("Final, for metering transaction", ("Final", "Closing")),
    "G": ReadType("Gas card, opening", ("Gas card",)),
    "I": ReadType("Information"),
    "J": ReadType("Further, agreed between shippers"),
    "K": ReadType("End user, provided by the shipper"),
    "L": ReadType("Further, not agreed between shippers"),
    "M": ReadType("Estimated, manual", ("Manual estimate",)),
    "N": ReadType("Normal, firm", ("Normal", "Firm", "Routine", "Cyclic")),
    "O": ReadType("Opening, for metering transaction", ("Opening", "Initial")),
    "P": ReadType("Opening, for corrector transaction"),
    "Q": ReadType("Shipper provided, estimated", ("Shipper estimate",)),
    "R": ReadType("Replacement"),
    "S": ReadType("Shipper provided", ("Shipper",)),
    "T": ReadType("Transfer of ownership", ("Transfer",)),
    "U": ReadType("Meter reading organisation, provided by the shipper", ("Meter reader",)),
    "V": ReadType("Cyclic, from MRA, used for shipper transfer"),
    "W": ReadType("Cyclic, from shipper, used for transfer"),
    "X": ReadType("Remote reading equipment, normal", ("Remote", "AMR", "Smart")),
    "XR01": ReadType("Remote reading equipment, replacement"),
    "Y": ReadType("Remote reading equipment, opening"),
}


def _gist(words: str) -> str:
    """The words in capitals, without punctuation and those that add nothing: "Actual read" is "ACTUAL"."""
    idle = {"A", "AN", "AND", "IS", "THE", "METER", "READ", "READING"}
    return " ".join(word for word in re.findall(r"[^\W_]+", words.upper()) if word not in idle)


_BY_GIST = {_gist(words): code for code, kind in READ_TYPES.items() for words in (kind.meaning, *kind.words)}


def read_type_of(text: str) -> str | None:
    """The code that a code or a usual word stands for, or None if it is neither."""
    code = text.strip().upper()
    is_code = code in READ_TYPES or code in OPENING_CODES or re.match(REPLACEMENT_READ, code)
    return code if is_code else _BY_GIST.get(_gist(text))


def treatment_of(code: str) -> str:
    """What the methods take a read of this type for."""
    kinds = {"an estimate": ESTIMATES, "a meter's final read": FINAL_CODES, "a meter's opening read": OPENING_CODES}
    usual = "a replacement" if re.match(REPLACEMENT_READ, code) else "an actual read"
    return next((kind for kind, codes in kinds.items() if code in codes), usual)
