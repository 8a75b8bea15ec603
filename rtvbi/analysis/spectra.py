"""A passage in the frequency domain, where the gauges are linear in the axles' masses.

Only the lowest bins are kept: those that the influence lines reach. An axle that takes dt over the cell
at x, at time t, adds  −m g (Σ C φ(x) / (ωⱼ² − ω² + 2iζωⱼω) + r(x)) e^(−iωt) dt  to a gauge.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from rtvbi.analysis.crossing import CELLS_PER_SPAN, Crossing
from rtvbi.analysis.signals import Signals
from rtvbi.arrays import Floats
from rtvbi.mechanics.modal import GRAVITY, ModalBridge
from rtvbi.mechanics.oscillator import discretise

CYCLES_PER_SPAN = 8
TAPER_S = 2.0
MOST_TERMS = 5_000_000
Complexes = np.ndarray


def _middles(ends: Floats) -> Floats:
    return (ends[..., 1:] + ends[..., :-1]) / 2


def taper(time: Floats, start: float, end: float) -> Floats:
    """1 from `start` to `end`, and falling to the record's ends, so that a free decay stays narrow-band."""
    rise, fall = (min(TAPER_S, max(room / 2, 1e-9)) for room in (start - time[0], time[-1] - end))
    return (
        np.sin(np.pi / 2 * np.clip(np.minimum((time - time[0]) / rise, (time[-1] - time) / fall), 0, 1)) ** 2
    )


class Spectra:
    """Arrays are (bins, gauges), with any further axis last."""

    def __init__(self, bridge: ModalBridge, signals: Signals, crossing: Crossing) -> None:
        self._bridge, self._start, gauges = bridge, signals.time[0], signals.gauges
        size = scipy.fft.next_fast_len(len(signals.time) + round(TAPER_S * signals.rate), real=True)
        self.duration = size / signals.rate
        span = crossing.length * CELLS_PER_SPAN / len(crossing.places)
        top = min(bridge.omega[0] / np.pi, CYCLES_PER_SPAN * crossing.speed / span, signals.rate / 3)
        bins = min(max(round(top * self.duration), 12), max(MOST_TERMS // crossing.times.size, 12), size // 2)
        self.omega = omega = 2 * np.pi * np.arange(bins) / self.duration
        window = taper(signals.time, crossing.entry, crossing.exit)[:, None]

        def transform(values: Floats) -> Complexes:
            return scipy.fft.rfft(values * window, size, axis=0)[:bins] / signals.rate

        self._modal = 1 / (
            bridge.omega**2 - omega[:, None] ** 2 + 2j * bridge.zeta * bridge.omega * omega[:, None]
        )
        felt = np.where(bridge.accelerometer[gauges], -(omega[:, None] ** 2), 1.0)
        self._seen = felt[:, :, None] * bridge.probe_shapes[gauges] * self._modal[:, None, :]
        self._residual = bridge.load_residual[:, gauges] * ~bridge.accelerometer[gauges]
        strokes = transform(signals.strokes)
        self._pushed = strokes @ bridge.stroke_input.T
        direct = bridge.stroke_residual[gauges] * ~bridge.accelerometer[gauges, None]
        self.whole = transform(signals.values)
        self.measured = self.whole - np.einsum("kcj,kj->kc", self._seen, self._pushed) - strokes @ direct.T
        """What the axles did: `whole` less what the actuators did."""
        self.offset = transform(np.ones_like(window))[:, 0]
        self.noise_variance = signals.noise**2 * np.sum(window**2) / signals.rate**2
        # A stated model error is slow: all of its variance falls in the bins of the load itself.
        slow = 1 / (1 + (omega * span / (2 * np.pi * crossing.speed)) ** 2)
        energy = signals.model_error**2 * (crossing.exit - crossing.entry) * self.duration / 2
        self.model_variance = np.outer(slow / slow.sum(), energy)

    def resonance_variance(self, frequency_error: float) -> Floats:
        """What an error of this share in the frequencies does to each bin."""
        share = np.abs(self._seen) / (np.abs(self._seen).sum(axis=2, keepdims=True) + 1e-300)
        sensitivity = 2 * self.omega[:, None] ** 2 * np.einsum("kcj,kj->kc", share, np.abs(self._modal))
        size = maximum_filter1d(np.maximum(np.abs(self.whole), np.abs(self.measured)), 5, axis=0)
        return (frequency_error * sensitivity * size) ** 2

    def at(self, crossing: Crossing) -> None:
        """Put the axles where `crossing` has them."""
        self._crossing, self._dwell = crossing, np.diff(crossing.times)
        turn = np.exp(-1j * self.omega[1] * (_middles(crossing.times) - self._start))
        self._phases = np.empty((len(self.omega), *turn.shape), complex)
        self._phases[0] = 1
        for k in range(1, len(self.omega)):
            np.multiply(self._phases[k - 1], turn, out=self._phases[k])
        tables = (self._bridge.load_input, self._residual)
        self._forces, self._direct = (
            -GRAVITY * self._bridge.along(table, crossing.places) for table in tables
        )
        self._influence = self._seen @ self._forces.T + self._direct.T

    def per_kilogram(self, load_factor: Floats) -> Complexes:
        """(bins, gauges, axles). `load_factor` is each axle's force over its weight in each cell."""
        return self._influence @ (self._phases * (self._dwell * load_factor)).transpose(0, 2, 1)

    def per_bend(self, masses: Floats) -> Complexes:
        """(bins, gauges, bends): the derivative along each of the crossing's bends."""
        bends = self._crossing.bends * masses[:, None]
        longer, later = (
            np.einsum("kim,bim->kmb", self._phases, part, optimize=True)
            for part in (np.diff(bends), _middles(bends) * self._dwell)
        )
        return self._influence @ (longer - 1j * self.omega[:, None, None] * later)

    def load_factor(self, masses: Floats, suspension: tuple[float, float]) -> Floats:
        """1 + z̈/g for sprung axles that ride the deflected deck: (axles, cells)."""
        forces = np.einsum("kim,im->km", self._phases, masses[:, None] * self._dwell) @ self._forces
        eta = (forces + self._pushed) * self._modal * np.where(self.omega > 0, 2, 1)[:, None] / self.duration
        under = eta @ self._bridge.along(self._bridge.shapes, self._crossing.places).T
        deck = np.einsum("kim,km->im", self._phases, under.conj()).real
        # Time is counted in cells, so each axle is an oscillator with a step of one.
        cell_time, (omega, zeta) = np.abs(self._dwell).mean(axis=1), suspension
        spring, damper = (omega * cell_time) ** 2, 2 * zeta * omega * cell_time
        steps = discretise(omega * cell_time, np.full_like(cell_time, zeta), 1.0).packed
        drive = spring[:, None] * deck + damper[:, None] * np.gradient(deck, axis=1)
        state, pull = np.zeros((len(masses), 2)), np.zeros_like(deck)
        for cell in range(deck.shape[1]):
            inputs = np.column_stack([state, drive[:, cell - 1] * (cell > 0), drive[:, cell]])
            state = np.einsum("iab,ib->ia", steps, inputs)
            pull[:, cell] = drive[:, cell] - spring * state[:, 0] - damper * state[:, 1]
        return 1 + pull / cell_time[:, None] ** 2 / GRAVITY
