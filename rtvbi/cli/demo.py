"""`rtvbi demo`: the adaptive bridge live, with control off and then on."""

import sys
from typing import Annotated, Any

import typer
from rich.console import Console

from rtvbi.cli.common import JsonOption
from rtvbi.cli.run import describe_timing, finish, watch

EXAMPLE = "adaptive-paper"
PASSAGE_S = 8.5
"""The example's train has left the bridge after 7.4 s."""
FIGURES = {"oscillation": ("oscillation_rms_m", "mm"), "velocity": ("velocity_rms_m_s", "mm/s")}


def command(
    forever: Annotated[bool, typer.Option("--forever", help="Keep the trains coming, until Ctrl-C.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Watch a train cross a simulated bridge, with control off and then on.

    Example: rtvbi demo
    """
    from rtvbi.nodes.plan import Plan
    from rtvbi.site.examples import example_path

    site = example_path(EXAMPLE)
    print("A train crosses a simulated 40 m bridge in real time. Control is off.", file=sys.stderr)
    off = watch(Plan(site, source="simulator", duration=PASSAGE_S, control=False))
    if off["interrupted"]:
        return finish(off, as_json, describe_timing)
    print("The same train again. Control is on.", file=sys.stderr)
    on = watch(Plan(site, source="simulator", duration=None if forever else PASSAGE_S, repeat=forever))
    # Part of a passage cannot be compared with a whole one.
    whole = on["samples"] >= off["samples"]
    reductions = {
        f"{name}_reduction": 1 - on[key] / off[key] if whole and on.get(key) and off.get(key) else None
        for name, (key, _) in FIGURES.items()
    }
    result = {**on, **reductions, "uncontrolled": off, "warnings": off["warnings"] + on["warnings"]}
    return finish(result, as_json, _describe)


def _describe(console: Console, result: dict[str, Any]) -> None:
    for name, (key, unit) in FIGURES.items():
        if (reduction := result[f"{name}_reduction"]) is not None:
            off, on = 1000 * result["uncontrolled"][key], 1000 * result[key]
            change = f"{100 * abs(reduction):.0f} % {'less' if reduction > 0 else 'more'}"
            console.print(
                f"Deck {name} (RMS): {off:.3g} {unit} without control, {on:.3g} {unit} with it: {change}"
            )
    # With --forever the loads vary; the first train is the one that also crossed without control.
    true = result["uncontrolled"].get("true_mean_axle_mass_kg")
    for passage in result["passages"][:1]:
        if (mass := passage["mean_axle_mass_kg"]) and true:
            error = f"{100 * (mass / true - 1):+.1f} %"
            console.print(f"Mean axle mass: weighed as {mass:,.0f} kg, truly {true:,.0f} kg ({error})")
    describe_timing(console, result)
    console.print("Next: rtvbi init adaptive-field, then rtvbi run adaptive-field.toml --simulate")
