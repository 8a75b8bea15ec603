"""From a file's bytes to lines of text."""

import codecs
import io
from collections.abc import Generator
from pathlib import Path

from rtvbi.errors import InputError
from rtvbi.records import limits

PROBE_BYTES = 65_536
SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"MATLAB 5.0": "a damaged or piped MATLAB file",
    b"MATLAB 7.3": "a MATLAB file",
    b"    -1\n": "a universal file (UFF)",
    b"    -1\r": "a universal file (UFF)",
    b"TDSm": "a TDMS file",
    b"\x89HDF": "an HDF5 file",
}


def read_lines(path: Path) -> Generator[str, None, None]:
    """The file's lines, each ending in a newline unless the file stops short of one."""
    try:
        if path.stat().st_size > limits.MAX_BYTES:
            raise _too_large()
        with path.open("rb", buffering=PROBE_BYTES) as file:
            assert isinstance(file, io.BufferedReader)
            encoding = _encoding(file.peek(PROBE_BYTES))
            with io.TextIOWrapper(file, encoding, errors="replace") as text:
                size = 0
                while line := text.readline(limits.MAX_LINE_CHARACTERS):
                    size += len(line)
                    if size > limits.MAX_BYTES:  # a pipe has no size to check beforehand
                        raise _too_large()
                    # A logger that loses power leaves NULs; DOS programs end a file with Ctrl-Z.
                    line = line.strip("\0\x1a\ufeff")
                    if len(line) >= limits.MAX_LINE_CHARACTERS:
                        raise InputError(
                            f"a line is over {limits.MAX_LINE_CHARACTERS:,} characters long; "
                            "a record has one row for each sample"
                        )
                    yield line
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def _too_large() -> InputError:
    return InputError(f"is over the limit of {limits.MAX_BYTES // 2**20} MB; split it into shorter records")


def _encoding(start: bytes) -> str:
    for signature, kind in SIGNATURES.items():
        if start.startswith(signature):
            raise InputError(f"is {kind}, not delimited text; save the samples as CSV")
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = start.rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.01 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(start.count(byte) for byte in range(1, 9)) > 0.005 * len(start):
        raise InputError("is a binary file, not delimited text; save the samples as CSV")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
