"""How kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A kernel that Python calls: compiled at first use, cached on disk, and run without the GIL.

    Numba renews its cache only when the kernel's own file changes. After editing a helper in another
    file, delete the `__pycache__` of the kernels that call it.
    """
    return cast("Function", numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def helper(function: Function) -> Function:
    """A function that only kernels call. It must not allocate or return arrays.

    Without reference counts a named tuple of arrays costs nothing to pass, and without wrappers for
    Python it compiles in half the time.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast("Function", numba.njit(**options)(function))
