"""Percentiles of round trips, in fixed memory however long the run."""

import math

import numpy as np

SHORTEST_S = 1e-6
STEP = 1.005
BINS = 3700
"""Half a percent each, from 1 µs to 100 s."""


class Durations:
    def __init__(self) -> None:
        self._counts = np.zeros(BINS, dtype=np.int64)

    def add(self, seconds: float) -> None:
        self._counts[min(int(math.log(max(seconds / SHORTEST_S, 1.0), STEP)), BINS - 1)] += 1

    def percentile(self, percent: float) -> float | None:
        below = self._counts.cumsum()
        if not below[-1]:
            return None
        return SHORTEST_S * STEP ** (int(below.searchsorted(below[-1] * percent / 100)) + 0.5)
