"""A result is keyed by the code that can change it, and by no other."""

import inspect
import json
import shutil
import subprocess
import sys
import threading
from importlib.metadata import version

import pytest

from aug_pipeline.assets.methods import every_method, method_named
from aug_pipeline.engine import code
from aug_pipeline.engine.pipeline import Pipeline, code_of
from aug_pipeline.queries.status import FRESH, Judge
from aug_pipeline_tests.markets import aug

STEPS = method_named("statement").steps
METHODS = {method.name for method in every_method()}


def forget():
    for each in (code._outline_of_package, code._named_by, code.code_behind):
        each.cache_clear()


@pytest.fixture(autouse=True)
def nothing_remembered():
    yield
    forget()


@pytest.fixture
def edit_source(monkeypatch):
    def edit(name, old="", new="\nX = 1\n"):
        name = name if name.endswith(".jinja") else f"aug_pipeline.{name}"
        source = code.SOURCES[name]
        assert old in source
        changed = code._outline_of_file(name, source.replace(old, new, 1) if old else source + new)
        monkeypatch.setattr(code, "OUTLINE", code.OUTLINE | changed)
        forget()

    return edit


def keys_by_method():
    return {each.name: [code.code_behind(*code_of(step)) for step in each.steps] for each in every_method()}


@pytest.fixture(scope="module")
def unedited():
    return keys_by_method()


def stale(place):
    judge = Judge(Pipeline(place.input, place.home))
    return {each.asset for step in STEPS for each in judge.of_step(step) if each.state != FRESH}


@pytest.mark.parametrize(
    ("edit", "methods"),
    [
        (["cli.running"], set()),
        (["orchestration.automation.sensors"], set()),
        (["synthetic.reads"], set()),
        (["terms"], set()),
        (["engine.pipeline", '"""Finding', '"""Looking for'], set()),
        (["aq.review"], {"aq"}),
        (["parameters.losses", "Count Dispute Final runs", "Count DF runs"], {"losses"}),
        (["parameters.aq", "class AqReview(Section):", "class AqReview(Section):\n    x: int = 1"], {"aq"}),
        (["parameters.demand", "class Demand(Section):", "class Demand(Section):\n    x: int = 1"], {"demand"}),
        (["parameters.statement", "class Churn(Section):", "class Churn(Section):\n    x: int = 1"], {"statement"}),
        (["feeds.models.losses", "Feed(", "Feed(*(), "], {"losses"}),
        (["feeds.models.aq", "Feed(", "Feed(*(), "], {"aq"}),
        (["terms", '"RF", "DF"', '"RF"'], {"losses"}),
        (["terms", '"APPEAL"', '"PLEA"'], {"aq"}),
        (["terms", '"boxing_or_new_years_day"', '"boxing_day"'], {"demand"}),
        (["terms", "= 1e6", "= 1e3"], METHODS),
        (["terms", "", "\nCATEGORIES.clear()\n"], METHODS),
        (["parameters.declaring", 'extra="forbid"', 'extra="allow"'], METHODS),
    ],
    ids=lambda each: each[0] if isinstance(each, list) else "",
)
def test_an_edit_redoes_the_methods_that_use_it(unedited, edit_source, edit, methods):
    edit_source(*edit)
    assert {name for name, keys in keys_by_method().items() if keys != unedited[name]} == methods


def test_code_that_looks_up_any_feed_is_keyed_by_them_all():
    assert "aug_pipeline.feeds.models.losses" in code.reach("aug_pipeline.reports.columns")


def test_each_feed_is_declared_beside_its_model_where_a_key_looks_for_it():
    feeds = [step.feed for method in every_method() for step in method.steps if step.feed]
    assert [feed.name for feed in feeds if id(feed) not in map(id, vars(inspect.getmodule(feed.model)).values())] == []


@pytest.mark.parametrize("module", ["reports.statement.charts", "reports.sheets.style", "statement/page.html.jinja"])
def test_a_change_to_a_report_redoes_the_files_and_no_meter(finished, edit_source, module):
    edit_source(module)
    assert {"aug_statement"} <= stale(finished) <= {"aug_statement", "data_quality"}


def test_a_parameters_description_redoes_the_files_that_show_it(finished, edit_source):
    edit_source("parameters.__init__", "System Average Price", "SAP")
    assert "aug_statement" in stale(finished)


def test_a_change_to_one_component_redoes_no_meter(finished, edit_source):
    edit_source("method.churn")
    assert "shipperless_decay" in stale(finished) and "meter_consumption" not in stale(finished)
    assert "the code changed" in aug("status", *finished.flags[:4]).stdout


def test_a_module_that_is_imported_inside_a_function_of_an_imported_module_counts(edit_source):
    assert "aug_pipeline.aq.review" not in code.reach("aug_pipeline.method.churn")
    edit_source("method.churn", "", "\ndef later():\n    if True:\n        from ..aq import review\n")
    assert "aug_pipeline.aq.review" in code.reach("aug_pipeline.method.churn")


def test_a_comment_in_every_file_leaves_the_status_as_it_was(finished, tmp_path):
    copy = shutil.copytree(code.PACKAGE, tmp_path / "aug_pipeline", ignore=shutil.ignore_patterns("__pycache__"))
    for path in [*copy.rglob("*.py"), *copy.rglob("*.jinja")]:
        comment = "# A comment.\n" if path.suffix == ".py" else "{# A comment. #}\n"
        path.write_text(comment + path.read_text(encoding="utf-8"), encoding="utf-8")
    script = "from aug_pipeline.engine.code import *; print(PACKAGE, CODE_VERSION); import aug_pipeline.__main__"
    command = [sys.executable, "-c", script, "status", *finished.flags[:4]]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert said == f"{copy} {code.CODE_VERSION}\n" + aug("status", *finished.flags[:4]).stdout
    assert stale(finished) == set()


def test_all_that_a_step_runs_is_in_its_key_and_it_reads_no_docstring(finished, tmp_path):
    """Watched as it runs, so that a use which the source does not show would be caught."""
    ran, pipeline = set(), Pipeline(finished.input, tmp_path)

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_name != "<module>":
            ran.add((frame.f_globals.get("__name__"), frame.f_code.co_qualname))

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
        ours = {(module, name.partition(".")[0]) for module, name in ran if module in code.OUTLINE}
        keyed = code.reach(*code_of(step))
        ours.discard(("aug_pipeline._released", "Importer"))  # which Python consults at every import
        missed = [each for each in ours if not {each[0], ":".join(each), f"{each[0]}:itself"} & keyed.keys()]
        assert ours and [each for each in missed if not each[1].startswith(("<", "__create_fn__"))] == [], step.name
        assert not any(name.endswith(".description") for module, name in ran if module in code.OUTLINE)
        for partition in others:
            pipeline.ensure(step, partition)


def test_a_new_release_of_a_library_redoes_what_uses_it(finished, monkeypatch):
    installed = code._version_of
    monkeypatch.setattr(code, "_version_of", lambda name: "99" if name == "numpy" else installed(name))
    forget()
    assert f"numpy changed from {installed('numpy')} to 99" in aug("status", *finished.flags[:4]).stdout
    models = next(step for step in method_named("demand").steps if step.name == "euc_models")
    assert {"library scipy", "library holidays", "library polars"} <= set(code.code_behind(models.compute.__module__))


@pytest.fixture
def key_with(tmp_path, monkeypatch):
    """Write files of a user's package, and give the key of its module `steps`."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "theirs").mkdir()

    def key(**files):
        for name, source in files.items():
            (tmp_path / f"{name.replace('_', '/')}.py").write_text(source)
        forget()
        return code.code_behind("theirs.steps")

    return key


def test_a_step_in_another_package_is_keyed_by_the_source_that_it_imports(key_with):
    steps = "import yaml, beside, absent\nfrom .rules import RATE\nfrom aug_pipeline.terms import LDZS\n"
    first = key_with(theirs_steps=steps, theirs_rules="RATE = 1", theirs_other="", beside="")
    assert (first["library yaml"], first["library absent"]) == (version("PyYAML"), "not installed")
    assert key_with(theirs_other="X = 1", theirs_rules="RATE = 1  # a comment") == first
    edits = {"theirs_rules": "RATE = 2", "beside": "X = 1", "theirs_steps": steps + '"""Perhaps shown."""'}
    assert len({first["code"], *(key_with(**{name: source})["code"] for name, source in edits.items())}) == 4


def test_a_step_that_imports_by_name_is_keyed_by_its_whole_package(key_with):
    assert key_with(theirs_steps="__import__('theirs.other')", theirs_other="") != key_with(theirs_other="X = 1")


def test_a_step_with_no_source_file_is_never_reused_by_another_process():
    first = code.code_behind("typed_in")
    forget()
    assert code.code_behind("typed_in") != first


def test_outlines_are_stored_and_a_damaged_or_unwritable_store_changes_nothing(tmp_path, monkeypatch):
    sources, file = (
        {"a.b": "import c", "a.half_edited": "def ("},
        tmp_path / f"__pycache__/{tmp_path.stem}.outline.json",
    )
    right = json.dumps(code.outline_of(sources, tmp_path))
    with monkeypatch.context() as patch:
        patch.delattr(code, "_outline_of_file")
        assert json.dumps(code.outline_of(sources, tmp_path)) == right
    for damaged in (file.read_bytes().replace(b'"c"', b'"d"'), b"{", b"[]", b"\xff"):
        file.write_bytes(damaged)
        assert json.dumps(code.outline_of(sources, tmp_path)) == right
    shutil.rmtree(file.parent)
    file.parent.touch()
    assert json.dumps(code.outline_of(sources, tmp_path)) == right
