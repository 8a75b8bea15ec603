"""Any linear signals of a vehicle from its sensors: at once, or after a fixed lag."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from rtvbi.arrays import Floats
from rtvbi.compiled import allocate, fill
from rtvbi.errors import InputError
from rtvbi.estimation import health, kalman
from rtvbi.estimation.kalman import KALMAN, MAX_STATES
from rtvbi.estimation.onboard.contact_kernel import ADJOINT, CONTACT, MAIN, RUNG, backward, forward
from rtvbi.estimation.onboard.contact_model import ContactModel
from rtvbi.mechanics.vehicle import Reading

MEMORY_S = 2.0
FIRST_INTENSITY = 400.0
"""The sensors are first taken to show twenty times their noise."""
OFFSET_DRIFT_S = 100.0
"""A sensor's offset wanders by its noise in this long."""
LONGEST_LAG_S = 30.0
"""Nothing later than this changes an estimate, since the leak has forgotten it."""
MOST_TAPE_BYTES = 200e6
BLOCKS = 4
"""The smoother looks back once in each such part of its lag."""


class ContactFilter:
    def __init__(self, model: ContactModel, wanted: Sequence[Reading], lag: float = 0.0) -> None:
        self._sensors, size = model.observation.shape
        if size > MAX_STATES:
            raise InputError(
                f"sensor: this vehicle and its sensors need {size} states; the limit is {MAX_STATES}"
            )
        self._record, self._adjoint, self._bank = (
            allocate(CONTACT),
            allocate(ADJOINT),
            np.zeros(MAIN + 1, KALMAN),
        )
        rows = np.vstack([model.observation, model.rows(wanted)])
        self._set_up(model, rows)
        width = len(rows) * int(self._bank[0]["stride"])
        self.lag = min(round(min(lag, LONGEST_LAG_S) * model.rate), int(MOST_TAPE_BYTES / 8 / width))
        """In samples. Each estimate draws on about three quarters of it."""
        self._notes, self._tape = np.zeros((self.lag, len(rows), 2)), np.zeros((self.lag, width))
        self._shapes, self._filled = np.zeros(self.lag, np.int8), 0
        self._earlier = np.zeros((0, len(wanted), 2))

    def feed(self, values: Floats) -> Floats:
        """Take rows of sensor values. Returns (rows, wanted, 2), mean and variance, for those now ready."""
        values, box = np.ascontiguousarray(values), self._record.base
        if not self.lag:
            notes = np.empty((len(values), *self._notes.shape[1:]))
            forward(box, self._bank, values, notes, self._tape, np.empty(len(values), np.int8))
            return notes[:, self._sensors :]
        ready = [self._release(0)]
        while len(values):
            part, values = np.split(values, [self.lag - self._filled])
            rows = slice(self._filled, self._filled + len(part))
            forward(box, self._bank, part, self._notes[rows], self._tape[rows], self._shapes[rows])
            self._filled += len(part)
            if self._filled == self.lag:
                ready.append(self._release(-(-self.lag // BLOCKS)))
        return np.concatenate(ready)

    def warm_up(self) -> None:
        """Compile or load what `feed` will need later."""
        notes, tape, shapes = self._notes[:0], self._tape[:0], self._shapes[:0]
        forward(self._record.base, self._bank, np.zeros((0, self._sensors)), notes, tape, shapes)
        if self.lag:
            backward(self._record.base, self._adjoint.base, notes, tape, shapes, notes)

    def flush(self) -> Floats:
        """The rows still held back."""
        return self._release(self._filled)

    @property
    def faults(self) -> list[int]:
        return self._record["health"]["fault"][: self._sensors].tolist()

    @property
    def noise(self) -> Floats:
        """Each sensor's standard deviation as the filter now takes it."""
        return np.sqrt(self._record["noise"][: self._sensors])

    def _release(self, count: int) -> Floats:
        """Each block fades from what the last pass made of it into this one's, so that there are no steps."""
        smoothed = np.empty((min(2 * count, self._filled), *self._earlier.shape[1:]))
        if count:
            held: list[np.ndarray] = [
                array[: self._filled] for array in (self._notes, self._tape, self._shapes)
            ]
            backward(self._record.base, self._adjoint.base, held[0], held[1], held[2], smoothed)
            self._filled -= count
            for array in held:
                array[: self._filled] = array[count:]
            fading = len(self._earlier)
            smoothed[:fading] += np.linspace(1, 0, fading)[:, None, None] * (
                self._earlier - smoothed[:fading]
            )
            self._earlier = smoothed[count:]
        return smoothed[:count]

    def _set_up(self, model: ContactModel, rows: Floats) -> None:
        c, variance, sensors = self._record, model.noise**2, self._sensors
        pattern = scipy.linalg.block_diag(np.ones((model.moving, model.moving)), np.eye(sensors)) > 0
        drift = np.diag(np.concatenate([np.zeros(model.moving), variance / OFFSET_DRIFT_S / model.rate]))
        for number, k in enumerate(self._bank):
            shape = model.shapes[number // 3 % len(model.shapes)]
            intensity = FIRST_INTENSITY * (RUNG ** (number % 3 - 1) if number < MAIN else 1)
            kalman.set_up(k, shape.transition, pattern)
            kalman.matrix(k, k["process"])[:] = intensity * shape.process + drift
            kalman.matrix(k, k["covariance"])[:] = intensity * shape.stationary
        for number, shape in enumerate(model.shapes):
            kalman.matrix(k, c["process"][number])[:] = shape.process
            c["transition"][number, : pattern.sum()] = shape.transition[pattern]
            self._adjoint["transposed"][number, : pattern.sum()] = shape.transition.T[pattern]
        kalman.set_up(self._adjoint["filter"], model.shapes[0].transition.T, pattern)
        kalman.matrix(k, c["rows"], len(rows))[:] = rows
        fill(c, sensors=sensors, wanted=len(rows) - sensors, moving=model.moving, smooth=model.smooth)
        fill(c, stated=variance, noise=variance, roughness=variance, intensity=FIRST_INTENSITY)
        fill(c, felt=np.diag(model.observation @ model.shapes[0].process @ model.observation.T))
        fill(c, forgetting=np.exp(-1 / MEMORY_S / model.rate))
        health.set_up(c["health"], model.rate)
