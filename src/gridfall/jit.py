"""How kernels are compiled."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_LEAN = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
"""Without reference counts a named tuple of arrays is cheap to pass, but compiled code must not allocate."""


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why a first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("gridfall"):
            self.said = True
            logging.getLogger("gridfall").info(
                "Compiling for this machine, which can take half a minute. Later runs reuse the result."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Function) -> Function:
    """A kernel that Python calls: compiled at first use, cached on disk, and run without the GIL.

    Numba renews its cache only when the kernel's own file changes. After editing a helper in another
    file, delete the `__pycache__` of the kernels that call it.
    """
    return cast("Function", numba.njit(cache=True, nogil=True, **_LEAN)(function))


def helper(function: Function, *, inline: bool = False) -> Function:
    """A function that only kernels call. Without a wrapper for Python it compiles in half the time."""
    compiled = numba.njit(forceinline=inline, no_cpython_wrapper=True, **_LEAN)(function)
    template = compiled.get_call_template
    # Numba would compile it anew for each constant that it is called with.
    compiled.get_call_template = lambda types, named: template(
        tuple(map(numba.types.unliteral, types)), named
    )
    return cast("Function", compiled)


def inlined(function: Function) -> Function:
    """A helper that is called so often that copying its tuples of arrays would cost more than its work."""
    return helper(function, inline=True)
