"""The augmented model: a vehicle, an unknown height under each axle, and each sensor's offset.

The state is (q, q̇, r, ṙ, r̈, offsets). Each height r is white noise through 1 / ((s + a)(s/c + 1)²): a
slowly leaking random walk, which is what ISO 8608 says a road is, smooth above the corner c. The leak keeps
accelerometers, which cannot see a constant height, from drifting.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rtvbi.arrays import Floats
from rtvbi.mechanics.vehicle import Reading, Vehicle

LEAK = 2 * np.pi * 0.03
CORNERS = (1.0, 1 / 8, 1 / 64)
"""The corners c to choose from, over the Nyquist frequency: a road, a rail, a smooth deck."""
DOUBLINGS = 10
SETTLING_S = 100.0


class Shape(NamedTuple):
    """The discrete model for one corner, at an intensity that the loudest sensor feels as its own noise."""

    transition: Floats
    process: Floats
    stationary: Floats


class ContactModel:
    def __init__(self, vehicle: Vehicle, sensors: Sequence[Reading], noise: Floats, rate: float) -> None:
        self.vehicle, self.noise, self.rate = vehicle, noise, rate
        q, axles = vehicle.free, vehicle.axles
        self.moving = 2 * q + 3 * axles
        """The number of states before the offsets."""
        # Each block of rows is a signal, as a function of the state.
        body, speed, self._r, self._r_dot, self._r_ddot, offsets = np.split(
            np.eye(self.moving + len(sensors)), np.cumsum([q, q, axles, axles, axles])
        )
        self._x, self._x_dot = np.vstack([body, self._r]), np.vstack([speed, self._r_dot])
        push = (
            vehicle.stiffness[:q] @ self._x
            + vehicle.damping[:q] @ self._x_dot
            + vehicle.mass[:q, q:] @ self._r_ddot
        )
        self._x_ddot = np.vstack([-np.linalg.solve(vehicle.mass[:q, :q], push), self._r_ddot])
        self.observation = self.rows(sensors) + offsets
        self.smooth = ~self.observation[:, 2 * q : self.moving].any(axis=1)
        """Which sensors feel the road only through a mass, so that what is abrupt in them is noise."""
        self.shapes = [self._shape(share * np.pi * rate) for share in CORNERS]

    def rows(self, readings: Sequence[Reading]) -> Floats:
        rows = [p @ self._x + v @ self._x_dot + a @ self._x_ddot for p, v, a in readings]
        return np.reshape(rows, (len(readings), self._x.shape[1]))

    def _shape(self, corner: float) -> Shape:
        q, size, step = self.vehicle.free, self._x.shape[1], 1 / self.rate / 2**DOUBLINGS
        _, c2, c1, c0 = np.poly([-LEAK, -corner, -corner])
        jerk = -c2 * self._r_ddot - c1 * self._r_dot - c0 * self._r
        system = np.zeros((size, size))
        system[: self.moving] = np.vstack(
            [self._x_dot[:q], self._x_ddot[:q], self._r_dot, self._r_ddot, jerk]
        )
        half = scipy.linalg.expm(system * step / 2)
        transition, process = half @ half, half @ self._r_ddot.T @ self._r_ddot @ half.T
        stages = []
        for _ in range(DOUBLINGS + max(int(np.log2(SETTLING_S * self.rate)), 1)):
            stages.append((transition, process))
            transition, process = transition @ transition, process + transition @ process @ transition.T
        loudest = np.max(np.diag(self.observation @ process @ self.observation.T) / self.noise**2)
        transition, added = stages[DOUBLINGS]
        return Shape(transition, (added + added.T) / 2 / loudest, (process + process.T) / 2 / loudest)
