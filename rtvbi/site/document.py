"""A site file as text: reading it with its comments, and overriding keys."""

import codecs
import re
from collections.abc import MutableMapping, MutableSequence, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from rtvbi.errors import InputError

MAX_BYTES = 1_000_000


def read_document(path: Path) -> tomlkit.TOMLDocument:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, too large for a site file; is it a record?")
    try:
        return tomlkit.parse(re.sub(r"\r\n?", "\n", _decode(raw)))
    except (TOMLKitError, UnicodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def apply_overrides(document: MutableMapping[str, Any], overrides: Sequence[str]) -> None:
    """Apply `key.path=value` settings in place.

    A list's entry is picked by its name (`sensor.y10.noise`) or by its number from 1 (`sensor[1].noise`).
    """
    for override in overrides:
        path, equals, text = override.partition("=")
        keys = re.sub(r"\[(\d+)\]", r".\1", path.strip()).split(".")
        if not equals or not all(keys):
            raise InputError(f"--set {override}: expected key.path=value, such as passage.speed=80")
        parent: Any = document
        for key in keys[:-1]:
            slot = _slot(parent, key, override)
            if isinstance(slot, str) and slot not in parent:
                parent[slot] = {}
            parent = parent[slot]
        parent[_slot(parent, keys[-1], override)] = _value(text.strip())


def _slot(parent: Any, key: str, override: str) -> str | int:
    if isinstance(parent, MutableMapping):
        return key
    if not isinstance(parent, MutableSequence):
        raise InputError(f"--set {override}: the key before {key!r} holds a value, not a table")
    names = [str(entry.get("name", "")) if isinstance(entry, MutableMapping) else "" for entry in parent]
    if key in names:
        return names.index(key)
    if key.isdecimal() and 1 <= int(key) <= len(parent):
        return int(key) - 1
    choices = ", ".join([*filter(None, names), f"a number from 1 to {len(parent)}"])
    raise InputError(f"--set {override}: no entry {key!r}; use {choices}")


def _value(text: str) -> Any:
    """TOML where the text is TOML; otherwise a string, since the shell has eaten the quotes."""
    try:
        return tomlkit.parse(f"value = {text}")["value"]
    except TOMLKitError:
        return text
