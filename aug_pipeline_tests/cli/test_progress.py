import logging
from types import SimpleNamespace

import pytest

from aug_pipeline.cli import progress


@pytest.mark.parametrize(
    ("verbose", "shown"),
    [(False, ["first", "late", "trouble"]), (True, ["first", "soon", "late", "trouble"])],
)
def test_a_log_gets_a_line_now_and_then_and_every_warning(verbose, shown, monkeypatch, capsys):
    now = SimpleNamespace(seconds=0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    handler, pause = progress.Progress(verbose), progress.SECONDS_BETWEEN_LINES
    for now.seconds, message, level in [
        (0, "first", logging.INFO),
        (pause - 1, "soon", logging.INFO),
        (pause, "late", logging.INFO),
        (pause, "trouble", logging.WARNING),
    ]:
        handler.emit(logging.makeLogRecord({"msg": message, "levelno": level}))
    assert [line.split("] ")[1] for line in capsys.readouterr().err.splitlines()] == shown
