"""Array types and the decorator that every compiled kernel shares."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_INLINED_SOURCE = b"".join((Path(__file__).parents[1] / "law" / name).read_bytes() for name in ("pacer.py", "lanes.py"))


def compiled(function: _Function, *variant: object) -> _Function:
    """Compile on first use and cache on disk. No fast-math: exported code must round the same way.

    The name decides the cache file. Numba watches only a kernel's own source file, so the name also holds a
    digest of the code that kernels inline, and the `variant` of a kernel that is made in several.
    """
    function.__qualname__ = "_".join(map(str, (function.__name__, *variant, zlib.crc32(_INLINED_SOURCE))))
    return cast(_Function, numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def inlined(function: _Function) -> _Function:
    """Leave a plain function that kernels can call too. It must not allocate."""
    return cast(_Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))
