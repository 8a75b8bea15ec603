"""MATLAB 5 files (what `save` writes by default) as a table of columns."""

import math
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from rtvbi.arrays import Floats
from rtvbi.errors import InputError
from rtvbi.records import limits
from rtvbi.records.delimited import Table
from rtvbi.records.record import Column

HEADER_BYTES = 128
DAMAGE = (ValueError, TypeError, LookupError, OSError, ArithmeticError, MemoryError, NameError, zlib.error)
"""What SciPy raises on a damaged file, besides its own error."""


def is_matlab(path: Path) -> bool:
    """By the file's content, whatever its name."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            header = file.read(HEADER_BYTES)
    except OSError:
        return False
    return header[124:] in (b"\0\x01IM", b"\x01\0MI", b"\0\x02IM", b"\x02\0MI")


def read_matlab(path: Path) -> Table:
    """A vector is the column `name`, a matrix gives `name:1`, `name:2`, …, and a struct's field `name.field`.

    Samples run along a matrix's longer side. Variables shorter than the longest are left out.
    """
    arrays = dict(_arrays(_load(path)))
    if not arrays:
        raise InputError("holds no vector or matrix of real numbers")
    rows = max(map(len, arrays.values()))
    kept = {name: array for name, array in arrays.items() if len(array) == rows}
    if (width := sum(array.shape[1] for array in kept.values())) > limits.MAX_COLUMNS:
        raise InputError(f"has {width:,} columns, over the limit of {limits.MAX_COLUMNS:,}")
    _check_size(rows * width)
    columns: list[Column] = []
    for name, array in kept.items():
        for i, values in enumerate(array.T, 1):
            label = name if array.shape[1] == 1 else f"{name}:{i}"
            known = np.where(np.isfinite(values), values, np.nan).astype(float)
            columns.append(Column(label, "", known, len(columns) + 1))
    short = ", ".join(name for name in arrays if name not in kept)
    notes = [f"variables with fewer than {rows:,} samples are left out: {short}"] if short else []
    return Table(columns, [], notes, {})


def _check_size(values: int) -> None:
    if values > limits.MAX_VALUES:
        raise InputError(f"holds over {limits.MAX_VALUES:,} values; split it into shorter records")


def _load(path: Path) -> dict[str, Any]:
    if path.stat().st_size > limits.MAX_BYTES:
        raise InputError(
            f"is over the limit of {limits.MAX_BYTES // 2**20} MB; split it into shorter records"
        )
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if scipy.io.matlab.matfile_version(file)[0] == 2:
                raise InputError("is a MATLAB 7.3 file, which is not read; save it again with -v7")
            _check_size(sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(file)))
            return scipy.io.loadmat(file, simplify_cells=True)
    except InputError:
        raise
    except (*DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise InputError(f"is a damaged or incomplete MATLAB file ({error})") from None


def _arrays(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Floats]]:
    """Each real vector or matrix as (samples, columns)."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and not name.startswith("__"):
            if value.ndim == 1 and value.size:
                yield prefix + name, value[:, None]
            elif value.ndim == 2 and value.size:
                yield prefix + name, value if len(value) >= value.shape[1] else value.T
