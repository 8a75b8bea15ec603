"""Each crossing of the bridge as the vehicle saw it: when, how fast, and the envelope of the deflection."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.estimation.onboard.odometer import Track

NO_WEIGHT = "on board, the vehicle's weight is given, not measured"


class Crossings:
    def __init__(self, points: Floats, offsets: Floats) -> None:
        self._points, self._offsets = points, offsets
        self._open: dict[str, Any] | None = None

    def feed(self, time: Floats, track: Track, deck: Floats) -> Iterator[dict[str, Any]]:
        """`deck` is (rows, points, mean and variance). Yields the crossings that end in these rows."""
        tail = track.position - np.where(track.velocity < -0.1, -1, 1) * self._offsets[-1]
        on = (np.maximum(track.position, tail) >= 0) & (np.minimum(track.position, tail) <= self._points[-1])
        for rows in np.split(np.arange(len(time)), np.flatnonzero(np.diff(on)) + 1):
            if len(rows) and on[rows[0]]:
                self._extend(time[rows], track.position[rows], deck[rows])
            elif len(rows):
                yield from self.close(whole=True)

    def close(self, whole: bool) -> Iterator[dict[str, Any]]:
        seen, self._open = self._open, None
        if seen is None or seen["end"] == seen["start"]:
            return
        (entry, first), (end, last), lowest = seen["start"], seen["end"], seen["lowest"]
        whole = whole and abs(last - first) > 0.95 * (self._points[-1] + self._offsets[-1])
        deepest = np.argmin(lowest[:, 0])
        yield {
            "entry_time_s": entry,
            "exit_time_s": end,
            "speed_m_s": abs(last - first) / (end - entry),
            "direction": "forward" if last > first else "reverse",
            "axles": len(self._offsets),
            "peak_deflection_m": float(-lowest[deepest, 0]),
            "peak_deflection_sd_m": float(np.sqrt(lowest[deepest, 1])),
            "envelope": {"at_m": self._points.tolist(), "deflection_m": (0 - lowest[:, 0]).tolist()},
            "withheld": NO_WEIGHT,
            "warnings": [] if whole else ["the record holds only a part of the crossing"],
        }

    def _extend(self, time: Floats, position: Floats, deck: Floats) -> None:
        start = (float(time[0]), float(position[0]))
        seen = self._open = self._open or {"start": start, "lowest": np.zeros_like(deck[0])}
        seen["end"] = float(time[-1]), float(position[-1])
        lowest = deck[np.argmin(deck[:, :, 0], axis=0), np.arange(len(self._points))]
        seen["lowest"] = np.where(lowest[:, :1] < seen["lowest"][:, :1], lowest, seen["lowest"])
