"""The augmented filter with its regularisation chosen as it runs, and the smoother's backward pass.

For each spectral shape, three scouts run at a third of, at, and at three times that shape's intensity. When
a neighbour predicts the sensors clearly better, the intensity moves to it. The main filter uses the shape
whose scout predicts best. This is maximum likelihood over the last seconds, in place of an L-curve.
"""

import math

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.compiled import Box, Struct, inlined, kernel, struct
from rtvbi.estimation.health import HEALTH, SPIKE_SAMPLES, is_alive, is_plausible
from rtvbi.estimation.kalman import KALMAN, MAX_STATES, correct, predict, project, reset_state
from rtvbi.limits import MAX_OUTPUTS, MAX_SENSORS

SHAPES = 3
MAIN = 3 * SHAPES
"""The scouts come first in the bank of filters."""
RUNG = 3.0
INTENSITIES = (1e-3, 1e14)
CLEAR_LEAD = 3.0
FURTHEST_BEHIND = 40.0
"""Both in log likelihood. The second lets a shape that has been wrong for long catch up quickly."""
BLOW = 4.0
"""An innovation of this many standard deviations is a change of the road."""
UNDERSTATED = 2.0
"""A sensor's measured noise replaces the stated one when its variance is this many times larger."""
WANTED = MAX_OUTPUTS + 24

CONTACT = struct(
    **dict.fromkeys(("transition", "process"), ("f8", (SHAPES, MAX_STATES**2))),
    rows=("f8", (MAX_SENSORS + WANTED) * MAX_STATES),
    **dict.fromkeys(("stated", "noise", "roughness", "smooth", "felt", "value", "seen"), ("f8", MAX_SENSORS)),
    last=("f8", (MAX_SENSORS, 5)),
    intensity=("f8", SHAPES),
    score=("f8", MAIN),
    health=HEALTH,
    **dict.fromkeys(("sensors", "wanted", "moving", "shape"), "i8"),
    forgetting="f8",
)
"""`rows` holds the sensors' rows, then the wanted signals'. `roughness` is each sensor's measured noise,
and `felt` the variance that one step of the roughest shape adds to it."""


@inlined
def _tune(c: Struct, k: Struct, shape: int, intensity: float) -> None:
    for i in range(c.moving * k.stride):
        k.process[i] = intensity * c.process[shape, i]


@inlined
def _set_transition(k: Struct, entries: Floats) -> None:
    for i in range(k.row_start[k.size]):
        k.transition[i] = entries[i]


@inlined
def _measure_noise(c: Struct, n: int, value: float) -> None:
    """The fourth difference of a smooth signal is its noise alone, with 70 times the variance."""
    difference = value - 4 * c.last[n, 0] + 6 * c.last[n, 1] - 4 * c.last[n, 2] + c.last[n, 3]
    for i in range(3, 0, -1):
        c.last[n, i] = c.last[n, i - 1]
    c.last[n, 0] = value
    if c.seen[n] > 4:
        weight = max(1 - c.forgetting, 1 / (c.seen[n] + 16))
        c.roughness[n] += weight * (min(difference**2 / 70, 25 * c.noise[n]) - c.roughness[n])
        c.noise[n] = c.roughness[n] if c.roughness[n] > UNDERSTATED * c.stated[n] else c.stated[n]


@inlined
def _screen(c: Struct, bank: Box, values: Floats) -> None:
    """Into `value`: each sensor's value, or NaN if it is not to be used."""
    for n in range(c.sensors):
        value, c.value[n] = values[n], math.nan
        if not is_alive(c.health, n, value, value, c.health.changes[n] > 1):
            continue
        if not c.seen[n]:  # the first value may be all offset: gravity, or a spring's static travel
            for k in bank:
                reset_state(k, c.moving + n, 0.0, 9 * c.stated[n] + value**2)
        mean, variance = project(bank[MAIN], c.rows, n)
        # A pothole is no spike: only a smooth sensor can be refused, and only briefly.
        insist = not c.smooth[n] or c.health.refused[n] >= SPIKE_SAMPLES - 1
        if is_plausible(c.health, n, value - mean, variance + c.noise[n], insist):
            c.value[n] = value
            c.seen[n] += 1
            if c.smooth[n]:
                _measure_noise(c, n, value)


@inlined
def _allow_for_blows(c: Struct, k: Struct) -> None:
    """The scouts need some samples to follow a sudden change: add at once the roughness that explains it."""
    for n in range(c.sensors):
        mean, variance = project(k, c.rows, n)
        excess = (c.value[n] - mean) ** 2 - BLOW**2 * (variance + c.noise[n])
        if excess > 0 and not c.smooth[n]:
            for i in range(c.moving * k.stride):
                k.covariance[i] += BLOW**2 * excess / c.felt[n] * c.process[0, i]


@inlined
def _scout(c: Struct, bank: Box) -> None:
    for s in range(MAIN):
        k, score = bank[s], c.forgetting * c.score[s]
        predict(k)
        for n in range(c.sensors):
            if not math.isnan(c.value[n]):
                mean, variance = project(k, c.rows, n)
                innovation, spread = c.value[n] - mean, variance + c.noise[n]
                score -= (innovation**2 / spread + math.log(spread)) / 2
                correct(k, innovation, variance, c.noise[n])
        c.score[s] = score


@inlined
def _move_intensity(c: Struct, bank: Box, shape: int) -> None:
    middle = 3 * shape + 1
    way = 1 if c.score[middle + 1] > c.score[middle - 1] else -1
    intensity = c.intensity[shape] * (RUNG if way > 0 else 1 / RUNG)
    if (
        c.score[middle + way] < c.score[middle] + CLEAR_LEAD
        or not INTENSITIES[0] < intensity < INTENSITIES[1]
    ):
        return
    c.intensity[shape], winner = intensity, bank[middle + way]
    for rung in range(-1, 2):
        k = bank[middle + rung]
        for i in range(k.size * k.stride):
            k.covariance[i] = winner.covariance[i]
        for i in range(k.size):
            k.state[i] = winner.state[i]
        c.score[middle + rung] = c.score[middle + way]
        _tune(c, k, shape, intensity * RUNG ** float(rung))


@inlined
def _choose(c: Struct, bank: Box) -> None:
    shape, before, best = c.shape, c.intensity[c.shape], -math.inf
    for other in range(SHAPES):
        _move_intensity(c, bank, other)
        best = max(best, c.score[3 * other + 1])
    for other in range(SHAPES):
        if c.score[3 * other + 1] == best and best > c.score[3 * c.shape + 1] + CLEAR_LEAD:
            shape = other
    for other in range(SHAPES):
        shift = max(c.score[3 * other + 1] - best, -FURTHEST_BEHIND) - c.score[3 * other + 1]
        for s in range(3 * other, 3 * other + 3):
            c.score[s] = max(c.score[s] + shift, -2 * FURTHEST_BEHIND)
    if shape != c.shape or c.intensity[shape] != before:
        c.shape = shape
        _set_transition(bank[MAIN], c.transition[shape])
        _tune(c, bank[MAIN], shape, c.intensity[shape])


@kernel
def forward(box: Box, bank: Box, values: Floats, notes: Floats, tape: Floats, shapes: np.ndarray) -> None:
    """Filter rows of `values`.

    `notes` (rows, sensors + wanted, 2) gets ν/s and 1/s for a sensor, and mean and variance for a wanted
    signal. If `tape` has rows too, it gets the gain P h / s for a sensor and P h for a wanted signal.
    """
    c, k = box[0], bank[MAIN]
    for t in range(len(values)):
        shapes[t] = c.shape
        predict(k)
        _screen(c, bank, values[t])
        _allow_for_blows(c, k)
        for n in range(c.sensors + c.wanted):
            mean, variance = project(k, c.rows, n)
            scale, notes[t, n, 0], notes[t, n, 1] = 1.0, mean, variance
            if n < c.sensors:
                used = not math.isnan(c.value[n])
                scale = 1 / (variance + c.noise[n]) if used else 0.0
                notes[t, n, 0], notes[t, n, 1] = (c.value[n] - mean) * scale if used else 0.0, scale
            if len(tape):
                for i in range(k.stride):
                    tape[t, n * k.stride + i] = k.gain[i] * scale
            if n < c.sensors and scale:
                correct(k, c.value[n] - mean, variance, c.noise[n])
        _scout(c, bank)
        _choose(c, bank)


ADJOINT = struct(filter=KALMAN, transposed=("f8", (SHAPES, MAX_STATES**2)))
"""The state and covariance of `filter` are λ and Λ; its transition is Fᵀ."""


@kernel
def backward(
    box: Box, adjoint: Box, notes: Floats, tape: Floats, shapes: np.ndarray, smoothed: Floats
) -> None:
    """The Bryson-Frazier smoother, which inverts nothing: x̂ + P λ, with the variance P − P Λ P.

    `smoothed` (rows, wanted, 2) gets mean and variance for as many of the first rows as it has.
    """
    c, k = box[0], adjoint[0].filter
    for i in range(k.size):
        reset_state(k, i, 0.0, 0.0)
    for t in range(len(notes) - 1, -1, -1):
        for w in range(c.wanted if t < len(smoothed) else 0):
            shift, cut = project(k, tape[t], c.sensors + w)
            mean, variance = notes[t, c.sensors + w, 0], notes[t, c.sensors + w, 1]
            smoothed[t, w, 0], smoothed[t, w, 1] = mean + shift, max(variance - cut, 1e-6 * variance)
        for n in range(c.sensors - 1, -1, -1):
            # λ ← λ + h (ν/s − gᵀλ)      Λ ← (I − h gᵀ) Λ (I − g hᵀ) + h hᵀ / s,   for the gain g
            along, across = project(k, tape[t], n)
            h, half = c.rows[n * k.stride :], (across + notes[t, n, 1]) / 2
            for i in range(k.size):
                k.state[i] += h[i] * (notes[t, n, 0] - along)
                k.gain[i] -= half * h[i]
            for i in range(k.size):
                for j in range(k.size):
                    k.covariance[i * k.stride + j] -= h[i] * k.gain[j] + k.gain[i] * h[j]
        if t == len(notes) - 1 or shapes[t] != shapes[t + 1]:
            _set_transition(k, adjoint[0].transposed[shapes[t]])
        predict(k)
