"""The one Kalman core: a compiled prediction, and a compiled update from one channel at a time.

    predict   x ← F x + b              P ← F P Fᵀ + Q
    update    x ← x + P h ν / s        P ← P − u uᵀ       ν = y − hᵀx,  s = hᵀP h + r,  u = P h / √s

Channels are independent, so any of them can be left out of any sample. P is exactly symmetric by
construction. It stays positive because each step adds to its diagonal a bound on that step's rounding.
Matrices are flat, with rows padded to a whole number of lanes.
"""

import math

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.compiled import Struct, fill, inlined, struct
from rtvbi.estimation.lanes import LANES, add_scaled, load, store, zeros

MAX_STATES = 3 * LANES
ROUNDING = 4 * MAX_STATES * float(np.finfo(float).eps)
SHARP = 100.0
"""An update that cuts a variance by more than this loses digits of its own."""
SMALLEST = 1e-150
"""Anything smaller is zero: subnormal numbers would slow a resting filter a hundredfold."""

KALMAN = struct(
    **dict.fromkeys(("covariance", "process", "product", "turned", "transition"), ("f8", MAX_STATES**2)),
    **dict.fromkeys(("state", "input", "gain", "unit_gain"), ("f8", MAX_STATES)),
    column=("u2", MAX_STATES**2),
    row_start=("u2", MAX_STATES + 14),
    size="u2",
    stride="u2",
)
"""`transition` holds F's entries that may be non-zero, row by row, at the columns in `column`."""


def set_up(k: Struct, transition: Floats, pattern: np.ndarray) -> None:
    """Size a `KALMAN` record for F. Kernels may later change the entries that are true in `pattern`."""
    size = len(transition)
    if size > MAX_STATES:
        raise ValueError(f"a filter has at most {MAX_STATES} states, not {size}")
    fill(k, size=size, stride=-(-size // LANES) * LANES, transition=transition[pattern])
    fill(k, column=np.nonzero(pattern)[1], row_start=np.cumsum([0, *pattern.sum(axis=1)]))


def matrix(k: Struct, flat: Floats, rows: int | None = None) -> Floats:
    """A live view of a flat, padded matrix with a column for each state."""
    size, stride = int(k["size"]), int(k["stride"])
    return flat[: (size if rows is None else rows) * stride].reshape(-1, stride)[:, :size]


@inlined
def _apply_transition(k: Struct, source: Floats, target: Floats) -> None:
    stride = k.stride
    for block in range(0, stride, LANES):
        for i in range(k.size):
            row = zeros()
            for entry in range(k.row_start[i], k.row_start[i + 1]):
                row = add_scaled(row, k.transition[entry], load(source, k.column[entry] * stride + block))
            store(target, i * stride + block, row)


@inlined
def predict(k: Struct) -> None:
    """One step. `k.input` is b, and is used up."""
    size, stride = k.size, k.stride
    for i in range(size):
        total = k.input[i]
        for entry in range(k.row_start[i], k.row_start[i + 1]):
            total += k.transition[entry] * k.state[k.column[entry]]
        k.input[i] = total if abs(total) > SMALLEST else 0.0
    for block in range(0, stride, LANES):
        store(k.state, block, load(k.input, block))
        store(k.input, block, zeros())
    _apply_transition(k, k.covariance, k.product)
    for i in range(size):
        for j in range(size):
            k.turned[j * stride + i] = k.product[i * stride + j]
    _apply_transition(k, k.turned, k.product)
    for i in range(size):
        for j in range(i):
            value = k.product[i * stride + j] + k.process[i * stride + j]
            k.covariance[i * stride + j] = k.covariance[j * stride + i] = value
        diagonal = i * stride + i
        k.covariance[diagonal] = k.product[diagonal] * (1 + ROUNDING) + k.process[diagonal]


@inlined
def project(k: Struct, rows: Floats, row: int) -> tuple[float, float]:
    """The mean and variance of hᵀx, where h is a row of a flat matrix. Leaves P h in `k.gain`."""
    size, stride = k.size, k.stride
    start = row * stride
    for block in range(0, stride, LANES):
        total = zeros()
        for i in range(size):
            total = add_scaled(total, rows[start + i], load(k.covariance, i * stride + block))
        store(k.gain, block, total)
    mean = variance = 0.0
    for i in range(size):
        mean += rows[start + i] * k.state[i]
        variance += rows[start + i] * k.gain[i]
    return mean, max(variance, 0.0)


@inlined
def correct(k: Struct, innovation: float, variance: float, noise: float) -> None:
    """Use a measurement of the row that was last projected, which gave `variance`."""
    size, stride = k.size, k.stride
    if variance > SHARP * noise:
        for i in range(size):
            k.covariance[i * stride + i] *= 1 + ROUNDING
    scale = 1 / math.sqrt(variance + noise)
    for block in range(0, stride, LANES):
        unit_gain = add_scaled(zeros(), scale, load(k.gain, block))
        store(k.unit_gain, block, unit_gain)
        store(k.state, block, add_scaled(load(k.state, block), innovation * scale, unit_gain))
    for block in range(0, stride, LANES):
        unit_gain = load(k.unit_gain, block)
        for i in range(size):
            start = i * stride + block
            store(k.covariance, start, add_scaled(load(k.covariance, start), -k.unit_gain[i], unit_gain))


@inlined
def reset_state(k: Struct, i: int, mean: float, variance: float) -> None:
    """Forget all that is known of state `i`."""
    for j in range(k.size):
        k.covariance[i * k.stride + j] = k.covariance[j * k.stride + i] = 0.0
    k.state[i], k.covariance[i * k.stride + i] = mean, variance
