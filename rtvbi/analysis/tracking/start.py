"""A first timing, frequency, law and mean axle, from a search over trains of equal axles."""

from typing import NamedTuple

import numpy as np
import scipy.signal

from rtvbi.analysis.crossing import Crossing
from rtvbi.analysis.tracking.model import Model
from rtvbi.analysis.tracking.view import View
from rtvbi.arrays import Floats

SHIFTS = np.linspace(-1, 1, 35) * np.log(1.4)
"""Of log f from the site's, where no free decay gives it."""
SLOPES = (0.03, 0.0, -0.025, -0.05, -0.08, -0.12, -0.17, -0.23)
"""The share by which the greatest load changes the frequency."""
STRETCHES = np.linspace(-1.2, 1.2, 25)
"""In units of a steady crossing's second bend, which is a tenth of its duration."""
TRIAL_DAMPING = 0.03
"""Enough to widen the resonance beyond the search's step."""


class Start(NamedTuple):
    misfit: float
    frequency: float
    slope: float
    mass: float
    guess: Crossing
    bends: Floats

    @property
    def crossing(self) -> Crossing:
        return self.guess.bent(self.bends)


class Search:
    def __init__(self, view: View, guess: Crossing, span: float, decay_frequency: float | None) -> None:
        self._centre, self._guess = decay_frequency or view.mode.frequency, guess
        self._shifts = SHIFTS if decay_frequency is None else np.zeros(1)
        self._model = Model(view, guess, span, self._centre, 1.0)
        self._level = view.values - view.values.mean()

    def at(self, bends: Floats) -> Start:
        """With the timing as it is given."""
        return self._best(bends, self._shifts, reach=0)

    def around(self, start: Start) -> Start:
        """With speed and entry time free too. For a steady crossing."""
        reach = round(0.1 * (self._guess.exit - self._guess.entry) * self._model.view.rate) + 1
        stretch = np.arange(len(start.bends)) == 1
        for _ in range(1 if len(self._shifts) == 1 else 2):
            shift = np.log([start.frequency / self._centre])
            tried = [self._best(start.bends + amount * stretch, shift, reach) for amount in STRETCHES]
            start = self._best(min(tried, key=lambda one: one.misfit).bends, self._shifts, reach)
        return start

    def _best(self, bends: Floats, shifts: Floats, reach: int) -> Start:
        """`reach` is how many samples the response may be moved."""
        model, level = self._model, self._level
        at, u = model.unknowns.at, np.zeros(model.unknowns.size)
        u[model.unknowns.bends], u[at["ζ"]] = bends, max(TRIAL_DAMPING - model.view.mode.damping, 0)
        trials = [(shift, slope) for shift in shifts for slope in SLOPES]
        on, units = model.course(u).loading, []
        for u[at["f"]], u[at["f law"]] in trials:
            units.append(model.predict(u, on))
        centred = units - np.mean(units, axis=1, keepdims=True)
        padded = np.pad(level, reach, mode="edge")
        match = scipy.signal.fftconvolve(padded[None], centred[:, ::-1], "full", axes=1)
        match = match[:, len(level) - 1 : len(level) + 2 * reach]
        masses = match / (np.sum(centred**2, axis=1, keepdims=True) + 1e-300)
        trial, lag = np.unravel_index(np.argmax(masses * match), match.shape)
        later = (lag - reach) / model.view.rate / self._guess.bends[0, 0, 0] * (np.arange(len(bends)) == 0)
        misfit = float(level @ level - (masses * match)[trial, lag])
        frequency, slope = self._centre * np.exp(trials[trial][0]), trials[trial][1]
        return Start(misfit, frequency, slope, float(masses[trial, lag]), self._guess, bends + later)
