"""How large a record may be. A record is held in memory, at 8 bytes a value."""

MAX_BYTES = 512 * 2**20
MAX_VALUES = 50_000_000
"""Rows times columns, both as read and after resampling."""
MAX_COLUMNS = 1024
MAX_LINE_CHARACTERS = 65_536
MAX_HEADER_LINES = 500
