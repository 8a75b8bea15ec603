"""Trains as lists of axles."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from rtvbi.arrays import Floats

HSLM = {
    # coaches, coach length (m), bogie wheelbase (m), axle load (N)
    "A1": (18, 18.0, 2.0, 170e3),
    "A2": (17, 19.0, 3.5, 200e3),
    "A3": (16, 20.0, 2.0, 180e3),
    "A4": (15, 21.0, 3.0, 190e3),
    "A5": (14, 22.0, 2.0, 170e3),
    "A6": (13, 23.0, 2.0, 180e3),
    "A7": (13, 24.0, 2.0, 190e3),
    "A8": (12, 25.0, 2.5, 190e3),
    "A9": (11, 26.0, 2.0, 210e3),
    "A10": (11, 27.0, 2.0, 210e3),
}


@dataclass(frozen=True)
class Layout:
    """Where the axles are, and nothing of what they weigh: all that an estimator may know of a train."""

    offsets: Floats
    """Each axle's distance behind the first."""
    bogies: tuple[int, ...] | None = None
    """How many axles each bogie has, front to back."""

    def reversed(self) -> "Layout":
        return Layout(self.offsets[-1] - self.offsets[::-1], self.bogies and self.bogies[::-1])

    def groups(self, span: float) -> list[range]:
        """The axles of each bogie; without bogies, runs of axles too close for `span` to tell apart."""
        if self.bogies:
            ends = list(accumulate(self.bogies))
        else:
            ends = [*(np.flatnonzero(np.diff(self.offsets) > span / 10) + 1).tolist(), len(self.offsets)]
        return [range(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @property
    def coach_length(self) -> float | None:
        """The shortest shift that maps the most axles onto others, or None if the train does not repeat."""
        distances = np.sort(np.subtract.outer(self.offsets, self.offsets), axis=None)
        distances = distances[distances > 0]
        matches = np.searchsorted(distances, distances + 0.05) - np.searchsorted(distances, distances - 0.05)
        # A bogie's own wheelbase pairs half the axles at most; a coach length pairs more.
        if not len(distances) or matches.max() <= len(self.offsets) / 2:
            return None
        return float(np.median(distances[np.abs(distances - distances[np.argmax(matches)]) <= 0.05]))


def hslm_layout(name: str, coaches: int | None = None) -> Layout:
    count, coach, wheelbase, _ = HSLM[name]
    end = [3, 11, 3, 3.525, wheelbase, coach - 1.5 * wheelbase - 1.7625]
    gaps = [
        *end,
        wheelbase,
        *[coach - wheelbase, wheelbase] * (count if coaches is None else coaches),
        *end[::-1],
    ]
    return Layout(np.cumsum([0.0, *gaps]), (2,) * ((len(gaps) + 1) // 2))
