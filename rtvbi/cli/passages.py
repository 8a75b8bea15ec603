"""Passages, for a terminal."""

from typing import Any

from rich.console import Console


def describe_passages(console: Console, passages: list[dict[str, Any]]) -> None:
    for number, passage in enumerate(passages, 1):
        facts = []
        if passage["entry_time_s"] is not None:
            facts.append(f"at {passage['entry_time_s']:.2f} s")
        if passage["speed_m_s"] is not None:
            facts += [f"{passage['speed_m_s'] * 3.6:.1f} km/h", f"{passage['axles']} axles"]
        if passage["peak_deflection_m"] is not None:
            facts.append(f"peak deflection {passage['peak_deflection_m'] * 1e3:.3g} mm")
        if passage["peak_deflection_m"] is None:
            facts += [f"{name} peak {peak:.3g}" for name, peak in passage["sensor_peaks"].items()]
        console.print(f"Passage {number}: {', '.join(facts)}", style="bold")
        _describe_effects(console, passage)
        if passage["withheld"]:
            console.print(f"  no weight: {passage['withheld']}")
            continue
        mean, total = passage["mean_axle_mass_kg"], passage["total_mass_kg"]
        scale, unit = (1e3, "t") if mean > 500 else (1.0, "kg")
        console.print(
            f"  mean axle {mean / scale:.2f} ± {passage['mean_axle_mass_sd_kg'] / scale:.2f} {unit}, "
            f"total {total / scale:.1f} ± {passage['total_mass_sd_kg'] / scale:.1f} {unit} (1 sd)"
        )
        bogies = " ".join(f"{mass / scale:.1f}" for mass in passage["bogie_masses_kg"])
        console.print(
            f"  bogies (± {max(passage['bogie_masses_sd_kg']) / scale:.1f} {unit} at most): {bogies}"
        )


def _describe_effects(console: Console, passage: dict[str, Any]) -> None:
    facts = []
    if (peak := passage["peak_deck_acceleration_m_s2"]) is not None:
        limit = passage["deck_acceleration_limit_m_s2"]
        facts.append(f"deck acceleration {peak:.2g} m/s² ({'OVER' if peak > limit else 'within'} {limit:g})")
    if passage["dynamic_amplification"] is not None:
        facts.append(f"dynamic amplification {passage['dynamic_amplification']:.2f}")
    if passage["frequency_hz"] is not None:
        facts.append(
            f"frequency {passage['frequency_hz']:.3f} ± {max(passage['frequency_sd_hz'], 0.001):.3f} Hz"
        )
    if passage["damping"] is not None:
        facts.append(f"damping {passage['damping']:.1%}")
    if facts:
        console.print(f"  {', '.join(facts)}")
    for name, point in passage["fatigue"].items():
        damage = (
            "" if point["damage"] is None else f", damage {point['damage']:.2g} ± {point['damage_sd']:.1g}"
        )
        console.print(
            f"  {name}: largest stress range {max(point['ranges_pa'], default=0) / 1e6:.3g} MPa{damage}"
        )
