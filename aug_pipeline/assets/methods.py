"""The statement, the monthly results and the three companion methods. Each is loaded only when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step, with_ancestors
from aug_pipeline.feeds.models.catalogue import FEEDS_OF


@dataclass(frozen=True)
class Method:
    """`last` makes its published files. `scope` gives the parameters that its feeds settle, such as which zones
    there are, under dotted keys."""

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
    method: Method = import_module(f"aug_pipeline.assets.{name}").METHOD
    return method
