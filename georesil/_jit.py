"""Compiling kernels with numba, caching them on disk, and calling them through their address."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, cgutils, types
from numba.extending import intrinsic

from georesil._console import say_once

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = numba.njit  # its annotations leave out the options used here
_ROOT = Path(__file__).parent
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


@cache
def _digest(module: str) -> str:
    """Hash a module with those of the kernels, bundles and constants that it imports."""
    path = _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    if not re.search(r"georesil\._jit|georesil\._bundle|import numba", text):
        return ""
    imported = sorted(set(re.findall(r"^from (georesil[\w.]*) import", text, re.MULTILINE)) - {module})
    return hashlib.sha256("".join([text, *map(_digest, imported)]).encode()).hexdigest()


class _Cache(caching.FunctionCache):
    """numba watches only a kernel's own file, and would keep stale copies of what it calls from others."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _digest(self._py_func.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        if found is None:
            say_once("Compiling for this machine. It happens once and can take a minute.")
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run its head start, no more
            super().save_overload(sig, data)


def _compile(function: Function, **options: bool) -> Function:
    compiled = _njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # nowhere to write: compile in every run
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function on first use. It releases the GIL, and is cached on disk where that can be done."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """Compile like `kernel`, without reference counts: calls are cheap, but it cannot allocate arrays."""
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile like `lean_kernel`, for calls from other kernels only. Never call it from Python.

    Arguments annotated `int`, `float` or `bool` are cast to one type each, or else numba would compile the
    function again for every constant and width that it is called with.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = _njit(error_model="numpy", **options)(function)
    wanted = [_SCALARS.get(given.annotation) for given in inspect.signature(function).parameters.values()]
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(
        tuple(want or arg for want, arg in zip(wanted, args, strict=False)), kws
    )
    return cast(Function, compiled)


def address_of(function: Any, *examples: Any) -> int:
    """Compile a kernel for arguments like `examples`, and return its address in this process."""
    return _address(
        function, tuple(getattr(one, "_numba_type_", None) or numba.typeof(one) for one in examples)
    )


@cache
def _address(function: Any, signature: tuple[Any, ...]) -> int:
    function.compile(signature)
    return int(cast(Any, types.CompileResultWAP(function.overloads[signature])).address)


@intrinsic
def _call_at(context: Any, address: Any, arguments: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        from llvmlite import ir

        unpacked = cgutils.unpack_tuple(builder, values[1])
        shape = ir.FunctionType(ir.IntType(64), [value.type for value in unpacked])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), unpacked)

    return types.int64(address, arguments), generate


call_at = cast(Callable[[int, tuple[Any, ...]], int], _call_at)
"""In a kernel, call the kernel at an address; it must return an int64.

Models and repair orders are reached this way, so a study compiles only the ones it uses.
"""
