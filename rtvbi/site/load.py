"""From a path to a validated site."""

from collections.abc import Sequence
from pathlib import Path

from tomlkit import TOMLDocument

from rtvbi.site.document import apply_overrides, read_document
from rtvbi.site.problems import validate
from rtvbi.site.schema import Site


def load_site(path: str | Path, overrides: Sequence[str] = ()) -> Site:
    """Read a site file. Each override is `key.path=value`. Raises `InputError` if the file is wrong."""
    path = Path(path)
    document = read_document(path)
    apply_overrides(document, overrides)
    return site_from(document, path)


def site_from(document: TOMLDocument, path: Path) -> Site:
    """The site that `document` describes, if it is the file at `path`."""
    site = validate(Site, document.unwrap(), path)
    if site.controller.design.endswith(".toml"):
        design = str((path.parent / site.controller.design).resolve())
        site = site.model_copy(update={"controller": site.controller.model_copy(update={"design": design})})
    if site.track and site.track.profile:
        profile = str((path.parent / site.track.profile).resolve())
        site = site.model_copy(update={"track": site.track.model_copy(update={"profile": profile})})
    if site.history:
        file = str((path.parent / site.history.file).resolve())
        site = site.model_copy(update={"history": site.history.model_copy(update={"file": file})})
    return site
