"""How much the deck moved in a simulated passage."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from rtvbi.arrays import Floats

SETTLING_S = 0.5
OVERRUN_S = 0.05


def deck_figures(
    displacement: Floats, velocity: Floats, rate: float, on_bridge: tuple[float, float], coach_time: float
) -> dict[str, float | None]:
    """The histories are (samples, deck points). The RMS figures are None if the passage was too short."""
    time = np.arange(len(displacement)) / rate
    judged = (time >= on_bridge[0] + SETTLING_S) & (time <= on_bridge[1] + OVERRUN_S)
    figures: dict[str, float | None] = {"peak_deflection_m": float(np.abs(displacement).max(initial=0))}
    if not judged.any():
        return figures | {"oscillation_rms_m": None, "velocity_rms_m_s": None}
    mean = uniform_filter1d(displacement, max(1, round(coach_time * rate)), axis=0, mode="nearest")
    return figures | {
        "oscillation_rms_m": float(np.sqrt(np.mean((displacement - mean)[judged] ** 2))),
        "velocity_rms_m_s": float(np.sqrt(np.mean(velocity[judged] ** 2))),
    }
