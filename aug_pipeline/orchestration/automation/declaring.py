"""Declaring a sensor so that the web UI shows its docstring, which Dagster's own decorator does not."""

import inspect
from collections.abc import Callable
from typing import Any

import dagster as dg


def described(declare: Callable[..., Any], **options: Any) -> Callable[[Callable[..., Any]], dg.SensorDefinition]:
    """The decorator `declare(**options)`, with the function's docstring as its description."""
    return lambda tick: declare(description=" ".join((inspect.getdoc(tick) or "").split()), **options)(tick)
