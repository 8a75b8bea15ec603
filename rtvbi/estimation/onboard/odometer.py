"""Where the first axle is, from a position channel, a speed channel, or both."""

from typing import NamedTuple

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.estimation.health import ABSURD
from rtvbi.estimation.linear import LinearFilter
from rtvbi.site.schema import Site

MANOEUVRE = 1.0
"""The density of the vehicle's acceleration, in m²/s³."""
EXACT = 1e-4
"""The noise of a channel that states none, in m or m/s."""


class Track(NamedTuple):
    position: Floats
    velocity: Floats


class Odometer:
    def __init__(self, site: Site) -> None:
        step, start = 1 / site.sample_rate, site.estimator.start
        self.channels = [i for i, gauge in enumerate(site.gauges) if gauge.measures in ("position", "speed")]
        gauges = [site.gauges[i] for i in self.channels]
        self._places = np.array([gauge.measures == "position" for gauge in gauges], dtype=bool)
        self.located = bool(self._places.any() or (gauges and start is not None))
        """False if positions count only from the first sample, or are not known at all."""
        noise = np.array([max(gauge.noise, EXACT) for gauge in gauges])
        process = MANOEUVRE * np.array([[step**3 / 3, step**2 / 2], [step**2 / 2, step]])
        first = np.diag([1e14 if self._places.any() else 0.0, 1e4])
        observation = np.column_stack([self._places, ~self._places]).astype(float)
        self._filter = LinearFilter(np.array([[1, step], [0, 1]]), process, observation, noise**2, first)
        self._filter.state[0] = start or 0.0
        self._started = False

    def feed(self, values: Floats) -> Track:
        """Take rows of all channels. NaN until a channel has given a value."""
        values = np.where(np.abs(values[:, self.channels]) < ABSURD, values[:, self.channels], np.nan)
        states = self._filter.run(values) if self.channels else np.zeros((len(values), 2))
        heard = np.isfinite(values[:, self._places] if self._places.any() else values).any(axis=1)
        started = self._started | (np.cumsum(heard) > 0)
        self._started = bool(started[-1:].any()) or self._started
        states[~started] = np.nan
        return Track(states[:, 0], states[:, 1])
