"""Any linear vehicle, as matrices over its free freedoms q and the heights r of its contact points.

    M ẍ + C ẋ + K x = (0, f)      x = (q, r), measured from static equilibrium, up positive

f is the dynamic part of each contact force, positive in compression. A wheel on a tyre is one of q, and
its r has no mass; a wheel in rigid contact is r itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rtvbi.arrays import Floats


class Reading(NamedTuple):
    """A signal on board: `position` x + `velocity` ẋ + `acceleration` ẍ."""

    position: Floats
    velocity: Floats
    acceleration: Floats


@dataclass(frozen=True)
class Vehicle:
    mass: Floats
    damping: Floats
    stiffness: Floats
    offsets: Floats
    """Each axle's distance behind the first."""
    static_loads: Floats
    """Each axle's contact force at rest."""

    @property
    def axles(self) -> int:
        return len(self.offsets)

    @property
    def free(self) -> int:
        return len(self.mass) - self.axles

    @property
    def frequencies(self) -> Floats:
        """Undamped, on rigid ground, in hertz."""
        q = slice(self.free)
        return np.sqrt(scipy.linalg.eigvalsh(self.stiffness[q, q], self.mass[q, q])) / (2 * np.pi)

    def contact_force(self, axle: int) -> Reading:
        """The dynamic part, for an axle counted from 0."""
        row = self.free + axle
        return Reading(self.stiffness[row], self.damping[row], self.mass[row])

    def response(self, omega: Floats, readings: Sequence[Reading]) -> np.ndarray:
        """(frequencies, readings, axles): each reading for a unit harmonic height under each axle."""
        s, q = 1j * omega[:, None, None], self.free
        dynamic = self.stiffness + s * self.damping + s**2 * self.mass
        contacts = np.broadcast_to(np.eye(self.axles), (len(omega), self.axles, self.axles))
        x = np.concatenate([-np.linalg.solve(dynamic[:, :q, :q], dynamic[:, :q, q:]), contacts], axis=1)
        position, velocity, acceleration = (np.array(rows) for rows in zip(*readings, strict=True))
        return (position + s * velocity + s**2 * acceleration) @ x
