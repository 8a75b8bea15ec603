"""`rtvbi arm`: let a running loop move the actuators."""

from typing import Any

from rich.console import Console

from rtvbi.cli.common import JsonOption, SetOption, SiteArgument, report


def command(site: SiteArgument, overrides: SetOption = None, as_json: JsonOption = False) -> None:
    """Arm the running loop, clearing a latched stop.

    Works only on the loop's host, for the user who runs it.

    Example: rtvbi arm bridge.toml
    """
    from rtvbi.site.load import load_site
    from rtvbi.transport.switch import arm

    report(arm(load_site(site, overrides or ()), site), as_json, describe)


def describe(console: Console, result: dict[str, Any]) -> None:
    console.print(
        ": ".join(filter(None, [", ".join(result["instances"]), result["state"], result["reason"]]))
    )
