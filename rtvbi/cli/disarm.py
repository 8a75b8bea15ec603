"""`rtvbi disarm`: bring the actuators to neutral and only monitor."""

from rtvbi.cli.arm import describe
from rtvbi.cli.common import JsonOption, SetOption, SiteArgument, report


def command(site: SiteArgument, overrides: SetOption = None, as_json: JsonOption = False) -> None:
    """Disarm the running loop; monitoring goes on.

    The actuators ramp to neutral. Works only on the loop's host, for the user who runs it.

    Example: rtvbi disarm bridge.toml
    """
    from rtvbi.site.load import load_site
    from rtvbi.transport.switch import disarm

    report(disarm(load_site(site, overrides or ()), site), as_json, describe)
