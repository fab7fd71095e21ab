"""Numba compilation whose cache survives a read-only installation."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

# Reordering sums lets the loops use SIMD. NaN and infinity keep their meaning.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp"}}


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls; it is cached as part of its caller."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function)


def cached(function: Callable[..., Any], signature: str) -> Any:
    """Compile `function`, or load it from the first cache that can be used.

    Numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache folder. After those come
    a private temporary folder, and no cache at all.
    """
    # A damaged cache file can raise anything. A fault of our own shows again in the last line.
    with suppress(Exception):
        return numba.njit(signature, cache=True, **_FLAGS)(function)
    chosen = numba.config.CACHE_DIR
    try:
        with suppress(Exception):
            numba.config.CACHE_DIR = str(_private_folder())
            return numba.njit(signature, cache=True, **_FLAGS)(function)
    finally:
        numba.config.CACHE_DIR = chosen
    return numba.njit(signature, **_FLAGS)(function)


def _private_folder() -> Path:
    """The cache holds machine code, so nobody else may be able to write to its folder."""
    folder = Path(tempfile.gettempdir()) / f"arbowatch-numba-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is open to other users")
    return folder
