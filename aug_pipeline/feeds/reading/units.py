"""The units that a file may state, and what each is worth in a column's own."""

import re
import unicodedata

from aug_pipeline.feeds.models.feed import Column

KWH_PER_THERM, MJ_PER_KWH, M3_PER_FT3 = 29.3071, 3.6, 0.028316846592
ENERGY = {"kWh": 1, "MWh": 1e3, "GWh": 1e6, "TWh": 1e9, "therms": KWH_PER_THERM, "MJ": 1 / MJ_PER_KWH}
KINDS: tuple[dict[str, float], ...] = (
    ENERGY | {"GJ": 1e3 / MJ_PER_KWH},
    {"p/kWh": 1, "p/therm": 1 / KWH_PER_THERM, "£/MWh": 0.1, "£/kWh": 100, "£/therm": 100 / KWH_PER_THERM},
    {"MJ/m³": 1, "kWh/m³": MJ_PER_KWH},
    {"m³/h": 1, "ft³/h": M3_PER_FT3},
)
VOLUMES = ("m³", "ft³", "mcm", "mscm", "scm", "hcf")  # no energy without a calorific value
OTHER_SPELLINGS = {"therm": "therms", "p/th": "p/therm", "scmh": "m³/h", "cubic metres": "m³", "cubic feet": "ft³"}


def _usual(text: str) -> str:
    words = unicodedata.normalize("NFKC", text).upper().replace("_", " ").replace("£", "GBP").replace("PENCE", "P")
    return re.sub(r"\s*(?:/| PER )\s*", "/", words)


_SPELT = {_usual(unit): unit for kind in (*KINDS, VOLUMES) for unit in kind}
_SPELT |= {_usual(other): unit for other, unit in OTHER_SPELLINGS.items()}
_SPELT |= {"M3H": "m³/h", "FT3H": "ft³/h", "M3/HR": "m³/h", "FT3/HR": "ft³/h"}
# After a number, as in "sites over 732 MWh", a unit is that number's alone.
_UNIT = re.compile(rf"(?<![A-Z\d/])(?<!\d )(?:IN )?({'|'.join(sorted(_SPELT, key=len, reverse=True))})(?![A-Z\d])")


def units_in(text: str) -> list[str]:
    return [_SPELT[found] for found in _UNIT.findall(_usual(text))]


def without_unit(text: str) -> str:
    return _UNIT.sub("", _usual(text))


def kind_of(column: Column) -> dict[str, float]:
    return next((kind for kind in KINDS if column.reading.unit in kind), {})


def factor_of(text: str, column: Column) -> float | None:
    """What turns figures in the unit that the text names into the column's own."""
    kind, found = kind_of(column), units_in(text)
    is_all = not re.search(r"[A-Z\d]", without_unit(text))
    return kind[found[0]] / kind[column.reading.unit] if is_all and len(found) == 1 and found[0] in kind else None


def could_be_of(unit: str, column: Column) -> bool:
    return unit in kind_of(column) or (unit in VOLUMES and column.reading.unit in ENERGY)


def known_units(column: Column) -> str:
    return ", ".join(kind_of(column)) or "no other unit"
