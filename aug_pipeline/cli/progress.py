"""Progress on stderr: a bar in a terminal, and otherwise an occasional log line."""

import logging
import sys
import time
from typing import Any

import click

SECONDS_BETWEEN_LINES = 15


class Progress(logging.Handler):
    """A log handler that shows progress. A record with a `steps` attribute advances the bar by one, out of that total.
    Warnings are always printed."""

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self._verbose, self._said_at = verbose, time.monotonic() - SECONDS_BETWEEN_LINES
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        message, is_urgent = record.getMessage(), record.levelno >= logging.WARNING
        if sys.stderr.isatty() and not (self._verbose or is_urgent):
            self._draw(message, getattr(record, "steps", None))
        elif self._verbose or is_urgent or time.monotonic() - self._said_at >= SECONDS_BETWEEN_LINES:
            self.flush()
            click.echo(f"[{record.relativeCreated / 1000:5.0f} s] {message}", err=True)
            self._said_at = time.monotonic()

    def _draw(self, message: str, steps: int | None) -> None:
        from tqdm import tqdm

        if self._bar is None:
            self._bar = tqdm(total=steps or 1, leave=False, bar_format="{bar:30} {elapsed} {desc}", dynamic_ncols=True)
        self._bar.total = max(steps or self._bar.total, self._bar.n + 1)
        self._bar.n += bool(steps)
        self._bar.set_description_str(message)

    def flush(self) -> None:
        """Clear the progress bar, so that other output can be printed."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def end_progress() -> None:
    for handler in logging.getLogger("aug_pipeline.progress").handlers:
        handler.flush()
