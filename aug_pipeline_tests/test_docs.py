"""What the docs and the help show really works."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import openpyxl
import pytest
from click.testing import CliRunner

from aug_pipeline.cli import main
from aug_pipeline_tests.markets import read

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def commands(command=main, path="aug"):
    yield path, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{path} {name}")


def assert_parses(line):
    """Its command and its options exist. The files that it names need not."""
    command, words = main, shlex.split(line, comments=True)[1:]
    while isinstance(command, click.Group):
        command = command.commands[words.pop(0)]
    _, extra, _ = command.make_parser(click.Context(command)).parse_args(words)
    assert not extra, line


@pytest.mark.parametrize(("path", "command"), dict(commands()).items(), ids=dict(commands()))
def test_every_commands_help_has_an_example_of_itself(path, command):
    assert command.epilog.startswith(f"Example: {path}")
    assert_parses(command.epilog.removeprefix("Example: ").partition(" (")[0])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_and_links_exist(page):
    text = page.read_text(encoding="utf-8")
    for line in re.findall(r"^aug .*", text, re.MULTILINE):
        assert_parses(line)
    assert [link for link in re.findall(r"\]\((?!http|#)([^)#]+)", text) if not (page.parent / link).exists()] == []


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL)
    exec("\n".join(examples), found := {})
    assert found["other"].table["total_gwh"].sum() != found["statement"].table["total_gwh"].sum()
    assert (found["workings"]["status"] == "calculated").mean() > 0.9


def test_the_help_groups_its_commands_by_task_and_cuts_off_no_line():
    for _, command in commands():
        assert not re.search(r"(?m)[a-z,]\.\.\.$", CliRunner().invoke(command, ["--help"]).stdout)
    assert re.search(r"Make the results:\n +run ", CliRunner().invoke(main, ["--help"]).stdout)


def follow_the_guide(root, change=lambda code: code):
    """On a copy of the package. Each block of code goes where the guide says."""
    shutil.copytree(ROOT / "aug_pipeline", root / "aug_pipeline")
    guide = (ROOT / "docs/extending.md").read_text(encoding="utf-8").partition("\n1. ")[2]
    blocks = re.findall(r"`(aug_pipeline/\S+\.py)`[^`]*(?:`[^`\n]+`[^`]*)*?```python\n(.*?)```", guide, re.DOTALL)
    assert len({name for name, _ in blocks}) == 3
    for name, code in ((name, change(code)) for name, code in blocks):
        text = (root / name).read_text(encoding="utf-8")
        if code.startswith("    "):
            text = text.replace("    Bands,\n", "    Bands,\n    Bypasses,\n").replace(
                "    caveat: ", f"{code}    caveat: "
            )
        else:
            text += f"\n\n{code}"
        (root / name).write_text(text, encoding="utf-8")


UNNEEDED_STEP = """
from aug_pipeline.engine.step import step
@step("extra")
def unneeded(context): ...
"""
SHOW_THE_RESULTS = """
from pathlib import Path
from aug_pipeline.assets.statement import METHOD
from aug_pipeline.definitions import defs
from aug_pipeline.engine.pipeline import Pipeline
import dagster, sys
graph = defs.resolve_asset_graph()
assert dagster.AssetKey("balancing_factor") in graph.get(dagster.AssetKey("open_bypasses")).child_keys
assert graph.has(dagster.AssetKey("unneeded"))
pipeline = Pipeline(Path(sys.argv[1]), Path(sys.argv[2]))
print(pipeline.ensure(METHOD.last, *METHOD.last.partitions(pipeline.parameters)).folder / "files")
"""


def test_a_component_that_is_added_by_the_guide_reaches_the_table_the_workbook_the_report_and_the_graph(
    work, finished, tmp_path
):
    for is_permanent in (True, False):  # in one home, so that the second run redoes only what follows the component
        assert_component_is_added(work, finished, tmp_path / str(is_permanent), is_permanent)


def assert_component_is_added(work, finished, tmp_path, is_permanent):
    def only_temporary(code):
        return code.replace("permanent_kwh=kwh, temporary_kwh=0.0", "permanent_kwh=0.0, temporary_kwh=kwh")

    follow_the_guide(tmp_path / "copy", *[] if is_permanent else [only_temporary])
    (tmp_path / "copy/aug_pipeline/assets/extra.py").write_text(UNNEEDED_STEP)
    command = [sys.executable, "-c", SHOW_THE_RESULTS, work.input, work.home]
    ran = subprocess.run(command, cwd=tmp_path / "copy", capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    files, capacities = Path(ran.stdout.strip()), read(work.input / "METER_CAPACITY.csv")
    gwh = capacities["AQ"].sum() * 0.001 / 1e6
    before, after = (
        dict(read(each / "aug_table.csv").filter(ldz="GB")["source", "total_gwh"].rows())
        for each in (finished.out, files)
    )
    assert gwh > 0 and after.get("open_bypasses") == (pytest.approx(gwh) if is_permanent else None)
    assert after["total_direct"] == pytest.approx(before["total_direct"] + gwh * is_permanent)
    assert after["balancing_factor"] == pytest.approx(before["balancing_factor"] - gwh)
    book = openpyxl.load_workbook(files / "aug_statement.xlsx", read_only=True)
    for sheet in ["Components", *["AUG table"] * is_permanent]:
        assert any("Open Bypasses" in row for row in book[sheet].values)
    assert "Open Bypasses" in (files / "report.html").read_text(encoding="utf-8")
    assert "table_adds_up" not in (files / "manifest.json").read_text(encoding="utf-8")
