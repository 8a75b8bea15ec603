"""Samples as the estimator takes them: one at a time, or a stretch at the site's rate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtvbi.arrays import Floats

Trigger = tuple[int, float]
"""An axle at a gate: the index into `Site.gates`, and the exact time in seconds."""


class Sample(NamedTuple):
    """One instant. `values` follows `Site.channels`: SI, up positive, NaN where missing."""

    t: float
    values: Floats
    triggers: tuple[Trigger, ...] = ()


@dataclass(frozen=True)
class Stretch:
    """Evenly spaced samples with no gap. `values` is (samples, channels); `triggers` is in time order."""

    start: float
    rate: float
    values: Floats
    triggers: tuple[Trigger, ...] = ()

    @property
    def time(self) -> Floats:
        return self.start + np.arange(len(self.values)) / self.rate
