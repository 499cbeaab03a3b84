"""Unidentified Gas, and three related settlement methods, as Dagster assets. In a notebook, use `run` or `load`."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from aug_pipeline._released import Importer

if TYPE_CHECKING:
    from aug_pipeline.notebook import load, run

__all__ = ["load", "run"]
__version__ = "0.1.0"
sys.meta_path.insert(0, Importer)


def __getattr__(name: str) -> Any:
    """Import `run` and `load` on first use, so that importing the package is instant."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("aug_pipeline.notebook"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
