from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from rtvbi.cli.common import (
    JsonOption,
    RecordArgument,
    SetOption,
    SiteArgument,
    check_output,
    report,
    working,
)
from rtvbi.cli.passages import describe_passages


def command(
    site: SiteArgument,
    record: RecordArgument,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the estimates to this CSV.")
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="On board: use later samples too.")] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the live estimator over a record, and weigh each passage in it.

    Example: rtvbi estimate bridge.toml passage.csv -o estimates.csv
    """
    from rtvbi.site.load import load_site

    loaded = load_site(site, overrides or ())
    check_output(output, site, record)
    with working("Estimating"):
        from rtvbi.analysis.offline import estimate

        result = estimate(loaded, record, smooth=smooth)
        if output:
            result.write(output)

    def describe(out: Console, summary: dict[str, Any]) -> None:
        describe_passages(out, summary["passages"])
        if result.series:
            names = ", ".join(name for name in result.series if "_sd" not in name)
            out.print(f"Wrote {names} to {output}." if output else f"Give -o to write {names} as CSV.")

    report(result.summary, as_json, describe)
