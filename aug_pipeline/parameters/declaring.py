"""How a parameter is declared: with its unit, its clause, and where its default comes from."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

Year = Annotated[int, Field(ge=2000, le=2099, strict=True)]

PUBLISHED, UNPUBLISHED, CHOICE = "published", "never published", "choice"


def setting(default: Any, unit: str, clause: str, meaning: str, origin: str = PUBLISHED, **limits: Any) -> Any:
    """Declare a parameter as a Pydantic field. `clause` cites the source document, `origin` says where the default
    comes from, and `limits` are Pydantic constraints."""
    if isinstance(default, int | float):
        limits["strict"] = True
    about: dict[str, Any] = {"unit": unit, "clause": clause, "origin": origin}
    return Field(default, description=meaning, json_schema_extra=about, **limits)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Setting(NamedTuple):
    """One parameter's value in a run, with its declaration. `given` is true if it was set explicitly."""

    key: str
    value: Any
    default: Any
    given: bool
    unit: str
    clause: str
    origin: str
    meaning: str

    @property
    def departs_from_published(self) -> bool:
        return self.origin == PUBLISHED and self.value != self.default


def settings(section: Section, prefix: str = "") -> Iterator[Setting]:
    """Every parameter, under its dotted key."""
    for name, field in type(section).model_fields.items():
        if name not in vars(section):  # a step sees only the parameters that it declares
            continue
        value = getattr(section, name)
        if isinstance(value, Section):
            yield from settings(value, f"{prefix}{name}.")
        else:
            about: Any = field.json_schema_extra
            given = name in section.model_fields_set
            yield Setting(prefix + name, value, field.default, given, **about, meaning=field.description or "")


def with_values(given: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A copy of the nested dict `given` with `changes` applied. Their keys are dotted paths."""
    for key, value in changes.items():
        name, _, rest = key.partition(".")
        inner = given.get(name, {})
        if not rest or isinstance(inner, dict):  # anything else is left for validation to refuse
            given = given | {name: with_values(inner, {rest: value}) if rest else value}
    return given


def dotted(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested mappings into (dotted key, value) pairs."""
    for name, value in section.items():
        yield from dotted(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [(prefix + name, value)]
