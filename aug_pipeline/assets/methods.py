"""The four methods. Each is loaded when it is asked for, so that none slows another."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step, with_ancestors


@dataclass(frozen=True)
class Method:
    """`last` makes its published files. `scope` gives the parameters that its feeds settle, such as which zones
    there are, under dotted keys."""

    name: str
    last: Step
    scope: Callable[[Pipeline], dict[str, Any]] = lambda pipeline: {}

    @property
    def steps(self) -> list[Step]:
        return with_ancestors(self.last)


def method_named(name: str) -> Method:
    method: Method = import_module(f"aug_pipeline.assets.{name}").METHOD
    return method
