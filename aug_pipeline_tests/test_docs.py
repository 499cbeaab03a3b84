"""What the docs and the help show really works."""

import re
import shlex
from pathlib import Path

import click
import pytest

from aug_pipeline.cli import main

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
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(encoding="utf-8"), re.DOTALL)
    exec("\n".join(examples), found := {})
    assert found["other"].table["total_gwh"].sum() != found["statement"].table["total_gwh"].sum()
    assert (found["workings"]["status"] == "calculated").mean() > 0.9
