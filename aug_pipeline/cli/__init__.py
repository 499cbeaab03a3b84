"""The `aug` command. Each command imports what it needs when it runs, so that `--help` answers at once."""

import logging
import os
import sys
from typing import Any

import click

from aug_pipeline import __version__
from aug_pipeline.cli import companions, comparing, editions, inputs, results, running, serving, studies
from aug_pipeline.cli.progress import Progress, end_progress
from aug_pipeline.engine.budget import collect_garbage_seldom, library_settings
from aug_pipeline.problems import InputError, RunFailed

BAD_INPUT, FAILED = 2, 1
TASKS: dict[str, tuple[click.Command, ...]] = {
    "Try it": (running.demo, inputs.generate),
    "Prepare your input": (inputs.init, inputs.check),
    "Make the results": (running.run, running.monthly, editions.edition),
    "Question a statement": (
        results.explain,
        results.meters,
        results.statements,
        comparing.diff,
        studies.sensitivity,
        studies.backtest,
    ),
    "Operate it": (serving.ui, serving.serve, results.status),
    "Related methods": (companions.aq, companions.demand, companions.losses),
}


class Aug(click.Group):
    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(f"{each.name:<{width}}", each.short_help or "") for each in commands])

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except InputError as error:
            end_progress()
            lines = [*(f"error: {problem}" for problem in error.problems), *getattr(error, "__notes__", ())]
            click.echo("\n".join(filter(None, lines)), err=True)
            sys.exit(BAD_INPUT)
        except BrokenPipeError:
            raise  # click ends quietly when a pipe's reader has had enough
        except (RunFailed, OSError) as error:
            end_progress()
            click.echo(f"error: {error}", err=True)
            sys.exit(FAILED)


@click.group(cls=Aug, epilog="Example: aug demo", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
@click.option("--verbose", is_flag=True, envvar="AUG_VERBOSE", help="Give a line for every step of a run.")
def main(verbose: bool) -> None:
    """Britain's Unidentified Gas statement, from raw extracts to the AUG table.

    Exit status: 0 done, 2 bad input or usage, 1 anything else.
    """
    collect_garbage_seldom()
    for name, value in library_settings(sys.platform).items():
        os.environ.setdefault(name, value)
    progress = logging.getLogger("aug_pipeline.progress")
    progress.handlers, progress.propagate = [Progress(verbose)], False
    progress.setLevel(logging.INFO)


def _summarise(command: click.Command) -> None:
    """In a list of commands, give each one's first sentence whole."""
    command.short_help = " ".join((command.help or "").split()).partition(". ")[0].removesuffix(".") + "."
    for each in command.commands.values() if isinstance(command, click.Group) else ():
        _summarise(each)


for command in (command for commands in TASKS.values() for command in commands):
    _summarise(command)
    main.add_command(command)
