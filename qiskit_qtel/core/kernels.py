"""Loops that Numba compiles. Import a module of kernels only where it is first needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` at its first call, and keep the machine code on disk if possible.

    Numba renews that code only when the function's own file changes. So a kernel calls only
    kernels of its own file. And a class that a kernel takes keeps its name and its module: Numba
    unpickles an old cache before it sees that it is old, and would fail after an upgrade.
    """
    try:
        return cast(_Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to
        return cast(_Function, njit(**_OPTIONS)(function))
