"""Compiling a loop with Numba. Numba is loaded when the loop is first called, so that other commands start quickly.

A compiled loop may call plain functions of this package, which are compiled with it. Those may not make arrays, so a
loop is handed the arrays that it fills. No index is checked, unless NUMBA_BOUNDSCHECK=1 is set, as it is in the tests.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

F = TypeVar("F", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _make_callable_from_loops(function: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model="numpy", _nrt=False, forceinline=True)(
        function
    )  # with no counting of references to arrays


def _source_behind(function: FunctionType) -> str:
    """The function's source, with that of each function it calls and the value of each constant it reads. Also
    registers those functions with Numba."""
    found = [inspect.getsource(function)]
    for used in (function.__globals__.get(name) for name in function.__code__.co_names):
        if isinstance(used, FunctionType):
            _make_callable_from_loops(used)
            found.append(_source_behind(used))
        elif not inspect.ismodule(used):
            found.append(repr(getattr(used, "_fields", used)))
    return "\n".join(found)


def compiled(loop: F) -> F:
    """Decorator: compile `loop` with Numba on its first call, and cache the machine code on disk between runs."""

    @cache
    def machine_code() -> Any:
        import numba

        # Numba's cache notices changes only in the loop's own file, so put a hash of all its sources in its name.
        made_from = _source_behind(cast(FunctionType, loop)) + str(vars(numba.config)["BOUNDSCHECK"])
        loop.__qualname__ = f"{loop.__name__}_{hashlib.sha256(made_from.encode()).hexdigest()[:12]}"
        try:
            return numba.njit(loop, **OPTIONS, cache=True)
        except RuntimeError:  # there is nowhere to keep it, so each process compiles it
            return numba.njit(loop, **OPTIONS)

    @wraps(loop)
    def call(*arguments: Any) -> Any:
        try:
            return machine_code()(*arguments)
        except Exception:  # a loop raises nothing itself, so its stored machine code may be damaged
            machine_code().recompile()  # which discards that
            return machine_code()(*arguments)

    return cast(F, call)


def array_of(column: "pl.Series | np.ndarray", dtype: Any) -> "np.ndarray":
    """Convert a column to a read-only contiguous array, with NaN for null. A fixed array type means that Numba compiles
    each loop only once."""
    values = column.to_physical().to_numpy() if hasattr(column, "to_physical") else column
    values = values.astype(dtype, order="C", copy=False).view()
    values.flags.writeable = False
    return values
