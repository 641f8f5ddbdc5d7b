"""How loops over pixels are compiled: by numba, on first use, and cached on disk."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit


def _compiled(function: Callable[..., Any], fastmath: bool) -> Any:
    options: dict[str, Any] = {"fastmath": fastmath, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # Neither the install nor the user's home can be written to.
        return njit(function, **options)


compiled = partial(_compiled, fastmath=True)
compiled_exactly = partial(_compiled, fastmath=False)
"""This is for loops that meet NaN, which fast maths would assume away."""
inlined = njit(fastmath=True, error_model="numpy", inline="always")
