"""How the per-sample kernels are compiled and cached.

A kernel keeps its state in one record of fixed-size fields, like a C struct. It therefore allocates
nothing, is compiled once for all sites, and costs one argument to call.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

Struct = Any
"""A NumPy record. Kernels read its fields as attributes."""
Box = Any
"""How a kernel receives a record: as an array of one, which costs a fiftieth of passing the record itself."""
Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder() -> str:
    """A folder named after the kernels' source.

    Numba notices a change only in a kernel's own file, not in the kernels or constants that it uses.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"rtvbi.compiled import" in source or path.name in (
            "compiled.py",
            "lanes.py",
            "limits.py",
            "modal.py",
        ):
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return str(Path(numba.config.CACHE_DIR or Path(home, "rtvbi"), digest.hexdigest()[:16]))


def kernel(function: Function) -> Function:
    """Compile an entry point, and cache it on disk where that is possible."""
    compiled = numba.njit(function, _nrt=False, error_model="numpy", fastmath={"contract"})
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # no writable folder anywhere: compile at each start
    finally:
        numba.config.CACHE_DIR = usual
    return compiled


def inlined(function: Function) -> Function:
    """Compile a part that only kernels call. Without numba's runtime it cannot allocate."""
    options = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
    return numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **options)


def struct(**fields: Any) -> np.dtype[Any]:
    """A record type. A field is a type, or a (type, shape) pair."""
    entries = [(name, *kind) if isinstance(kind, tuple) else (name, kind) for name, kind in fields.items()]
    return np.dtype(entries, align=True)


def allocate(layout: np.dtype[Any]) -> Struct:
    """One zeroed record that starts on a cache line."""
    memory = np.zeros(layout.itemsize + 64, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + layout.itemsize].view(layout)[0]


def fill(record: Struct, **fields: Any) -> None:
    """Set fields. An array goes into the leading corner of its field."""
    for name, value in fields.items():
        if np.ndim(value):
            record[name][tuple(slice(size) for size in np.shape(value))] = value
        else:
            record[name] = value


def entry_point(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """`function` compiled for arguments like `example`, without the check of their types at each call.

    The records from `allocate` that lead `example` are bound, so that a call gives only the rest.
    """
    boxes = [value.base for value in example if isinstance(value, np.void)]
    signature = tuple(numba.typeof(value) for value in (*boxes, *example[len(boxes) :]))
    return partial(function.compile(signature), *boxes)  # type: ignore[attr-defined]
