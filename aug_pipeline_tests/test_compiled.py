"""Stored machine code is used only while it is right, and a run does without it if need be."""

import errno
import sys
from importlib import import_module

import pytest
from numba.core.caching import IndexDataCacheFile

from aug_pipeline import compiled
from aug_pipeline.engine.code import SOURCES

LOOP = """import rule
from aug_pipeline.compiled import compiled
from rule import *
@compiled
def loop(given):
    return {}
answer = loop(GIVEN)
"""
RULE = """import numpy as np
from collections import namedtuple
Pair, Outer, GIVEN = namedtuple("Pair", "a b"), namedtuple("Outer", "pair"), 1
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Load a loop afresh, as a new process would, beside a module that holds `rule`."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def answer(expression, rule=""):
        if not (tmp_path / "loop.py").exists():
            (tmp_path / "loop.py").write_text(LOOP.format(expression))
        (tmp_path / "rule.py").write_text(RULE + rule)
        try:
            return import_module("loop").answer
        finally:
            for name in ("loop", "rule"):
                sys.modules.pop(name, None)

    return answer


@pytest.mark.parametrize(
    ("expression", "rule"),
    [
        ("scaled(given)", "TIMES = {}\ndef scaled(x):\n    return TIMES * x"),
        ("scaled(given)", "TIMES = {}\ndef scaled(x, times=TIMES):\n    return times * x"),
        ("rule.TIMES", "TIMES = {}"),
        ("LIMITS.a", "LIMITS = Pair({}, 0)"),
        ("TABLE[given + 999]", "TABLE = np.zeros(2000)\nTABLE[1000] = {}"),
    ],
)
def test_a_loop_is_compiled_again_when_a_constant_behind_it_changes_in_another_file(run, expression, rule):
    assert [run(expression, rule.format(value)) for value in (2, 10)] == [2, 10]


@pytest.mark.parametrize(("expression", "given"), [("given.a", "{}"), ("given.pair.a", "Outer({})")])
def test_a_loop_is_compiled_again_when_the_fields_of_an_argument_are_swapped(run, expression, given):
    rule = "Pair = namedtuple('Pair', '{}')\nGIVEN = " + given.format("Pair(a=1, b=2)")
    assert [run(expression, rule.format(fields)) for fields in ("a b", "b a")] == [1, 1]


def test_machine_code_is_kept_and_is_compiled_again_if_damaged(run, tmp_path):
    rule = "import numba\n@numba.njit\ndef twice(x):\n    return 2 * x"
    for damaged in ("none", "none", "*.nbc", "*.nbi"):
        for path in tmp_path.glob(f"__pycache__/{damaged}"):
            path.write_bytes(path.read_bytes()[:40])
        assert run("twice(given)", rule) == 2
        assert [path.stat().st_size > 40 for path in tmp_path.glob("__pycache__/*.nb?")] == [True, True]


def test_a_full_disk_fails_no_loop(run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert run("2 * given") == 2


def test_no_loop_is_stored_under_a_memory_address():
    modules = [import_module(name) for name, source in SOURCES.items() if "\n@compiled" in source]
    loops = [each for module in modules for each in vars(module).values() if hasattr(each, "__wrapped__")]
    loops = [each for each in loops if getattr(each, "__globals__", None) is vars(compiled)]
    assert len(loops) >= len(modules) > 5
    assert [loop.__name__ for loop in loops if " at 0x" in repr(compiled._describe(loop))] == []
