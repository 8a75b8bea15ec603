"""Axle times in a record's column: our own exact times, or a logger's pulses, marks or counts."""

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.records.record import Column, Record

SAME_TIME_S = 1e-9
"""A trigger this little after a sample counts as at it."""
MOST_LATE_S = 1.0
LEAST_PULSE_TO_NOISE = 10.0


def trigger_column(name: str, time: Floats, passed: list[float]) -> Column:
    """Each axle's time in the first free row at or after it. Those after the last row are left out."""
    values, row = np.full(len(time), np.nan), -1
    for t in sorted(passed):
        row = max(row + 1, int(np.searchsorted(time, t - SAME_TIME_S)))
        if row < len(time):
            values[row] = t
    return Column(name, "s", values)


def trigger_times(record: Record, column: Column, warnings: list[str]) -> Floats:
    """When axles passed, in seconds from the record's first sample."""
    known = np.isfinite(column.values)
    marked = known & (column.values != 0) if known.mean() > 0.5 else known
    if not marked.any():
        return np.empty(0)
    values = column.values[marked]
    lateness = record.file_time[marked] - values
    sparse = marked.mean() < 0.5
    like_times = len(np.unique(values)) == len(values) and (values != np.round(values)).any()
    if sparse and (column.unit == "s" or like_times) and np.median(np.abs(lateness)) <= MOST_LATE_S:
        return np.sort(record.time[marked] - lateness)
    if sparse and column.unit == "s":
        warnings.append(
            f"the times in column {column.name!r} are not on the file's time axis; its rows' are used"
        )
        return record.time[marked]
    if known.mean() <= 0.5 and not (values == 0).any():  # a mark in an otherwise empty column
        return record.time[marked & ~np.append(False, marked[:-1])]
    if known.mean() <= 0.5:  # only the changes of level are logged
        return record.time[marked][values != 0]
    return _pulses(record.time[known], column.values[known])


def _pulses(time: Floats, level: Floats) -> Floats:
    """Where the level first crosses halfway from its resting value to its pulses', up or down."""
    steps = np.diff(level)
    if np.isin(steps, (0, 1)).all() and 1 < steps.sum() < len(steps) / 2:  # a count of axles
        return (time[:-1] + time[1:])[steps > 0] / 2
    swing = level - np.median(level)
    peak = swing[np.abs(swing).argmax()]
    if abs(peak) <= LEAST_PULSE_TO_NOISE * 1.48 * np.median(np.abs(swing)):
        return np.empty(0)
    height = swing / peak
    # With hysteresis: a pulse starts above a half, and is over only below a quarter.
    decided = np.flatnonzero((height > 0.5) | (height < 0.25))
    high = height[decided] > 0.5
    after = decided[1:][high[1:] & ~high[:-1]]
    share = (0.5 - height[after - 1]) / (height[after] - height[after - 1])
    return time[after - 1] + share * (time[after] - time[after - 1])
