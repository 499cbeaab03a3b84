"""Dimensions, their units, and how people spell them. A column's unit gives its dimension."""

import math
import re
import unicodedata
from typing import NamedTuple

KWH_PER_THERM, MJ_PER_KWH, M3_PER_FT3, METRES_PER_FOOT = 29.3071, 3.6, 0.028316846592, 0.3048
AS_WRITTEN = "as written"

# Each is a dimension: its units, and what each is worth in the first.
ENERGY = {"kWh": 1, "MWh": 1e3, "GWh": 1e6, "TWh": 1e9, "therms": KWH_PER_THERM, "MJ": 1 / MJ_PER_KWH}
ENERGY |= {"GJ": 1e3 / MJ_PER_KWH, "TJ": 1e6 / MJ_PER_KWH, "Wh": 1e-3, "MMBtu": 10 * KWH_PER_THERM}
PRICE = {"p/kWh": 1, "p/therm": 1 / KWH_PER_THERM, "£/MWh": 0.1, "£/kWh": 100, "£/therm": 100 / KWH_PER_THERM}
CALORIFIC_VALUE = {"MJ/m³": 1, "kWh/m³": MJ_PER_KWH}
FLOW = {"m³/h": 1, "ft³/h": M3_PER_FT3}
HEIGHT = {"m": 1, "ft": METRES_PER_FOOT}
RATIO = {"factor": 1, "%": 0.01}
TEMPERATURE = {"°C": 1.0, "degrees": 1.0}
COUNT = {"": 1.0}
# A meter's volumes are in m³ if it is metric and in ft³ if it is imperial. Its index is whatever its dials show.
METRIC_VOLUME, IMPERIAL_VOLUME = {"m³": 1.0, "mcm": 1e6}, {"ft³": 1.0, "hcf": 100.0}
METER_VOLUME, INDEX, ANY_UNIT = "m³ or ft³", "read units", "any"
DIMENSIONS = (
    *(ENERGY, PRICE, CALORIFIC_VALUE, FLOW, HEIGHT, RATIO, TEMPERATURE, COUNT),
    *({unit: 1.0} for unit in (METER_VOLUME, INDEX, ANY_UNIT)),
)
VOLUMES = (*METRIC_VOLUME, *IMPERIAL_VOLUME, "mcf")
NOT_CONVERTED = {"°F": TEMPERATURE, "mcf": ENERGY, "Btu": ENERGY, "kcal": ENERGY, "tonnes": ENERGY}

OTHER_SPELLINGS = {
    "therms": ("therm",),
    "MMBtu": ("Dth", "dekatherms", "decatherms"),
    "kWh": ("kilowatt hours", "kWhs"),
    "MWh": ("megawatt hours", "MWhs"),
    "GWh": ("gigawatt hours", "GWhs"),
    "MJ": ("megajoules",),
    "GJ": ("gigajoules",),
    "p/therm": ("p/th",),
    "m³/h": ("scmh", "m3h", "m3/hr", "m3/hour"),
    "ft³/h": ("scfh", "cfh", "ft3h", "ft3/hr", "ft3/hour"),
    "m³": ("scm", "sm3", "cubic metres", "cubic meters", "cu m"),
    "mcm": ("mscm",),
    "ft³": ("scf", "cubic feet", "cu ft", "cuft"),
    "hcf": ("ccf",),
    "ft": ("feet",),
    "%": ("percent", "per cent", "percentage", "pct"),
    "°C": ("Celsius", "deg C", "degrees C"),
    "°F": ("Fahrenheit", "deg F", "degrees F"),
}
# In a sentence these could mean anything, so they count only in a label such as a header's brackets.
ONLY_IN_A_LABEL = {
    "m": ("m", "metres", "meters"),
    "factor": ("factor", "fraction", "ratio"),
    "°C": ("C",),
    "°F": ("F",),
    "degrees": ("degrees", "deg"),
    "therms": ("th",),
    "p/kWh": ("p",),
    INDEX: (INDEX,),
    **{unit: (unit,) for unit in ("£", "$", "€", "kW", "MW", "kg", "litres")},
}
SCALES = {"HUNDRED": 1e2, "THOUSAND": 1e3, "MILLION": 1e6, "BILLION": 1e9, "000": 1e3, "000000": 1e6, "K": 1e3}


def dimension_of(unit: str) -> dict[str, float]:
    found = next((dimension for dimension in DIMENSIONS if unit in dimension), None)
    if found is None:
        raise LookupError(f"{unit!r} is not a unit of any of DIMENSIONS")
    return found


def _usual(text: str) -> str:
    words = unicodedata.normalize("NFKC", re.sub(r"10(?=[²³⁶⁹])", "10^", text).replace("º", "°")).upper()
    words = re.sub(r"[\s_]+", " ", words).replace("£", "GBP").replace("PENCE", "P").replace("PER CENT", "PERCENT")
    return (
        re.sub(r" ?(?:/| PER ) ?", "/", words).replace("M^3", "M3").replace("T^3", "T3").replace("M3/FT3", "M3 OR FT3")
    )


def _spelt(spellings: dict[str, tuple[str, ...]]) -> dict[str, str]:
    return {_usual(spelling): unit for unit, its in spellings.items() for spelling in its}


def _pattern(spelt: dict[str, str]) -> re.Pattern[str]:
    """A regex for any of these unit spellings. It skips one after a number, as in "sites over 732 MWh"."""
    any_of = "|".join(map(re.escape, sorted(spelt, key=len, reverse=True)))
    return re.compile(rf"(?:(?<![A-Z/])|(?=%))(?<!\d)(?<!\d )(?:IN )?({any_of})(?![A-Z\d])")


_NAMED = (*ENERGY, *PRICE, *CALORIFIC_VALUE, *FLOW, *VOLUMES, *NOT_CONVERTED, *OTHER_SPELLINGS)
_IN_PROSE = _spelt({unit: (unit, *OTHER_SPELLINGS.get(unit, ())) for unit in _NAMED})
_SPELT = _IN_PROSE | _spelt(ONLY_IN_A_LABEL)
_UNIT = {False: _pattern(_IN_PROSE), True: _pattern(_SPELT)}
_POWER = r"(?:10\^-?\d|1E[+-]?\d|1(?:,000)+|10+)(?![\d,.])"
_SCALE = r"(?<![\d,.:])(?<!\d )(?:IN )?(?:(?<![A-Z])(HUNDRED|THOUSAND|MILLION|BILLION{})|['’]?(000(?:,?000)?)'?)S?"
_SCALES = {
    is_label: re.compile(_SCALE.format("|K" if is_label else "") + r"(?: OF)?(?![A-Z\d])") for is_label in (False, True)
}
_MULTIPLIER = {
    False: re.compile(rf"(?:(?<![A-Z\d])X|×|÷|(?:DIVIDED|MULTIPLIED|SCALED) BY) ?{_POWER}|(?<![\d,.]){_POWER}'?S\b"),
    True: re.compile(rf"(?:(?<![A-Z])X ?|(?<![A-Z\d,.])){_POWER}(?:'?S\b)?"),
}


class Wording(NamedTuple):
    """The units and scale that some text names. `scale` is NaN for the likes of "x100", which may mean multiply or
    divide. `rest` is the text's other words."""

    units: tuple[str, ...] = ()
    scale: float = 1.0
    rest: str = ""

    @property
    def says_something(self) -> bool:
        return bool(self.units) or self.scale != 1


def wording_of(text: str, is_label: bool = False) -> Wording:
    words, multipliers = _MULTIPLIER[is_label].subn(" ", _usual(text))
    scales = {SCALES[word or zeros.replace(",", "")] for word, zeros in _SCALES[is_label].findall(words)}
    words = _SCALES[is_label].sub(" ", words)
    units = tuple(dict.fromkeys(_SPELT[found] for found in _UNIT[is_label].findall(words)))
    scale = math.nan if multipliers or len(scales) > 1 else next(iter(scales), 1.0)
    return Wording(units, scale, " ".join(re.findall(r"[^\W_]+|‰", _UNIT[is_label].sub(" ", words))))


class Conversion(NamedTuple):
    """The multipliers from a file's unit to the column's own, for a metric meter's row and for an imperial one's. They
    differ only for a meter's volumes and index. None means that such a row contradicts the stated unit."""

    metric: float | None = 1.0
    imperial: float | None = 1.0

    def if_unchanged(self) -> "Conversion":
        return Conversion(*(1.0 if factor == 1 else None for factor in self))


def _of_a_volume(wording: Wording) -> Conversion | None:
    metric, imperial = ([each[u] for u in wording.units if u in each] for each in (METRIC_VOLUME, IMPERIAL_VOLUME))
    if len(metric) > 1 or len(imperial) > 1 or len(metric + imperial) < len(wording.units):
        return None
    if metric and imperial and wording.scale != 1:  # it may be either's
        return None
    to_m3, to_ft3 = (metric or [imperial[0] * M3_PER_FT3])[0], (imperial or [metric[0] / M3_PER_FT3])[0]
    return Conversion(to_m3 * wording.scale, to_ft3 * wording.scale)


def conversion_of(wording: Wording, unit: str) -> Conversion | None:
    """The conversion from the unit that `wording` names to a column's `unit`, or None if there is none."""
    dimension, named, scale = dimension_of(unit), set(wording.units), wording.scale
    if math.isnan(scale) or (scale != 1 and unit in (INDEX, *COUNT)):
        return None
    if named <= {unit} or unit == ANY_UNIT:
        return Conversion(scale, scale)
    if unit == METER_VOLUME:
        return _of_a_volume(wording)
    if unit == INDEX and named <= {"m³", *IMPERIAL_VOLUME}:
        return Conversion(1.0 if "m³" in named else None, 1.0 if named - {"m³"} else None)
    factors = {dimension[each] / dimension[unit] * scale if each in dimension else None for each in named}
    return Conversion(*[factors.pop()] * 2) if len(factors) == 1 and None not in factors else None


def told_conversion(text: str, unit: str) -> Conversion | None:
    """The conversion from a unit given under `[reading.units]` to `unit`, or None if it is not understood."""
    wording = wording_of(text, is_label=True)
    if text.lower() in (AS_WRITTEN, unit.lower()):
        return Conversion()
    return conversion_of(wording, unit) if wording.says_something and not wording.rest else None


def could_be_of(named: str, unit: str) -> bool:
    """Whether a unit in a title might be meant for a column whose own is `unit`."""
    dimension = dimension_of(unit)
    is_for_gas = dimension is ENERGY or unit == METER_VOLUME
    return named in dimension or NOT_CONVERTED.get(named) is dimension or (is_for_gas and named in (*VOLUMES, *ENERGY))


def known_units(unit: str) -> str:
    others = (*METRIC_VOLUME, *IMPERIAL_VOLUME) if unit == METER_VOLUME else dimension_of(unit)
    return ", ".join(filter(None, others)) or "no other unit"
