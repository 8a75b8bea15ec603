"""Delimited text as a table of columns, before any of them is taken as time."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from pathlib import Path

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.errors import InputError
from rtvbi.records import limits
from rtvbi.records.cells import Kind, decimal_mark, kind_of, to_numbers
from rtvbi.records.header import names_time, read_header
from rtvbi.records.layout import Layout, find_layout, is_comment, split
from rtvbi.records.record import Column
from rtvbi.records.text import read_lines

BLOCK_CELLS = 100_000
FILLERS = (-999.0, -6999.0, -7999.0, -9999.0, -99999.0, -999999.0)
"""What loggers write in place of a missing value."""


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    """The numeric columns. One without a name has the name ""."""
    stamps: list[list[str]]
    """The columns of dates and clock times."""
    warnings: list[str]
    text_columns: dict[str, str]
    """For each named column that holds text, a cell of it and its line."""


def read_table(path: Path) -> Table:
    with closing(read_lines(path)) as lines:
        head = list(islice(lines, limits.MAX_HEADER_LINES + 200))
        if not any(line.strip() for line in head):
            raise InputError("is empty")
        layout, header = _layout_and_header(head)
        body = _Body(layout, header, head[layout.first_row :])
        rows = body.rows(chain(head[layout.first_row :], lines))
        while block := list(islice(rows, max(1, BLOCK_CELLS // body.width))):
            body.add(block)
    return body.table()


def _layout_and_header(head: list[str]) -> tuple[Layout, list[tuple[str, str]]]:
    layout = find_layout(head)
    above = [line for line in head[: layout.first_row] if line.strip()]
    if layout.separator == "," and len(layout.kinds) == 2 and above and "," not in above[-1]:
        single = find_layout(head, separators=()) if kind_of(head[layout.first_row]) is Kind.NUMBER else None
        if single and not is_comment(above[-1], ","):  # one name over "1,5": a decimal comma
            layout = single
    header = read_header(head[: layout.first_row], layout)
    if header and _is_damaged_row(head[layout.first_row - 1], layout, header):
        layout = replace(layout, first_row=layout.first_row - 1)  # so that it is reported with the others
    return layout, header


def _is_damaged_row(line: str, layout: Layout, header: list[tuple[str, str]]) -> bool:
    """Whether the line above the samples is a sample too, but for its first cell."""
    cells = split(line, layout.separator)
    rest = [kind_of(cell) for cell in cells[1 : len(layout.kinds)]]
    return bool(rest) and rest == layout.kinds[1:] and cells[1].strip() not in (name for name, _ in header)


class _Body:
    """Collects the rows of samples block by block, and counts what is wrong with them."""

    def __init__(self, layout: Layout, header: list[tuple[str, str]], sample: list[str]) -> None:
        self.layout = layout
        rows = [split(line, layout.separator) for line in sample if not is_comment(line, layout.separator)]
        widths = sorted(map(len, rows))
        self.width = max(len(layout.kinds), len(header) or widths[len(widths) // 2])
        if self.width > limits.MAX_COLUMNS:
            raise InputError(f"has {self.width:,} columns, over the limit of {limits.MAX_COLUMNS:,}")
        self.header = header + [("", "")] * (self.width - len(header))
        self.kinds = layout.kinds + [Kind.EMPTY] * (self.width - len(layout.kinds))
        marked = (cell for row in rows for cell in row if "," in cell or "." in cell)
        commas = any("," in cell for row in rows for cell in row)
        self.decimal = decimal_mark(c for c in marked if kind_of(c) is Kind.NUMBER) if commas else "."
        self.stamps: dict[int, list[str]] = {i: [] for i, k in enumerate(self.kinds) if k is Kind.STAMP}
        self.blocks: dict[int, list[Floats]] = {i: [] for i in range(self.width) if i not in self.stamps}
        self.timed = bool(self.stamps) or any(names_time(name) for name, _ in header)
        self.count = 0
        # In a single column a blank line is an empty cell, unless the whole file is double-spaced.
        self.blank_is_missing = self.width == 1 and any(line.strip() for line in sample[1::2])
        self.faults: dict[str, tuple[int, str]] = {}
        self.unreadable: dict[int, tuple[int, str]] = {}

    def rows(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """Each row of samples with its line number, at the table's width."""
        separator, usual = self.layout.separator, len(self.layout.kinds)
        lead = next((i for i, kind in enumerate(self.kinds) if kind in (Kind.NUMBER, Kind.STAMP)), 0)
        blanks = 0
        for number, line in enumerate(lines, self.layout.first_row + 1):
            cells = split(line, separator)
            if len(cells) != self.width or not cells[lead].lstrip(" -")[:1].isdigit():
                if not "".join(cells).strip() or is_comment(line, separator):
                    blanks += self.blank_is_missing and not is_comment(line, separator)
                    continue
                cut = len(cells) < usual and (separator == " " or not line.endswith("\n"))
                words = len(cells) > lead and kind_of(cells[lead]) is Kind.TEXT
                if words and not self.timed:  # leaving out a sample would move all the later ones
                    words = self.width > 1 and Kind.NUMBER not in map(kind_of, cells)
                if cut or words or "".join(cells[self.width :]).strip():
                    self._note("that did not fit the columns, left out", number, line)
                    continue
                if len(cells) < usual:
                    self._note("with too few cells, the last taken as missing", number, line)
                cells = (cells + [""] * self.width)[: self.width]
            if blanks:
                yield from repeat((number, [""]), blanks)
                blanks = 0
            yield number, cells

    def add(self, block: list[tuple[int, list[str]]]) -> None:
        self.count += len(block)
        if self.count * self.width > limits.MAX_VALUES:
            raise InputError(f"holds over {limits.MAX_VALUES:,} values; split it into shorter records")
        for i, cells in enumerate(zip(*(cells for _, cells in block), strict=True)):
            if i in self.stamps:
                self.stamps[i] += cells
                continue
            values, bad = to_numbers(cells, self.decimal)
            self.blocks[i].append(values)
            if bad:
                count, first = self.unreadable.get(
                    i, (0, f"{cells[bad[0]][:30]!r} on line {block[bad[0]][0]}")
                )
                self.unreadable[i] = count + len(bad), first

    def table(self) -> Table:
        warnings = [f"{count} line(s) {what}; the first is {at}" for what, (count, at) in self.faults.items()]
        if sum(count for count, _ in self.faults.values()) > max(20, self.count / 2) or not self.count:
            raise InputError(f"is not one table: it has {warnings[0]}")
        columns, text_columns = [], {}
        for i in list(self.blocks):
            values, (name, unit) = np.concatenate(self.blocks.pop(i)), self.header[i]
            label = repr(name) if name else i + 1
            if np.isnan(values).all() and (i in self.unreadable or not name):
                if name:
                    text_columns[name] = self.unreadable[i][1]
                continue
            if i in self.unreadable:
                count, first = self.unreadable[i]
                warnings.append(f"column {label}: {count} cell(s) such as {first} are taken as missing")
            if fillers := _blank_fillers(values):
                warnings.append(f"column {label}: {fillers} are taken as missing")
            columns.append(Column(name, unit, values, i + 1))
        return Table(columns, list(self.stamps.values()), warnings, text_columns)

    def _note(self, what: str, number: int, line: str) -> None:
        count, first = self.faults.get(what, (0, f"line {number}: {line.strip()[:40]!r}"))
        self.faults[what] = count + 1, first


def _blank_fillers(values: Floats) -> str:
    """Set overflow marks, and fillers far outside the signal, to NaN. Says what was found."""
    suspect = np.isin(values, FILLERS) | (np.abs(values) > 1e30)
    if not suspect.any():
        return ""
    signal = np.nanmax(np.abs(values[~suspect]), initial=0.0)
    suspect &= np.abs(values) > 2 * signal
    found = f"{suspect.sum()} value(s) such as {values[suspect][0]:g}" if suspect.any() else ""
    values[suspect] = np.nan
    return found
