"""The methods that can be run: the statement, the monthly results, and three companions (the AQ review, the demand
models and electricity losses). Each is imported only when asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step, steps_in, with_ancestors
from aug_pipeline.feeds.models.catalogue import AQ, DEMAND, FEEDS_OF, LOSSES, MONTHLY

# The module of each method but the statement, which has all the other modules of this package.
MODULES = {MONTHLY: "monthly", AQ: "aq_review", DEMAND: "demand_models", LOSSES: "electricity_losses"}


@dataclass(frozen=True)
class Method:
    """A calculation that can be run and published. `last` is the step that writes its files. `scope` returns the
    parameters that are derived from its feeds, such as the zones, under dotted keys."""

    name: str
    title: str
    command: str
    last: Step
    scope: Callable[[Pipeline], dict[str, Any]] = lambda pipeline: {}

    @cached_property
    def steps(self) -> list[Step]:
        """Every step in the method's modules, whether or not `last` needs it, and all that they need."""
        here = Path(__file__).parent
        found = (".".join(path.relative_to(here).with_suffix("").parts) for path in here.rglob("[a-z]*.py"))
        own = [MODULES[self.name]] if self.name in MODULES else sorted(set(found) - set(MODULES.values()))
        return with_ancestors(self.last, *(each for name in own for each in steps_in(_module(name))))


def _module(name: str) -> ModuleType:
    return import_module(f"{__package__}.{name}")


def every_method() -> list[Method]:
    return [method_named(name) for name in FEEDS_OF]


def method_named(name: str) -> Method:
    method: Method = _module(MODULES.get(name, name)).METHOD
    return method
