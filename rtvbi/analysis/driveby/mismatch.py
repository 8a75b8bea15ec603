"""The likelihood of one window, with the road eliminated.

    y = H u + noise          the sensors, from the heights u of the contact points
    D (u − w) = 0            every axle meets the same road; w is the deflection under the forces Z u

The heights that fit y best, frequency by frequency, leave a mismatch e = D (û − w) whose covariance L Lᵀ
follows from the sensors' noise, also by way of the forces on the bridge. `Mismatch.residual` is e, whitened,
together with what no heights can explain. It has unit variance at the true parameters, whatever the road.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from rtvbi.analysis.driveby.cars import Instrumented
from rtvbi.analysis.driveby.spans import Modes
from rtvbi.analysis.driveby.windows import Window
from rtvbi.arrays import Floats

ANY_ROAD = 0.5
"""In m/s/√Hz: a spectral density of the contact points' speed far above any road's, which bounds what no
sensor sees. Below `ANY_ROAD_KNEE` (rad/s) it rises, to leave room for hills and for drift."""
ANY_ROAD_KNEE = 60.0
CLEAR_OF_NOISE = 1.4
"""Four standard deviations of `Window.power` for one sensor's noise alone, as a share of its mean."""
ODOMETER_ERROR = 0.003
"""Of distances along the road, and so of the delay between the axles, as a share."""
ANY_IMPULSE = 30.0
"""The spread of the unknown impulses, over the signal's."""


class System(NamedTuple):
    """`modes` is None for a rigid road."""

    vehicle: Instrumented
    modes: Modes | None


def reals(values: np.ndarray) -> Floats:
    """(…, frequencies, signals), complex, as real rows. Re Σ a b is reals(conj a) · reals(b)."""
    flat = values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])
    return np.ascontiguousarray(flat, dtype=complex).view(float)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A matrix times a vector at each frequency; `vectors` is (…, frequencies, columns)."""
    result = matrices[:, :, 0] * vectors[..., :1]
    for j in range(1, matrices.shape[2]):
        result += matrices[:, :, j] * vectors[..., j, None]
    return result


class Mismatch:
    """The window's residual at one system, and how it changes nearby. `noise` is for each sample."""

    def __init__(self, window: Window, system: System, noise: Floats) -> None:
        self.window, self._system = window, system
        self._scale = np.sqrt(2 * len(window.run.values)) / noise
        self._response, self._impedance = system.vehicle.response(window.omega)
        self._invert()
        self._weigh()
        measured = window.spectrum * self._scale
        heights = times(self._inverse, times(self._fitted, measured))
        raw = self._stack(measured[None], self._difference(heights)[None])[0]
        nuisance = self._nuisance(heights)
        self._basis, sizes, mixtures = np.linalg.svd(nuisance.T, full_matrices=False)
        self._absorbed = 1 - 1 / np.sqrt(1 + sizes**2)
        self.residual = self._project(raw)
        self._clean(measured, self._project(self.residual), mixtures.T * sizes / (1 + sizes**2), raw)

    def changes(self, systems: list[System]) -> Floats:
        """(systems, rows): what each system adds to the residual, with the heights and weights held."""
        window, heights = self.window, self._signal
        unexplained = np.zeros((len(systems), *window.spectrum.shape), complex)
        signatures = np.zeros((len(systems), len(window.differences)))
        held = self._forces(self._system, self._impedance, heights)
        for i, system in enumerate(systems):
            forces = held
            if system.vehicle is not self._system.vehicle:
                response, impedance = system.vehicle.response(window.omega)
                unexplained[i] = times(self._response - response, heights) * self._scale
                forces = self._forces(system, impedance, heights)
            signatures[i] = self._signature(system, forces)
        return self._project(self._stack(unexplained, self._signature(self._system, held) - signatures, True))

    @property
    def forces(self) -> Floats:
        """(axles, times): the whole contact forces, in a window over the bridge."""
        return self._forces(self._system, self._impedance, self.heights)

    def misfit(self) -> tuple[Floats, Floats]:
        """For each sensor, the sum of squares of its fitted noise, and what that sum should be."""
        rows = self._rows.view(complex).reshape(len(self._rows), *self._inverse.shape[:2]).transpose(1, 0, 2)
        gram = rows.mT @ rows.conj()
        shared = np.einsum("kaj,kab,kbj->j", self._fitted.conj(), gram, self._fitted).real
        freedom = shared + 2 * np.sum(abs(self._unfitted) ** 2, axis=(0, 1))
        freedom *= max(1 - np.sum(1 - (1 - self._absorbed) ** 2) / max(freedom.sum(), 1), 0)
        return np.sum(abs(self._noise) ** 2, axis=0), freedom

    def on_deck(self, residual: Floats) -> Floats:
        """The part of a residual that compares the first two axles while the bridge is loaded."""
        assert self.window.deck is not None
        return residual[self.window.deck.rows[self.window.deck.rows < len(self.window.centres[0])]]

    def _invert(self) -> None:
        """û = `_inverse` `_fitted` y; `_unfitted` y is the rest. Both parts are white."""
        window, (_, sensors, axles) = self.window, self._response.shape
        bound = (
            window.omega
            * np.sqrt(window.run.duration)
            / ANY_ROAD
            * np.minimum(window.omega / ANY_ROAD_KNEE, 1)
        )
        stacked = np.hstack([self._response * self._scale[:, None], bound[:, None, None] * np.eye(axles)])
        q, r = np.linalg.qr(stacked, mode="complete")
        self._inverse = np.linalg.inv(r[:, :axles])
        self._fitted, self._unfitted = np.split(q[:, :sensors].conj().mT, [axles], axis=1)

    def _weigh(self) -> None:
        window, modes = self.window, self._system.modes
        rows = times(self._inverse.mT, window.sums)
        if window.deck and modes:
            forces = self._impedance @ self._inverse
            rows[window.deck.rows] -= times(forces.mT, window.deck.sensitivity(modes))
        spread = reals(rows.conj())
        covariance = spread @ spread.T
        covariance[np.diag_indices_from(covariance)] *= 1 + 1e-12
        root = np.linalg.cholesky(covariance)
        self._whiten = scipy.linalg.lapack.dtrtri(root, lower=True)[0] if len(root) else root
        self._rows = self._whiten @ spread

    def _forces(self, system: System, impedance: np.ndarray, heights: np.ndarray) -> Floats:
        if not self.window.deck:
            return np.empty(0)
        return system.vehicle.car.static_loads[:, None] + self.window.series(times(impedance, heights))

    def _signature(self, system: System, forces: Floats) -> Floats:
        if self.window.deck and system.modes:
            return self.window.deck.signature(system.modes, forces)
        return np.zeros(len(self.window.differences))

    def _difference(self, heights: np.ndarray) -> Floats:
        forces = self._forces(self._system, self._impedance, heights)
        return reals(self.window.sums) @ reals(heights.conj()) - self._signature(self._system, forces)

    def _stack(self, measured: np.ndarray, differences: Floats, through: bool = False) -> Floats:
        """Whitened rows. With `through`, `measured` also adds its own differences."""
        whitened = differences @ self._whiten.T
        if through:
            whitened += reals(times(self._fitted, measured)) @ self._rows.T
        return np.hstack([whitened, reals(times(self._unfitted, measured))])

    def _nuisance(self, heights: np.ndarray) -> Floats:
        """Unknown additions to the residual, each at its spread: impulses, mean heights, errors of speed."""
        window, run = self.window, self.window.run
        self._impulses = window.impulses * ANY_IMPULSE * run.values.std(axis=0) * self._scale
        impulses = self._stack(self._impulses, np.zeros((len(self._impulses), len(self._rows))), True)
        differences = list(window.differences.sum(axis=2).T[1:])
        if len(self._rows):
            speed = np.gradient(window.places[0], window.time)
            lags = (window.places[0] - window.places) / speed
            slips = lags * window.series(1j * window.omega[:, None] * heights)
            waves = np.cos(np.pi * np.outer(np.arange(np.ceil(run.duration)), window.time / run.duration))
            errors = np.vstack([waves * run.speed_sd / len(waves) ** 0.5 / speed, waves[0] * ODOMETER_ERROR])
            differences += list(errors @ np.einsum("eit,it->te", window.differences, slips))
        rest = np.reshape(differences, (len(differences), len(self._rows)))
        return np.vstack([impulses, self._stack(np.zeros((len(rest), *window.spectrum.shape)), rest)])

    def _project(self, rows: Floats) -> Floats:
        return rows - (rows @ self._basis * self._absorbed) @ self._basis.T

    def _clean(self, measured: np.ndarray, white: Floats, solver: Floats, raw: Floats) -> None:
        """Take the fitted noise out of the heights: what is left does not depend on the residual."""
        count, frequencies = len(self._rows), len(measured)
        shared = (white[:count] @ self._rows).view(complex).reshape(frequencies, -1)
        own = white[count:].copy().view(complex).reshape(frequencies, -1)
        self._noise = times(self._fitted.conj().mT, shared) + times(self._unfitted.conj().mT, own)
        impulses = np.tensordot((solver @ (raw @ self._basis))[: len(self._impulses)], self._impulses, 1)
        plain = times(self._inverse, times(self._fitted, measured) - shared)
        self.heights = plain - times(self._inverse, times(self._fitted, impulses))
        """(frequencies, axles)."""
        # Derivatives are taken on the heights' expected value: the deflection, and as much of the road as
        # stands out. Taken on noise, they would claim information where the road excites nothing.
        window, modes, sensors = self.window, self._system.modes, measured.shape[1]
        if window.deck and modes:
            plain = plain - window.deck.coefficients(window.deck.deflection(modes, self.forces))
        excess = window.power @ self._scale**2 / 2 - sensors - CLEAR_OF_NOISE * np.sqrt(sensors)
        self._signal = self.heights - plain / (1 + np.maximum(excess, 0))[:, None]
