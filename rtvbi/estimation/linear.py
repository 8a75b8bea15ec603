"""The Kalman core for any linear model. The column of the last state can change cheaply at each step."""

import math

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.compiled import Box, Struct, allocate, entry_point, fill, inlined, kernel, struct
from rtvbi.estimation import kalman
from rtvbi.estimation.kalman import KALMAN, MAX_STATES, correct, predict, project
from rtvbi.limits import MAX_SENSORS

LINEAR = struct(
    filter=KALMAN,
    observation=("f8", MAX_SENSORS * MAX_STATES),
    noise=("f8", MAX_SENSORS),
    measured=("f8", MAX_SENSORS),
    last_column=("f8", MAX_STATES),
    channels="u4",
)


@inlined
def _advance(f: Struct, measured: Floats, last_column: Floats) -> None:
    k = f.filter
    for i in range(k.size):
        k.transition[k.row_start[i + 1] - 1] = last_column[i]
    predict(k)
    for channel in range(f.channels):
        if math.isfinite(measured[channel]):
            mean, variance = project(k, f.observation, channel)
            correct(k, measured[channel] - mean, variance, f.noise[channel])


@kernel
def _step(box: Box) -> None:
    f = box[0]
    _advance(f, f.measured, f.last_column)


@kernel
def _run(box: Box, measured: Floats, last_columns: Floats, states: Floats) -> None:
    f = box[0]
    for n in range(len(measured)):
        _advance(f, measured[n], last_columns[n])
        for i in range(f.filter.size):
            states[n, i] = f.filter.state[i]


class LinearFilter:
    """xₖ = Fₖ xₖ₋₁ + w and yₖ = H xₖ + v, from x = 0. `state` and `covariance` are live views."""

    def __init__(
        self, transition: Floats, process: Floats, observation: Floats, noise: Floats, covariance: Floats
    ) -> None:
        self._record = f = allocate(LINEAR)
        k, pattern = f["filter"], transition != 0
        pattern[:, -1] = True
        self._pattern = pattern
        kalman.set_up(k, transition, pattern)
        fill(f, channels=len(noise), noise=noise, last_column=transition[:, -1])
        kalman.matrix(k, k["process"])[:] = process
        kalman.matrix(k, f["observation"], len(noise))[:] = observation
        self.state, self.covariance = k["state"][: len(transition)], kalman.matrix(k, k["covariance"])
        self.covariance[:] = covariance
        self._measured, self._last_column = f["measured"][: len(noise)], f["last_column"][: len(transition)]
        self._step = entry_point(_step, f)

    def set_transition(self, transition: Floats) -> None:
        """Change F. It must be zero wherever the first one was, except in its last column."""
        fill(self._record["filter"], transition=transition[self._pattern])
        self._last_column[:] = transition[:, -1]

    def step(self, measured: Floats, last_column: Floats | None = None) -> Floats:
        """Predict, then update with the channels that are not NaN."""
        self._measured[:] = measured
        if last_column is not None:
            self._last_column[:] = last_column
        self._step()
        return self.state

    def run(self, measured: Floats, last_columns: Floats | None = None) -> Floats:
        """`step` over rows. Returns the state after each."""
        states = np.empty((len(measured), len(self.state)))
        columns = np.broadcast_to(self._last_column if last_columns is None else last_columns, states.shape)
        rows = np.broadcast_to(measured, (len(measured), len(self._measured)))
        _run(self._record.base, np.array(rows, float, order="C"), np.array(columns, float, order="C"), states)
        return states
