"""Ends a child process when its parent ends, however that happens."""

import os
import threading


def exit_when_stdin_closes() -> None:
    """Watch the pipe from the parent in the background, and exit when it closes.

    The pipe is first moved off standard input. On Windows, SciPy's Fortran library inspects standard input as it loads,
    and hangs for as long as another thread is reading it."""
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def watch() -> None:
        while os.read(pipe, 1024):
            pass
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
