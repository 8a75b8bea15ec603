"""Finding a table's time axis, in seconds."""

import re

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.errors import InputError
from rtvbi.records.delimited import Table
from rtvbi.records.header import names_time
from rtvbi.records.record import Column
from rtvbi.records.stamps import stamp_seconds, unwrap
from rtvbi.records.units import unit_factor

TICKS = (1.0, 1e-3, 1e-6, 1e-9)
UNIX_SECONDS = (6e8, 4e9)
"""The years 1989 to 2096."""
GIVE_RATE = "give the rate as record.sample_rate in the site file, or with --set record.sample_rate=HZ"


def find_time(table: Table, sample_rate: float | None, warnings: list[str]) -> tuple[Floats, list[Column]]:
    """Each row's time as the file states it, and the columns that remain."""
    if not table.columns:
        raise InputError("has no column of numbers")
    if len(table.columns[0].values) < 2:
        raise InputError("holds fewer than two samples")
    timed = [column for column in table.columns if _is_time(column)]
    clocks = [cells for cells in table.stamps if any(":" in cell for cell in cells[:100])]
    stated = next((column for column in timed if _stated_tick(column)), None)
    if clocks and stated is None:
        dates = [cells for cells in table.stamps if all(cells is not clock for clock in clocks)]
        stamps = clocks[0]
        if dates and not re.search(r"\d[-/.]\w+[-/.]\d", stamps[0]):
            stamps = [f"{day.strip()} {clock.strip()}" for day, clock in zip(dates[0], stamps, strict=True)]
        seconds = stamp_seconds(stamps, warnings)
        if _advances(seconds):
            return seconds, table.columns
    if timed:
        column = stated or timed[0]
        return _seconds(column, sample_rate), _others(table.columns, column)
    first = table.columns[0]
    unnamed = not first.name or first.name.endswith(":1")  # or the first column of a MATLAB matrix
    if unnamed and _could_be_seconds(first.values, sample_rate):
        if sample_rate is None:
            warnings.append(f"column {first.number} has no name and is taken as the time in seconds")
        return first.values, table.columns[1:]
    if sample_rate is None:
        for name, cell in table.text_columns.items():
            if names_time(name):
                raise InputError(
                    f"column {name!r} holds {cell}, which is not a time; correct it, or {GIVE_RATE}"
                )
        raise InputError(f"has no time column that advances; name one 'time (s)', or {GIVE_RATE}")
    return np.arange(len(first.values)) / sample_rate, [c for c in table.columns if not _is_blank_time(c)]


def _is_time(column: Column) -> bool:
    if column.name.lower() == "t" and _stated_tick(column) is None and (column.unit or column.number > 1):
        return False  # a temperature
    named = names_time(column.name) or (column.number == 1 and _stated_tick(column) is not None)
    return named and _advances(column.values)


def _is_blank_time(column: Column) -> bool:
    return column.number == 1 and names_time(column.name) and bool(np.isnan(column.values).all())


def _advances(time: Floats) -> bool:
    """Whether most rows have a time, and nearly all steps go the same way."""
    steps = np.diff(time[np.isfinite(time)])
    forward, back = int((steps > 0).sum()), int((steps < 0).sum())
    return (
        len(steps) + 1 > len(time) / 2
        and max(forward, back) > (1 if len(steps) >= 10 else 0)
        and min(forward, back) <= 1 + max(forward, back) / 3
    )


def _stated_tick(column: Column) -> float | None:
    """Seconds in one unit of the column, from its unit or the end of its name, as in `time_ms`."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name))
    for unit in (column.unit, *(word for word in words[-1:] if word.isalpha())):
        try:
            return unit_factor(unit, "s")
        except InputError:
            continue
    return None


def _seconds(column: Column, sample_rate: float | None) -> Floats:
    values = column.values
    known = values[np.isfinite(values)]
    whole = bool((known == np.round(known)).all())
    if whole and 2**31 < known.max() < 2**32:
        values = unwrap(values, 2.0**32)
    if tick := _stated_tick(column):
        return values * tick
    step = float(np.median(np.abs(np.diff(known))) or np.ptp(known) / len(known))
    for tick in TICKS:
        if UNIX_SECONDS[0] < np.median(known) * tick < UNIX_SECONDS[1] and (tick < 1 or step <= 1):
            return values * tick
    if sample_rate is not None:
        for tick in TICKS:
            if 0.5 < step * tick * sample_rate < 2:
                return values * tick
        if whole and step:
            return values / step / sample_rate
    if whole or step > 1:
        raise InputError(
            f"column {column.name!r} rises by {step:g} a row and has no unit of time; "
            f"name it like '{column.name} (ms)', or {GIVE_RATE}"
        )
    return values


def _could_be_seconds(values: Floats, sample_rate: float | None) -> bool:
    """Whether a column with no name rises as a clock does, and agrees with the rate if one is given."""
    steps = np.diff(values)
    if len(steps) < 2 or (steps > 0).mean() < 0.99:
        return False
    step = float(np.nanmedian(steps))
    if sample_rate is not None:
        return abs(step * sample_rate - 1) < 0.02
    return step < 1 and bool((np.abs(steps - step) < 0.6 * step).mean() > 0.9)


def _others(columns: list[Column], time: Column) -> list[Column]:
    """Some loggers repeat the time before each channel. That is one axis only if the copies agree."""
    copies = [column for column in columns if column.name == time.name and column is not time]
    for copy in copies:
        if (np.abs(copy.values - time.values) > np.nanmax(np.abs(np.diff(time.values)), initial=0)).any():
            raise InputError(
                f"columns {time.number} and {copy.number} hold different times; export one time for all"
            )
    return [column for column in columns if column.name != time.name]
