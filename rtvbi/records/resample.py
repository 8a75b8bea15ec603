"""From a record's own sample times to stretches at one even rate."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rtvbi.arrays import Floats
from rtvbi.errors import InputError
from rtvbi.records import limits
from rtvbi.records.record import longest_ordinary_step, usual_step
from rtvbi.records.stream import Stretch

LONG_GAP_S = 1.0
MOST_SLIP = 0.75
"""How far, in steps, a sample's stated time may lie from the place that it is given."""
PASS_BAND = 0.4
"""The share of the new rate that is kept when thinning. From half the new rate on, all is removed."""
STOP_BAND_DB = 80.0


def to_stretches(time: Floats, values: Floats, rate: float, warnings: list[str]) -> list[Stretch]:
    """Split `values` (rows, channels) at long gaps, and bring each part to `rate`."""
    steps, step, ordinary = np.diff(time), usual_step(time), longest_ordinary_step(time)
    gaps = steps > max(LONG_GAP_S * (1 + 1e-6) + step, 3 * ordinary)
    if steps[~gaps].sum() * max(rate, 1 / step) * max(1, values.shape[1]) > limits.MAX_VALUES:
        raise InputError(
            f"{steps[~gaps].sum():.6g} s at {max(rate, 1 / step):.6g} Hz is over the limit of "
            f"{limits.MAX_VALUES:,} values; check the unit of the time column, or split the record"
        )
    stretches, resampled = [], False
    for first, end in pairwise([0, *(np.flatnonzero(gaps) + 1), len(time)]):
        part, rows = time[first:end] - time[first], values[first:end]
        if part[-1] * rate < 0.5:
            continue
        places = _places(part, rate) if abs(step * rate - 1) < 0.2 else None
        resampled |= places is None
        even = _resample(part, rows, step, ordinary, rate) if places is None else _placed(rows, places)
        stretches.append(Stretch(float(time[first]), rate, even))
    if not stretches:
        raise InputError(f"is shorter than one step at {rate:g} Hz; check the unit of the time column")
    for what, found in (
        ("is split at {} gap(s)", gaps),
        ("has {} short drop-out(s)", ~gaps & (steps > ordinary)),
    ):
        if found.any():
            worst = int(np.argmax(steps * found))
            longest = f"the longest is {steps[worst]:.6g} s, at {time[worst]:.3f} s"
            warnings.append(f"the record {what.format(found.sum())}; {longest}")
    if resampled:
        lacking = f", and holds nothing above {0.5 / step:.4g} Hz" if step * rate > 1.05 else ""
        warnings.append(f"the record is resampled from {1 / step:.6g} Hz to {rate:g} Hz{lacking}")
    return stretches


def _places(time: Floats, rate: float) -> NDArray[np.intp] | None:
    """Each sample's row at `rate`, if the samples already have that rate, drop-outs aside."""
    exact = time * rate
    skips = np.maximum(1, np.floor(np.diff(exact) + 1 - MOST_SLIP)).astype(np.intp)
    for places in (np.arange(len(time)), np.append(0, np.cumsum(skips)), np.round(exact).astype(np.intp)):
        if np.abs(exact - places).max() <= MOST_SLIP and (np.diff(places) > 0).all():
            return places
    return None


def _placed(values: Floats, places: NDArray[np.intp]) -> Floats:
    if places[-1] + 1 == len(values):
        return values
    even = np.full((places[-1] + 1, values.shape[1]), np.nan)
    even[places] = values
    return even


def _resample(time: Floats, values: Floats, step: float, ordinary: float, rate: float) -> Floats:
    """Interpolate to even steps near the record's own, low-pass if thinning, and keep every nth sample."""
    count = int(time[-1] * rate + 1e-6) + 1
    every = max(1, int(np.ceil(1 / (step * rate) - 0.01)))
    fine = np.arange(int(time[-1] * rate * every + 1e-6 * every) + 1) / (rate * every)
    time = _without_rounding(time)
    wanted = np.arange(count) / rate
    ordinary = max(ordinary, 1.5 / rate)  # a hole of about one new step loses nothing
    even = np.full((count, values.shape[1]), np.nan)
    for channel, signal in enumerate(values.T):
        known = np.isfinite(signal)
        if known.sum() < 2:
            continue
        level = signal[known][0]  # taken out, so that a dead channel stays exactly constant
        smooth = _interpolate(time[known], signal[known] - level, fine, step, ordinary)
        even[:, channel] = level + (_low_pass(smooth, every) if every > 1 else smooth)[::every][:count]
        even[_unmeasured(time[known], wanted, step, ordinary), channel] = np.nan
    return even


def _without_rounding(time: Floats) -> Floats:
    """Evenly spaced times, if the stated ones differ from them only by rounding to their last digit."""
    line = np.linspace(0, time[-1], len(time))
    steps = np.diff(time)
    rounded = len(np.unique(np.round(steps / steps.mean(), 2))) <= 2 and np.abs(time - line).max() < line[1]
    return line if rounded and np.abs(time - line).max() <= np.ptp(steps) < 0.9 * line[1] else time


def _interpolate(time: Floats, signal: Floats, wanted: Floats, step: float, ordinary: float) -> Floats:
    from scipy.interpolate import PchipInterpolator, make_interp_spline  # slow to import, and seldom needed

    # A spline is the more accurate, but overshoots where two samples nearly coincide.
    shortest = np.diff(time).min() / step
    if shortest > 0.3 and len(time) > 5:
        curve = make_interp_spline(time, signal, k=5 if shortest > 0.9 else 3)
    else:
        curve = PchipInterpolator(time, signal)
    wanted = np.clip(wanted, time[0], time[-1])
    smooth: Floats = curve(wanted)
    holes = _unmeasured(time, wanted, step, ordinary)
    smooth[holes] = np.interp(wanted[holes], time, signal)
    return smooth


def _low_pass(signal: Floats, every: int) -> Floats:
    """A symmetric filter, so that nothing is delayed."""
    from scipy.signal import firwin, kaiserord, oaconvolve

    length, beta = kaiserord(STOP_BAND_DB, 2 * (0.5 - PASS_BAND) / every)
    taps = firwin(length | 1, (0.5 + PASS_BAND) / every, window=("kaiser", beta))
    return oaconvolve(np.pad(signal, len(taps) // 2, mode="reflect"), taps, mode="valid")


def _unmeasured(time: Floats, wanted: Floats, step: float, ordinary: float) -> NDArray[np.bool_]:
    """Which of the wanted times lie in a drop-out, or beyond the ends, with no sample close by."""
    after = np.clip(np.searchsorted(time, wanted), 1, len(time) - 1)
    since, until = wanted - time[after - 1], time[after] - wanted
    near = np.minimum(np.abs(since), np.abs(until)) <= step / 2
    return ~near & ((since + until > ordinary) | (since < 0) | (until < 0))
