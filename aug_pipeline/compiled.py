"""Compiling a loop with Numba. Numba is loaded when the loop is first called, so that other commands start quickly."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(loop: F) -> F:
    """The machine code is kept on disk between runs. A compiled loop cannot call another of its kind."""

    @cache
    def machine_code() -> Any:
        import numba

        try:
            return numba.njit(loop, nogil=True, error_model="numpy", cache=True)
        except RuntimeError:  # there is nowhere to keep it, so each process compiles it
            return numba.njit(loop, nogil=True, error_model="numpy")

    @wraps(loop)
    def call(*arguments: Any) -> Any:
        try:
            return machine_code()(*arguments)
        except Exception:  # a loop raises nothing itself, so its stored machine code may be damaged
            machine_code().recompile()  # which discards that
            return machine_code()(*arguments)

    return cast(F, call)
