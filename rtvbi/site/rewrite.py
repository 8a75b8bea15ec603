"""Writing a changed copy of a site file that keeps its comments and layout."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from rtvbi.records.atomic import replacing
from rtvbi.site.document import apply_overrides, read_document, set_key
from rtvbi.site.load import site_from

PATH_KEYS = (("controller", "design", ".toml"), ("track", "profile", ""), ("history", "file", ""))
"""The keys whose value is a path, relative to the site file, when it has this ending."""


def rewrite_site(
    source: Path, target: Path, changes: dict[tuple[str, ...], Any], overrides: Sequence[str] = ()
) -> None:
    """Copy `source` to `target`, which may be the same file, with `overrides` and then `changes` applied.

    A change's key is a path such as ("sensor", "d5", "noise"); the value None deletes the key.
    Nothing is written unless the result is a valid site.
    """
    document = read_document(source)
    apply_overrides(document, overrides)
    for keys, value in changes.items():
        set_key(document, keys, _plain(value))
    site_from(document, target)
    for table, key, ending in PATH_KEYS:
        path = document.get(table, {}).get(key)
        if isinstance(path, str) and path.endswith(ending) and not Path(path).is_absolute():
            set_key(document, (table, key), _seen_from(target.parent, path, source.parent))
    text = tomlkit.dumps(document)
    site_from(tomlkit.parse(text), target)  # as it will be read back
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8")


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as the Python ones that TOML can hold."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _seen_from(folder: Path, path: str, old_folder: Path) -> str:
    file = (old_folder / path).resolve()
    if (folder / path).resolve() == file:
        return path
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
