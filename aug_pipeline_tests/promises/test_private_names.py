"""An underscore means that nothing outside the module uses the name. Ruff checks members, and other packages' names."""

import ast
import re
from pathlib import Path

import aug_pipeline

PACKAGE = Path(aug_pipeline.__file__).parent
SOURCES = sorted(PACKAGE.rglob("*.py"))
PRIVATE = re.compile(r"_(?!_|released$)")


def private_imports(source):
    imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
    ours = (node for node in imports if node.level or node.module.startswith("aug_pipeline"))
    return [each.name for node in ours for each in node.names if PRIVATE.match(each.name)]


def test_no_module_has_a_private_name():
    assert [path for path in SOURCES if any(map(PRIVATE.match, path.relative_to(PACKAGE).parts))] == []


def test_no_module_imports_a_private_name_from_another():
    assert private_imports("from aug_pipeline.terms import LDZS, _hidden, __doc__") == ["_hidden"]
    assert {path: found for path in SOURCES if (found := private_imports(path.read_text(encoding="utf-8")))} == {}
