"""The one way into a file of samples."""

import math
from dataclasses import replace
from pathlib import Path

from rtvbi.errors import InputError
from rtvbi.records.clock import find_time
from rtvbi.records.delimited import Table, read_table
from rtvbi.records.matlab import is_matlab, read_matlab
from rtvbi.records.ordering import in_order
from rtvbi.records.record import Record


def read_record(path: str | Path, sample_rate: float | None = None) -> Record:
    """Read delimited text or a MATLAB 5 file. `sample_rate`, in Hz, is for a file with no time column.

    Values stay in the file's units. Raises `InputError` if the file cannot be read without guessing.
    """
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise InputError(f"the sample rate must be above zero, not {sample_rate:g} Hz")
    try:
        return _on_time_axis(read_columns(Path(path)), sample_rate)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_columns(path: Path) -> Table:
    """The file's columns, before any of them is taken as time."""
    return read_matlab(path) if is_matlab(path) else read_table(path)


def _on_time_axis(table: Table, sample_rate: float | None) -> Record:
    warnings = list(table.warnings)
    stated, columns = find_time(table, sample_rate, warnings)
    rows, time = in_order(stated, warnings)
    for column in columns:  # in place, so that a large record is not held twice
        column.values[: len(rows)] = column.values[rows]
    columns = [replace(c, name=c.name or f"column {c.number}", values=c.values[: len(rows)]) for c in columns]
    record = Record(time, stated[rows], columns, warnings, table.text_columns)
    if sample_rate is not None and abs(record.rate / sample_rate - 1) > 0.01:
        warnings.append(
            f"the file's times give {record.rate:.6g} Hz; the stated {sample_rate:g} Hz is not used"
        )
    return record
