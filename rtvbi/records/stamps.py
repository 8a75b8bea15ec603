"""Dates and clock times as seconds."""

import math
import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.errors import InputError

DAY = 86_400.0
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d{{1,4}}[-/. ]+{_MONTH}[-/., ]+\d{{1,4}}|{_MONTH}[-/. ]+\d\d?[-/, ]+\d{{2,4}}"
)
_STAMP = re.compile(
    rf"(?P<date>{_DATE})?(?:(?(date)[t_ ,-]+)"
    r"(?P<first>\d{1,3}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:(?P<mark>[.,:])(?P<fraction>\d{1,30}))?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt|[a-z]{1,3}[sde]t)?\s*(?P<zone>[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


def is_stamp(text: str) -> bool:
    return bool(text) and _STAMP.fullmatch(text) is not None


def stamp_seconds(stamps: Sequence[str], warnings: list[str]) -> Floats:
    """Seconds from the midnight before the first stamp; NaN for a stamp with no clock time."""
    clock, fraction = np.full(len(stamps), np.nan), np.zeros(len(stamps))
    places, which = np.zeros(len(stamps), dtype=int), np.zeros(len(stamps), dtype=int)
    dates: dict[str, int] = {}
    period = DAY
    for row, stamp in enumerate(stamps):
        match = _STAMP.fullmatch(stamp.strip().strip("'"))
        if match is None or match["first"] is None:
            continue
        clock[row] = _whole_seconds(match)
        which[row] = dates.setdefault(match["date"] or "", len(dates))
        if digits := match["fraction"]:
            fraction[row] = float(f"0.{digits}")
            places[row] = len(digits) if match["mark"] == ":" else 0
            period = period if match["third"] else 3600.0
    # After a colon the digits count ticks, and some loggers leave out the leading zeros.
    seconds = clock + fraction * 10.0 ** np.where(places > 0, places - places.max(), 0)
    if "" in dates or not dates:
        return unwrap(seconds, period)
    return seconds + DAY * _days(list(dates), warnings)[which]


def unwrap(counter: Floats, period: float) -> Floats:
    """Continue a counter that starts again from zero at `period`."""
    known = np.isfinite(counter)
    steps = np.diff(counter[known], prepend=counter[known][:1])
    unwrapped = counter.copy()
    unwrapped[known] += period * (np.cumsum(steps < -period / 2) - np.cumsum(steps > 0.99 * period))
    return unwrapped


def _whole_seconds(match: re.Match[str]) -> float:
    first, second = int(match["first"]), int(match["second"])
    if match["third"] is None and match["fraction"]:  # mm:ss.f, as spreadsheets show a fine time
        return 60 * first + second
    if match["half"]:
        first = first % 12 + (12 if match["half"].lower() == "pm" else 0)
    seconds = 3600 * first + 60 * second + int(match["third"] or 0)
    if zone := (match["zone"] or "").replace(":", ""):
        return seconds - math.copysign(3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0), float(zone))
    return seconds


def _days(dates: list[str], warnings: list[str]) -> Floats:
    """Days from the first date, in the order of day, month and year that makes the record shortest."""
    if len(dates) == 1:
        return np.zeros(1)
    readings = {}
    for order in ("ymd", "dmy", "mdy"):
        try:
            days = np.array([_ordinal(text, order) for text in dates], dtype=float)
        except ValueError:
            continue
        readings[order] = days - days[0]
    if not readings:
        raise InputError(f"the dates from {dates[0]!r} to {dates[-1]!r} are not all valid; write 2024-12-31")
    order = min(readings, key=lambda order: np.ptp(readings[order]))
    best = readings[order]
    if np.abs(np.diff(best)).max() > 1 and any((days != best).any() for days in readings.values()):
        warnings.append(
            f"dates such as {dates[-1]!r} are ambiguous and were read as {'-'.join(order)}; "
            "write them as 2024-12-31 if the gaps between days matter"
        )
    return best


def _ordinal(text: str, order: str) -> int:
    parts = dict(zip(order, re.findall(r"\d+|[a-z]+", text.lower()), strict=True))
    month = int(parts["m"]) if parts["m"].isdigit() else MONTHS.index(parts["m"][:3]) + 1
    year = int(parts["y"])
    return date(year + 2000 if year < 100 else year, month, int(parts["d"])).toordinal()
