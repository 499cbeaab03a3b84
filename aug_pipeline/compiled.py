"""Compiling a loop with Numba. Numba is loaded when the loop is first called, so that other commands start quickly.

A compiled loop may call plain functions of this package, which are compiled with it. Those may not make arrays, so a
loop is handed the arrays that it fills. No index is checked, unless NUMBA_BOUNDSCHECK=1 is set, as it is in the tests.
"""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, wraps
from threading import Lock
from types import CodeType, FunctionType
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

F = TypeVar("F", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NAMING = Lock()


@cache
def _make_callable_from_loops(function: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)  # no counting of references


def _describe(value: Any, scope: Mapping[str, Any] = {}) -> Any:
    """All that Numba builds into machine code from `value`: for a function, its bytecode with each function that it
    calls and each constant that it reads. Also registers those functions with Numba."""
    value = inspect.unwrap(getattr(value, "py_func", value))
    if isinstance(value, FunctionType):
        _make_callable_from_loops(value)
        return _describe((value.__code__, value.__defaults__), value.__globals__)
    if isinstance(value, CodeType):
        used = [scope.get(name) for name in value.co_names]
        of_modules = [vars(each).get(name) for each in used if inspect.ismodule(each) for name in value.co_names]
        used += [each for each in of_modules if not callable(each)]
        return value.co_code, value.co_names, value.co_varnames, _describe((*value.co_consts, *used), scope)
    if isinstance(value, tuple):
        return _fields_in(value), [_describe(each, scope) for each in value if not inspect.ismodule(each)]
    if isinstance(value, type):
        return repr(value), getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    return (str(value.dtype), value.shape, value.tobytes()) if hasattr(value, "tobytes") else repr(value)


def _fields_in(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """The field names of a NamedTuple and of those inside it. Machine code reads a field by its position."""
    return getattr(values, "_fields", ()), *(_fields_in(each) for each in values if isinstance(each, tuple))


def compiled(loop: F) -> F:
    """Decorator: compile `loop` with Numba on its first call, and cache the machine code on disk between runs."""
    machine_code: dict[tuple[Any, ...], Any] = {}

    @wraps(loop)
    def call(*arguments: Any) -> Any:
        import numba

        fields = _fields_in(arguments)
        with suppress(Exception):  # a loop raises nothing itself, so the cache is damaged or cannot be written
            with _NAMING:
                if fields not in machine_code:
                    # Numba's cache notices changes only in the loop's own file, so put a hash of the rest in its name.
                    made_from = repr((_describe(loop), fields, vars(numba.config)["BOUNDSCHECK"]))
                    loop.__qualname__ = f"{loop.__name__}_{hashlib.sha256(made_from.encode()).hexdigest()[:12]}"
                    machine_code[fields] = numba.njit(loop, **OPTIONS, cache=True)
            return machine_code[fields](*arguments)
        with suppress(KeyError, OSError):
            machine_code[fields].recompile()  # which discards what is damaged
            return machine_code[fields](*arguments)
        machine_code[fields] = numba.njit(loop, **OPTIONS)  # there is nowhere to keep it, so each process compiles it
        return machine_code[fields](*arguments)

    return cast(F, call)


def array_of(column: "pl.Series | np.ndarray", dtype: Any) -> "np.ndarray":
    """Convert a column to a read-only contiguous array, with NaN for null. A fixed array type means that Numba compiles
    each loop only once."""
    values: Any = column
    if hasattr(values, "to_physical"):  # filling the nulls first is several times quicker
        values = (values.fill_null(float("nan")) if values.dtype.is_float() else values).to_physical().to_numpy()
    values = values.astype(dtype, order="C", copy=False).view()
    values.flags.writeable = False
    return values
