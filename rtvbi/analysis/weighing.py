"""Each axle's mass from a whole passage: Bayesian least squares, with the timing and the zeros free."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.ndimage import uniform_filter1d

from rtvbi.analysis.crossing import Crossing
from rtvbi.analysis.signals import Signals
from rtvbi.analysis.spectra import Complexes, Spectra
from rtvbi.arrays import Floats
from rtvbi.mechanics.modal import ModalBridge

SCATTERS = ((0.015, 0.015), (0.03, 0.05), (0.12, 0.06), (0.4, 0.2))
"""How bogies differ in a train, and axles in a bogie, as shares of the mean. The data pick one pair."""
USUAL_SUSPENSIONS = [(2 * np.pi * hertz, 0.15) for hertz in (0.7, 1.2, 2.5)]
MOST_ROUNDS = 25
SMOOTHING_BINS = 11


@dataclass(frozen=True)
class Weights:
    crossing: Crossing
    masses: Floats
    covariance: Floats
    prior: Floats
    """The masses' covariance about their mean before the data."""
    misfit: float
    """The residual beyond the gauges' noise, over the signal."""
    residuals: Floats
    """The same for each gauge, as an RMS under the train in the gauge's unit."""
    agreement: Floats
    """For each gauge, its own estimate of the mean mass and that estimate's standard deviation."""
    suspension_effect: float
    """The share by which riding on springs changes the weight that the bridge feels."""
    zeros: Floats
    """What the fit adds to `Signals.zeros`."""


class _Solution(NamedTuple):
    evidence: float
    mean: Floats
    covariance: Floats
    prior: Floats


def _solve(normal: Floats, right: Floats, *spreads: Floats) -> _Solution:
    """The unknowns are S u, where S has the blocks `spreads` and u is standard normal."""
    spread = scipy.linalg.block_diag(*spreads)
    factor = scipy.linalg.cho_factor(
        spread.T @ normal @ spread * (1 + 1e-12 * np.eye(spread.shape[1])) + np.eye(spread.shape[1])
    )
    u = scipy.linalg.cho_solve(factor, spread.T @ right)
    evidence = float(u @ spread.T @ right / 2 - np.log(np.diag(factor[0])).sum())
    scatter = spreads[0][:, 1:]
    return _Solution(
        evidence, spread @ u, spread @ scipy.linalg.cho_solve(factor, spread.T), scatter @ scatter.T
    )


def _mass_spreads(groups: list[range], size: float, shares: Floats | None) -> list[Floats]:
    if shares is not None:
        return [100 * size * shares[:, None] / shares.mean()]
    axles = groups[-1].stop
    members = np.array([np.isin(np.arange(axles), group) for group in groups], dtype=float).T
    blocks = [
        np.hstack([np.full((axles, 1), 100.0), bogie * members, axle * np.eye(axles)])
        for bogie, axle in SCATTERS
    ]
    return [size * block for block in blocks]


class _Fit:
    def __init__(self, spectra: Spectra, signals: Signals, frequency_error: float) -> None:
        self.spectra, self._signals = spectra, signals
        self.resonance = spectra.resonance_variance(frequency_error)
        self._stated = spectra.noise_variance + spectra.model_variance + self.resonance
        # No model is better than this; it also keeps the equations well conditioned.
        self._stated += (1e-5 * np.abs(spectra.whole).max(axis=0)) ** 2
        self.variance = self._stated + (0.02 * np.abs(spectra.whole).max(axis=0)) ** 2
        self._zeros = spectra.offset[:, None, None] * np.eye(len(signals.gauges))
        # The bins hold both signs of frequency, except the first.
        self._count = np.where(spectra.omega > 0, 2.0, 1.0)[:, None]

    def solve(
        self, columns: Complexes, turned: Complexes, bent: Floats, mass_spreads: list[Floats]
    ) -> _Solution:
        """The unknowns are the masses, the bends, then the gauges' true zeros."""
        design = np.concatenate([columns, turned, self._zeros], axis=2)
        target = self.spectra.measured + turned @ bent + self._zeros @ self._signals.zeros
        weight = np.sqrt(self._count / self.variance)
        rows = (design * weight[:, :, None]).reshape(-1, design.shape[2])
        normal, right = (rows.conj().T @ rows).real, (rows.conj().T @ (target * weight).ravel()).real
        gauges = len(self._signals.gauges)
        wide = 1e3 * (
            np.abs(self._signals.zeros) + np.abs(self._signals.values).max(axis=0) + self._signals.noise
        )
        tried = [(_solve(normal, right, s, np.eye(len(bent)), np.diag(wide)), s) for s in mass_spreads]
        best, spread = max(tried, key=lambda pair: pair[0].evidence)
        doubt = np.sqrt(np.diag(best.covariance)[-gauges:])
        if np.all(np.abs(best.mean[-gauges:]) < 3 * doubt):  # the gauges were zeroed at the source
            best = _solve(normal, right, spread, np.eye(len(bent)), np.diag(doubt / 2))
        self.residual = target - design @ best.mean
        self._unexplained = target - design @ tried[-1][0].mean
        return best

    def learn_variance(self) -> None:
        """Where even the most uneven train leaves plainly more than was stated, believe the residual."""
        power = uniform_filter1d(np.abs(self._unexplained) ** 2, SMOOTHING_BINS, axis=0, mode="mirror")
        self.variance = np.maximum(
            np.where(power > 2 * self._stated, power, self._stated), self.variance / 30
        )

    def excess(self, loaded_s: float) -> tuple[float, Floats]:
        """`Weights.misfit` and `.residuals`, from the bins away from resonance."""
        spectra = self.spectra
        whole = np.abs(spectra.whole) ** 2
        calm = self._count * (
            self.resonance <= spectra.noise_variance + 1e-4 * whole.max(axis=0) / len(whole)
        )
        noise = spectra.noise_variance * (calm.sum(axis=0) + 3 * np.sqrt(2 * calm.sum(axis=0)))
        beyond = np.maximum(np.sum(calm * np.abs(self.residual) ** 2, axis=0) - noise, 0)
        signal = np.sum(self._count * whole, axis=0)
        weight = 1 / (noise + 1e-2 * signal + 1e-300)
        return float(np.sqrt(weight @ beyond / (weight @ signal + 1e-300))), np.sqrt(
            beyond / spectra.duration / loaded_s
        )

    def agreement(self, unit: Complexes) -> Floats:
        weight = self._count / self.variance
        offset = self.spectra.offset[:, None]  # the part that a wrong zero could imitate does not count
        unit = unit - offset * np.sum(weight * (offset.conj() * unit).real, 0) / np.sum(
            weight * abs(offset) ** 2, 0
        )
        information = np.sum(weight * np.abs(unit) ** 2, axis=0) + 1e-300
        data = self.spectra.measured
        return np.column_stack(
            [np.sum(weight * (unit.conj() * data).real, axis=0) / information, information**-0.5]
        )


def weigh(
    bridge: ModalBridge,
    signals: Signals,
    guess: Crossing,
    groups: list[range],
    size: float,
    frequency_error: float,
    suspension: tuple[float, float] | None,
    shares: Floats | None = None,
) -> Weights:
    """`size` is a rough axle mass. With `shares`, the masses keep those proportions."""
    spectra = Spectra(bridge, signals, guess)
    fit, axles = _Fit(spectra, signals, frequency_error), len(guess.times)
    masses: Floats = np.zeros(axles)
    bent, crossing = np.zeros(len(guess.bends)), guess
    load_factor: Floats = np.ones((axles, len(guess.places)))
    for done in range(MOST_ROUNDS):
        spectra.at(crossing)
        if suspension and done:
            load_factor = spectra.load_factor(masses, suspension)
        columns = spectra.per_kilogram(load_factor)
        spreads = _mass_spreads(groups, size, shares if done or shares is not None else np.ones(axles))
        solution = fit.solve(columns, spectra.per_bend(masses), bent, spreads)
        masses, aim = solution.mean[:axles], solution.mean[axles : axles + len(bent)]
        size, before = max(abs(masses.mean()), size / 100), fit.variance
        fit.learn_variance()
        # A step of more than a tenth of the span leaves the range in which the derivative holds.
        moved = np.abs(np.tensordot(aim - bent, guess.bends, axes=1)).max() * guess.speed / guess.length
        bent = bent + (aim - bent) / max(1.0, 10 * moved)
        crossing = guess.bent(bent)
        if done > 1 and moved < 3e-4 and np.all(before < 2 * fit.variance):
            break
    sprung = np.array(
        [spectra.load_factor(masses, one) for one in ([suspension] if suspension else USUAL_SUSPENSIONS)]
    )
    carried = np.abs(bridge.along(bridge.shapes[:, :1], crossing.places))[:, 0]
    effect = float(np.abs(np.mean(sprung @ carried, axis=1) / carried.sum() - 1).max())
    misfit, residuals = fit.excess(crossing.exit - crossing.entry)
    agreement = fit.agreement(columns.sum(axis=2))
    covariance, zeros = (
        solution.covariance[:axles, :axles],
        solution.mean[axles + len(bent) :] - signals.zeros,
    )
    return Weights(crossing, masses, covariance, solution.prior, misfit, residuals, agreement, effect, zeros)
