"""Real-time monitoring and control of vehicle-bridge interaction.

The names in `__all__` are the library; docs/library.md describes them. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rtvbi.errors import InputError

if TYPE_CHECKING:
    from rtvbi.analysis.calibration import calibrate
    from rtvbi.analysis.closed_loop import simulate
    from rtvbi.analysis.driveby import identify
    from rtvbi.analysis.offline import estimate
    from rtvbi.analysis.passage import PassageAnalyst
    from rtvbi.analysis.review import check
    from rtvbi.analysis.tracking import track
    from rtvbi.control.loop import Loop
    from rtvbi.simulation.simulator import Simulator
    from rtvbi.site.load import load_site

__all__ = [
    "InputError",
    "Loop",
    "PassageAnalyst",
    "Simulator",
    "calibrate",
    "check",
    "estimate",
    "identify",
    "load_site",
    "simulate",
    "track",
]
_HOMES = {
    "Loop": "control.loop",
    "PassageAnalyst": "analysis.passage",
    "Simulator": "simulation.simulator",
    "calibrate": "analysis.calibration",
    "check": "analysis.review",
    "estimate": "analysis.offline",
    "identify": "analysis.driveby",
    "load_site": "site.load",
    "simulate": "analysis.closed_loop",
    "track": "analysis.tracking",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command's help needs no numerical library."""
    if name not in _HOMES:
        raise AttributeError(f"module 'rtvbi' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rtvbi.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
