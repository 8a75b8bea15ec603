from pathlib import Path
from typing import Annotated

import typer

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

        result = estimate(loaded, record)
        if output:
            result.write(output)
    report(result.summary, as_json, lambda out, summary: describe_passages(out, summary["passages"]))
