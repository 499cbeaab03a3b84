"""Fingerprint the code that a result depends on: each module its step imports, however indirectly, and libraries.

The source is read once, as this module loads, so that it is the code which the process is running.
"""

import ast
import sys
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from aug_pipeline.store.digests import digest_of

PACKAGE = Path(__file__).parents[1]
DISTRIBUTIONS = {"dateutil": "python-dateutil"}  # where the name differs from the module's
SHAPES_NO_RESULT = {"filelock", *sys.stdlib_module_names}


def read_sources(package: Path = PACKAGE) -> dict[str, str]:
    """The source text of each module, keyed by dotted name, and of each template, keyed by "folder/name"."""
    found = {f"{path.parent.name}/{path.name}": path for path in package.rglob("*.jinja")}
    for path in package.rglob("*.py"):
        found[".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")] = path
    return {name: path.read_text(encoding="utf-8") for name, path in found.items()}


SOURCES = read_sources()
CODE_VERSION = digest_of(SOURCES)


def code_on_disk() -> str:
    """What CODE_VERSION would be in a process that started now."""
    return digest_of(read_sources())


def _imports(statements: list[ast.stmt]) -> Iterator[str]:
    """Yield the modules that the statements import, including inside functions but not under TYPE_CHECKING."""
    for node in statements:
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in SOURCES else str(node.module) for name in names)
        elif getattr(getattr(node, "test", None), "id", None) != "TYPE_CHECKING":
            for block in ("body", "orelse", "handlers", "finalbody", "cases"):
                yield from _imports(getattr(node, block, []))


@cache
def _uses(module: str) -> set[str]:
    source = SOURCES[module]
    templates = {name for name in SOURCES if name.endswith(".jinja") and name in source}
    return templates if module.endswith(".jinja") else {*_imports(ast.parse(source).body), *templates}


def reach(*modules: str) -> set[str]:
    """The `modules` and all that they use, directly or not: our modules and templates, and external modules."""
    found, waiting = set(), set(modules) & set(SOURCES)
    while waiting:
        found |= waiting
        waiting = {used for name in waiting if name in SOURCES for used in _uses(name)} - found
    return found


@cache
def _version_of(library: str) -> str:
    return version(DISTRIBUTIONS.get(library, library))


@cache
def code_behind(*modules: str) -> dict[str, str]:
    """Entries for a result's key: a digest of the source that `modules` reach, and each library's version."""
    reached = reach(*modules)
    libraries = {name.partition(".")[0] for name in reached - set(SOURCES)} - SHAPES_NO_RESULT
    code = digest_of({name: SOURCES[name] for name in reached & set(SOURCES)})
    return {"code": code, **{f"library {name}": _version_of(name) for name in sorted(libraries)}}
