"""The methods that can be run: the statement, the monthly results, and three companions (the AQ review, the demand
models and electricity losses). Each is imported only when asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step, with_ancestors
from aug_pipeline.feeds.models.catalogue import AQ, DEMAND, FEEDS_OF, LOSSES

COMPANION_GROUPS = {AQ: "aq_review", DEMAND: "demand_models", LOSSES: "electricity_losses"}


@dataclass(frozen=True)
class Method:
    """A calculation that can be run and published. `last` is the step that writes its files. `scope` returns the
    parameters that are derived from its feeds, such as the zones, under dotted keys."""

    name: str
    title: str
    command: str
    last: Step
    scope: Callable[[Pipeline], dict[str, Any]] = lambda pipeline: {}

    @property
    def steps(self) -> list[Step]:
        return with_ancestors(self.last)


def every_method() -> list[Method]:
    return [method_named(name) for name in FEEDS_OF]


def method_named(name: str) -> Method:
    method: Method = import_module(f"aug_pipeline.assets.{COMPANION_GROUPS.get(name, name)}").METHOD
    return method
