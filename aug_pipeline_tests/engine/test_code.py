"""A result is keyed by the code that its step can reach, and by no other."""

import sys
import threading
from pathlib import Path

import pytest

from aug_pipeline.assets.methods import method_named
from aug_pipeline.assets.statement import STEPS
from aug_pipeline.engine import code
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.queries.status import FRESH, Judge
from aug_pipeline_tests.markets import aug, build


@pytest.fixture
def edit_source(monkeypatch):
    def forget():
        code._uses.cache_clear()
        code.code_behind.cache_clear()

    def edit(name, line="\nX = 1\n"):
        name = name if name.endswith(".jinja") else f"aug_pipeline.{name}"
        monkeypatch.setitem(code.SOURCES, name, code.SOURCES.get(name, "") + line)
        forget()

    yield edit
    forget()


def stale(place):
    judge = Judge(Pipeline(place.input, place.home))
    return {each.asset for step in STEPS for each in judge.of_step(step) if each.state != FRESH}


@pytest.mark.parametrize("module", ["cli.running", "orchestration.sensors", "aq.review", "synthetic.reads", "notebook"])
def test_code_that_no_step_of_the_statement_reaches_redoes_nothing(finished, edit_source, module):
    edit_source(module)
    assert stale(finished) == set()


@pytest.mark.parametrize("module", ["reports.statement.charts", "reports.sheets.style", "page.html.jinja"])
def test_a_change_to_a_report_redoes_the_files_and_no_meter(finished, edit_source, module):
    edit_source(module)
    assert {"aug_statement"} <= stale(finished) <= {"aug_statement", "data_quality"}


def test_a_change_to_one_component_redoes_no_meter(finished, edit_source):
    edit_source("method.churn")
    assert "shipperless_decay" in stale(finished) and "meter_consumption" not in stale(finished)
    assert "the code changed" in aug("status", *finished.flags[:4]).stdout


def test_a_module_that_is_imported_inside_a_function_of_an_imported_module_counts(work, edit_source):
    edit_source("method.far")
    edit_source("method.read_choice", "\ndef later():\n    if True:\n        from aug_pipeline.method import far\n")
    build(work.input, work.home)
    edit_source("method.far")
    assert "meter_consumption" in stale(work)


def test_every_module_that_a_step_runs_is_in_its_key(finished, tmp_path):
    """Watched as it runs, so that an import which the source does not show would be caught."""
    ran, pipeline = set(), Pipeline(finished.input, tmp_path)

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_name != "<module>":
            ran.add(frame.f_globals.get("__name__"))

    for step in STEPS:
        first, *others = step.partitions(pipeline.parameters)
        ran.clear()
        for switch in (sys.setprofile, threading.setprofile):
            switch(watch)
        try:
            pipeline.ensure(step, first)
        finally:
            for switch in (sys.setprofile, threading.setprofile):
                switch(None)
        assert step.compute.__module__ in ran
        assert ran & set(code.SOURCES) <= code.reach(step.compute.__module__, Pipeline.__module__), step.name
        for partition in others:
            pipeline.ensure(step, partition)


def test_a_new_release_of_a_library_redoes_what_uses_it(finished, edit_source, monkeypatch):
    installed = code._version_of
    monkeypatch.setattr(code, "_version_of", lambda name: "99" if name == "numpy" else installed(name))
    edit_source("cli.running")
    assert f"numpy changed from {installed('numpy')} to 99" in aug("status", *finished.flags[:4]).stdout
    models = next(step for step in method_named("demand").steps if step.name == "euc_models")
    assert {"library scipy", "library holidays", "library polars"} <= set(code.code_behind(models.compute.__module__))


def test_the_package_has_no_relative_import_which_a_key_would_miss():
    assert [name for name, source in code.SOURCES.items() if "from ." in source] == []
    assert len(code.SOURCES) == sum(path.suffix in (".py", ".jinja") for path in Path(code.PACKAGE).rglob("*"))
