"""Making a time axis that only increases from one that repeats, jumps back or runs in reverse."""

import numpy as np
from numpy.typing import NDArray

from rtvbi.arrays import Floats
from rtvbi.errors import InputError

LATE_ROWS = 20
"""If more rows than this stay behind an earlier time, the clock was set back; fewer are late rows."""
RESET_GAP_S = 10.0
MOST_RESETS = 1000


def in_order(stated: Floats, warnings: list[str]) -> tuple[NDArray[np.intp], Floats]:
    """The rows to use, and their times from the first of them."""
    rows = np.flatnonzero(np.isfinite(stated))
    if len(rows) < len(stated):
        warnings.append(f"{len(stated) - len(rows)} row(s) have no readable time and are left out")
    steps = np.diff(stated[rows])
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    if len(rows) < 2:
        raise InputError("holds fewer than two samples")
    early = stated[rows] < stated[rows[0]] - LATE_ROWS * np.median(np.abs(steps))
    if 0 < early.sum() <= min(LATE_ROWS, len(rows) / 4):
        warnings.append(f"{early.sum()} row(s) are dated long before the first and are left out")
        rows = rows[~early]
    time = _after_resets(stated[rows] - stated[rows[0]], warnings)
    time = _spread_coarse_stamps(time, warnings)
    if (np.diff(time) > 0).all():
        return rows, time - time[0]
    back = np.flatnonzero(np.diff(time) <= 0)
    time, kept = np.unique(time, return_index=True)
    warnings.append(
        f"the time repeats or steps back {len(back)} time(s), first at sample {back[0] + 2}; "
        f"the rows are put in order, and {len(rows) - len(kept)} with a repeated time are left out"
    )
    if len(time) < 2:
        raise InputError("holds fewer than two samples")
    return rows[kept], time - time[0]


def _after_resets(time: Floats, warnings: list[str]) -> Floats:
    """Move what follows each setting back of the clock to after what precedes it, with a gap between."""
    drops = np.flatnonzero(np.diff(time) < 0) + 1
    drops = drops[(drops >= 2) & (drops + LATE_ROWS < len(time))]
    resets = drops[time[drops + LATE_ROWS] < time[drops - 2]]
    if len(resets) > MOST_RESETS:
        raise InputError(f"its time goes back {len(resets):,} times; sort the rows by time")
    if not len(resets):
        return time
    warnings.append(
        f"the clock is set back {len(resets)} time(s), first at sample {resets[0] + 1}; "
        f"each later part is placed {RESET_GAP_S:g} s after the one before"
    )
    shifts = np.zeros(len(time))
    shifts[resets] = time[resets - 1] - time[resets] + RESET_GAP_S
    return time + np.cumsum(shifts)


def _spread_coarse_stamps(time: Floats, warnings: list[str]) -> Floats:
    """Space the rows evenly where the clock ticks more slowly than the samples come."""
    steps = np.diff(time)
    ticks = np.flatnonzero(steps > 0) + 1
    repeats = np.flatnonzero(steps == 0)
    if len(repeats) < 10 or (steps < 0).any():
        return time
    if len(repeats) < len(steps) / 20 and np.ptp(np.diff(repeats)) > 2:  # rows that were sent twice
        return time
    if len(ticks) < 2:
        raise InputError(
            "its time stamps are too coarse to show the rate; save them with fractions of a second"
        )
    tick = float(np.median(steps[ticks - 1]))
    warnings.append(f"rows share time stamps that are {tick:.3g} s apart, and are taken as evenly spaced")
    parts = np.split(time, np.flatnonzero(steps > 2.5 * tick) + 1)
    step = tick / float(np.diff(ticks).mean())
    spread = np.concatenate([_spread(part, step) for part in parts])
    return spread - spread[0]


def _spread(time: Floats, step: float) -> Floats:
    """A straight line through the rows at which the stamp changes, or a bent one if the rate varies."""
    rows, ticks = np.arange(len(time)), np.flatnonzero(np.diff(time) > 0) + 1
    if len(ticks) < 2:
        return time[-1] + step * (rows - (ticks[0] if len(ticks) else 0))
    slope, offset = np.polyfit(ticks, time[ticks], 1)
    misfit = time[ticks] - (offset + slope * ticks)
    bend = np.interp(rows, ticks, misfit) if np.abs(misfit).max() > slope else 0.0
    return offset + slope * rows + bend
