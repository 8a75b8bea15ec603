"""What every reader returns and the writer takes, whatever the file's format."""

from dataclasses import dataclass, field

import numpy as np

from rtvbi.arrays import Floats


@dataclass(frozen=True)
class Column:
    """One channel. `unit` is "" where none is stated; `values` is in that unit, and NaN where missing."""

    name: str
    unit: str
    values: Floats
    number: int = 0
    """Its place in the file that it was read from, counted from 1."""


@dataclass(frozen=True)
class Record:
    """The numeric columns of a file, on a time axis that only increases."""

    time: Floats
    """Seconds from the first sample."""
    file_time: Floats
    """Each row's time in seconds as the file states it, which is the axis of its trigger columns."""
    columns: list[Column]
    warnings: list[str]
    text_columns: dict[str, str] = field(default_factory=dict)
    """For each named column that holds text, a cell of it and its line."""

    @property
    def rate(self) -> float:
        """Samples a second, gaps and drop-outs aside."""
        return 1 / usual_step(self.time)


def usual_step(time: Floats) -> float:
    """The mean of the ordinary steps. The median alone would keep the rounding of the time stamps."""
    steps = np.diff(time)
    return float(steps[steps <= longest_ordinary_step(time)].mean())


def longest_ordinary_step(time: Floats) -> float:
    """A step longer than this means that samples are missing."""
    return 1.75 * float(np.quantile(np.diff(time), 0.75, method="lower"))
