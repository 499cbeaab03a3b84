"""Fingerprint the code that a result depends on: each module its step imports, however indirectly, and libraries.

Comments, layout and our docstrings are left out. A module counts whole, unless it only declares parameters, feeds or
terms: then just the definitions that are used count. Our source is read as this module loads, so that it is the code
which the process is running.
"""

import ast
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any
from uuid import uuid4

from aug_pipeline.store.atomic import read_json, write_json
from aug_pipeline.store.digests import digest_of

# For each module, template or "module:definition": a digest of its code, and the dotted names that it uses.
Outline = dict[str, tuple[str, list[str]]]

PACKAGE = Path(__file__).parents[1]
DISTRIBUTIONS = {"dateutil": "python-dateutil"}  # spares a slow search of all that is installed
SHAPES_NO_RESULT = {"filelock", *sys.stdlib_module_names} - {"__main__"}
DECLARATIONS = re.compile(r"aug_pipeline\.(parameters|terms|feeds\.models)\b")
TEMPLATE = re.compile(r"\b(?:\w+/)?[\w.-]+\.jinja\b")
# The catalogue lists every method's feeds, and `Parameters` every method's sections. Neither list is followed, because
# the pipeline adds a step's own feed and sections to its key. Only these modules are trusted to use no other feed.
CATALOGUE = "aug_pipeline.feeds.models.catalogue"
USE_THE_STEPS_FEED = ("aug_pipeline.engine.", "aug_pipeline.feeds.", "aug_pipeline.assets.methods")
SECTION_OF_PARAMETERS = re.compile(r"^    \w+: (\w+) = \1\(\)$", re.MULTILINE)


def read_sources(package: Path = PACKAGE) -> dict[str, str]:
    """The source text of each module, keyed by dotted path, and of each template, keyed by "folder/name"."""
    found = {f"{path.parent.name}/{path.name}": path for path in package.rglob("*.jinja")}
    for path in [package] if package.is_file() else package.rglob("*.py"):
        found[".".join(path.relative_to(package.parent).with_suffix("").parts)] = path
    return {name: path.read_text("utf-8-sig", "backslashreplace") for name, path in found.items() if path.is_file()}


def _statements(parent: Any) -> Iterator[Any]:
    """Every statement at any depth, except those that only a type checker sees."""
    is_skipped = getattr(getattr(parent, "test", None), "id", None) == "TYPE_CHECKING"
    for block in ("orelse",) if is_skipped else ("body", "orelse", "handlers", "finalbody", "cases"):
        for node in getattr(parent, block, []):
            yield node
            yield from _statements(node)


def _imports(tree: ast.Module, package: str) -> Iterator[tuple[str, str]]:
    """Each name that an import binds, with the dotted name of what it stands for."""
    for node in _statements(tree):
        for each in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            origin = resolve_name("." * node.level + (node.module or ""), package) if hasattr(node, "level") else ""
            yield each.asname or each.name, f"{origin}.{each.name}".strip(".")
            if not origin and not each.asname:  # `import a.b` also binds `a`
                yield (each.name.partition(".")[0],) * 2


def _names_defined_by(node: Any) -> list[str]:
    """The names that a top-level statement defines. None if it may also change something else, as a decorator can."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [] if node.decorator_list else [node.name]
    targets = getattr(node, "targets", [node.target] if isinstance(node, ast.AnnAssign | ast.AugAssign) else [])
    names = [each for target in targets for each in getattr(target, "elts", [target])]
    return [each.id for each in names] if all(isinstance(each, ast.Name) for each in names) else []


def _outline_of_module(path: str, source: str) -> Outline:
    module, tree, is_ours = path.removesuffix(".__init__"), ast.parse(source), path.startswith("aug_pipeline.")
    for node in [tree, *_statements(tree)] if is_ours else ():  # another package may put its docstrings in a result
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node, False):
            del node.body[0]
    imports = sorted(set(_imports(tree, path.rpartition(".")[0])))
    texts = {node: ast.unparse(node) for node in tree.body if not isinstance(node, ast.Import | ast.ImportFrom)}

    def outline(text: str, names: list[tuple[str, str]], with_unmentioned: bool = False) -> tuple[str, list[str]]:
        words = set(re.findall(r"\b(?=(\w+)(\.\w+)?)", text))
        uses = {target + attribute for name, target in names for word, attribute in words if word == name}
        uses |= {target for name, target in names if with_unmentioned and all(word != name for word, _ in words)}
        if module.startswith(USE_THE_STEPS_FEED) and module != CATALOGUE:
            uses = {f"{CATALOGUE}.itself" if name.startswith(CATALOGUE) else name for name in uses}
        if not is_ours and re.search(r"import_module|__import__|Parameters\(", text):  # imports do not show its needs
            uses |= {f"{module.partition('.')[0]}.**", "aug_pipeline.parameters"}
        uses |= set(TEMPLATE.findall(text))
        return digest_of([text, [pair for pair in names if with_unmentioned or pair[0] in dict(words)]]), sorted(uses)

    found = {module: outline("\n".join(texts.values()), imports, True)}
    if module == CATALOGUE:
        found[f"{module}:itself"] = found[module][0], []
    if DECLARATIONS.match(module):
        defined = {node: _names_defined_by(node) for node in texts}
        own = {name for node in texts for name in defined[node] or [getattr(node, "name", "")] if name}
        names = [*imports, *((name, f"{module}.{name}") for name in sorted(own)), ("globals", module)]
        for name in own | dict(imports).keys():
            text = "\n".join([name, *(texts[node] for node in texts if name in defined[node] or not defined[node])])
            found[f"{module}:{name}"] = outline(
                SECTION_OF_PARAMETERS.sub("", text) if name == "Parameters" else text, names
            )
    return found


def _outline_of_file(name: str, source: str) -> Outline:
    if not name.endswith(".jinja"):
        with suppress(SyntaxError, ValueError, ImportError):  # a file that is half edited counts as plain text
            return _outline_of_module(name, source)
    text = re.sub(r"^ *\{# [^#]* #\}\n", "", source, flags=re.MULTILINE)
    return {name: (digest_of(text), TEMPLATE.findall(text))}


def outline_of(sources: dict[str, str], package: Path = PACKAGE) -> Outline:
    """Parsing takes seconds, so each file's outline is kept beside the bytecode, if that can be written."""
    file = (package if package.is_dir() else package.parent) / f"__pycache__/{package.stem}.outline.json"
    known: dict[str, Any] = {}
    made_by = [SOURCES[__name__], sys.version]
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored: Any = read_json(file)
        known = stored["files"] if stored["check"] == digest_of([made_by, stored["files"]]) else {}
    keyed = {digest_of(each): each for each in sources.items()}
    files = {key: known.get(key) or _outline_of_file(*each) for key, each in keyed.items()}
    if files.keys() != known.keys():
        with suppress(OSError):
            write_json(file, {"check": digest_of([made_by, files]), "files": files})
    return {name: entry for each in files.values() for name, entry in each.items()}


SOURCES = read_sources()
OUTLINE = outline_of(SOURCES)
CODE_VERSION = digest_of(OUTLINE)


def code_on_disk() -> str:
    """What CODE_VERSION would be in a process that started now."""
    return digest_of(outline_of(read_sources()))


@cache
def _outline_of_package(name: str, holds_a_step: bool) -> Outline:
    """Empty for an installed library, whose version stands for its code."""
    if name == PACKAGE.name:
        return OUTLINE
    module = sys.modules.get(name)
    spec = getattr(module, "__spec__", None) if module else find_spec(name)
    places = spec and (spec.submodule_search_locations or [spec.origin])
    paths = [Path(place) for place in places or [getattr(module, "__file__", None)] if place and Path(place).exists()]
    if not holds_a_step and all({"site-packages", "dist-packages"} & set(path.parts) for path in paths):
        return {}
    found = {key: entry for path in paths for key, entry in outline_of(read_sources(path), path).items()}
    everything = digest_of(found) if found else uuid4().hex  # code with no file, as in a notebook, is never reused
    return {name: (everything, list(found)), **found, f"{name}:**": (everything, list(found))}


def reach(*names: str) -> dict[str, str | None]:
    """The digest of each module, template and definition that `names` use, directly or not. A library has None."""
    found: dict[str, str | None] = {}
    own, waiting = {name.partition(".")[0] for name in names}, {(name, PACKAGE.name) for name in names}
    while waiting:
        name, user = waiting.pop()
        package = user if name.endswith(".jinja") else name.partition(".")[0]
        if package not in SHAPES_NO_RESULT:
            outline = _outline_of_package(package, package in own)
            for each in _named_by(name, package, package in own).difference(found):
                found[each], uses = outline.get(each, (None, []))
                waiting |= {(used, package) for used in uses}
    return found


@cache
def _named_by(name: str, package: str, holds_a_step: bool) -> set[str]:
    """The templates with this file name, or else the definition, module or library that a dotted name lies in."""
    outline, parts = _outline_of_package(package, holds_a_step), name.split(".")
    if name.endswith(".jinja"):
        return {each for each in outline if each.endswith(name)}
    modules = ((".".join(parts[:length]), parts[length : length + 1]) for length in range(len(parts), 0, -1))
    likely = (each for module, inner in modules for each in (":".join([module, *inner]), module))
    return {next((each for each in likely if each in outline), package)}


@cache
def _version_of(library: str) -> str:
    with suppress(PackageNotFoundError):
        return version(DISTRIBUTIONS.get(library, library))
    return ", ".join(sorted(map(version, set(packages_distributions().get(library, []))))) or "not installed"


@cache
def code_behind(*names: str) -> dict[str, str]:
    """Entries for a result's key: a digest of the code that these modules, or definitions in them, reach in any
    package, and each library's version."""
    reached = reach(*names)
    libraries = {f"library {name}": _version_of(name) for name in sorted(reached) if reached[name] is None}
    return {"code": digest_of(reached), **libraries}
