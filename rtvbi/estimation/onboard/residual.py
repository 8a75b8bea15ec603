"""The rear axle's signal less the front axle's at the same place, in which the road cancels."""

import numpy as np

from rtvbi.arrays import Floats

MOST_ROWS = 200_000


class Residual:
    def __init__(self, wheelbase: float) -> None:
        self._wheelbase, self._position, self._travelled = wheelbase, np.nan, 0.0
        self._recent = np.zeros((0, 3))
        """Distance travelled, and the front axle's mean and variance there."""

    def feed(self, positions: Floats, front: Floats, rear: Floats) -> Floats:
        """Signals are (rows, mean and variance). NaN until the rear axle is where the front one was."""
        if not len(positions):
            return rear
        moves = np.abs(np.diff(positions, prepend=self._position))
        travelled = self._travelled + np.cumsum(np.nan_to_num(moves))
        self._position, self._travelled = positions[-1], travelled[-1]
        recent = np.vstack([self._recent, np.column_stack([travelled, front])[np.isfinite(positions)]])
        if not len(recent):
            return rear * np.nan
        mean, variance = (
            np.interp(travelled - self._wheelbase, recent[:, 0], c, left=np.nan) for c in recent.T[1:]
        )
        self._recent = recent[max(np.searchsorted(recent[:, 0], travelled[-1] - self._wheelbase) - 1, 0) :][
            -MOST_ROWS:
        ]
        return np.column_stack([rear[:, 0] - mean, rear[:, 1] + variance])
