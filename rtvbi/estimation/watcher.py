"""Passages and their peaks from gauges on a bridge that has no model."""

import math
from collections import deque

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.errors import InputError
from rtvbi.estimation.blockwise import BlockwiseEstimator
from rtvbi.estimation.capture import Capture
from rtvbi.estimation.health import ABSURD
from rtvbi.estimation.thermometer import temperature_of
from rtvbi.limits import MAX_PASSAGE_S, MAX_PASSAGE_VALUES
from rtvbi.site.schema import Site

THRESHOLD = 15.0
"""A passage moves some gauge this many times its noise from its zero, on average over `WINDOW_S`."""
WINDOW_S, ZERO_S, QUIET_S = 0.02, 2.0, 4.0


class Watcher(BlockwiseEstimator):
    _rest: Floats
    _zero: Floats
    _count: Floats
    _peaks: Floats

    def __init__(self, site: Site) -> None:
        if not site.gauges or site.outputs:
            raise InputError("bridge: estimation needs a [bridge] table, or else sensors and no [[output]]")
        super().__init__(site, {})
        self._noise, self._size = (
            np.array([g.noise for g in site.gauges]),
            max(1, round(WINDOW_S * site.sample_rate)),
        )
        self._open: dict[str, float] | None = None
        self._windows: deque[Floats] = deque()
        self._most = min(MAX_PASSAGE_S / WINDOW_S, MAX_PASSAGE_VALUES / self._size / len(site.channels))
        self._dead: np.ndarray = np.zeros(len(self._noise), dtype=bool)
        self._finish()

    def channel_health(self) -> dict[str, str]:
        return {
            g.name: "dead" if dead else "ok" for g, dead in zip(self.site.gauges, self._dead, strict=True)
        }

    def _feed(self, time: Floats, values: Floats) -> Floats:
        rows = np.vstack(
            [self._rest, np.column_stack([time, np.where(np.abs(values) < ABSURD, values, np.nan)])]
        )
        whole, self._rest = np.split(rows, [len(rows) // self._size * self._size])
        for window in whole.reshape(-1, self._size, rows.shape[1]):
            self._windows.append(window.copy())
            self._watch(float(window[0, 0]), window[:, 1 : 1 + len(self._noise)])
        return np.zeros((len(time), 0))

    def _watch(self, t: float, values: Floats) -> None:
        present = np.isfinite(values)
        self._dead = present.sum(axis=0) == 0
        mean = np.nansum(values, axis=0) / np.maximum(present.sum(axis=0), 1)
        self._zero = np.where((self._count == 0) & ~self._dead, mean, self._zero)
        away = np.nan_to_num(np.abs(values - self._zero))
        if np.any(away.mean(axis=0) > np.maximum(THRESHOLD * self._noise, self._peaks / 10)):
            self._open = (self._open or {"entry_time_s": t}) | {"exit_time_s": t + WINDOW_S}
            self._peaks = np.maximum(self._peaks, away.max(axis=0))
        if self._open is None:
            while len(self._windows) > ZERO_S / WINDOW_S:
                self._windows.popleft()
            self._count = np.minimum(self._count + ~self._dead, ZERO_S / WINDOW_S)
            self._zero += np.where(self._dead, 0, mean - self._zero) / np.maximum(self._count, 1)
        elif t - self._open["exit_time_s"] > QUIET_S or len(self._windows) > self._most:
            self._close()

    def _close(self) -> None:
        if self._open:
            rows, summary = (
                np.concatenate(self._windows),
                self._open | {"withheld": "the site has no [bridge]"},
            )
            temperature = temperature_of(rows[:, 1 + len(self._noise) :])
            start, rate = float(rows[0, 0]), self.site.sample_rate
            self.captures.append(Capture(start, rate, rows[:, 1:], summary=summary, temperature=temperature))
        self._windows.clear()
        self._open, self._peaks, self._count = None, np.zeros_like(self._noise), np.zeros_like(self._noise)

    def _finish(self) -> Floats:
        self._close()
        self._rest = np.zeros((0, 1 + len(self.inbox)))
        self._zero = np.full_like(self._noise, math.nan)
        return np.zeros((0, 0))
