"""What a finished passage weighed, and how sure that is."""

from typing import Any

import numpy as np

from rtvbi.analysis.crossing import Crossing
from rtvbi.analysis.decay import Decay, free_decay
from rtvbi.analysis.locating import Weigher, Withheld, locate
from rtvbi.analysis.signals import Signals
from rtvbi.analysis.stiffness import StiffnessTracker
from rtvbi.analysis.timing import loaded_span
from rtvbi.analysis.weighing import Weights, weigh
from rtvbi.arrays import Floats
from rtvbi.estimation.bridge_model import BridgeModel
from rtvbi.estimation.capture import Capture
from rtvbi.mechanics.modal import ModalBridge
from rtvbi.site import models
from rtvbi.site.schema import Site

KEYS = (
    *("entry_time_s", "exit_time_s", "speed_m_s", "direction", "axles"),
    *("mean_axle_mass_kg", "mean_axle_mass_sd_kg", "total_mass_kg", "total_mass_sd_kg"),
    *("bogie_masses_kg", "bogie_masses_sd_kg", "bogie_axles", "peak_deflection_m"),
    *("frequency_hz", "frequency_sd_hz", "stiffness_factor", "withheld"),
)
TRAIN_SHIFT = 0.005
"""How far a train shifts the bridge's frequencies while it is on it."""
MISFIT_SHARE = 0.5
"""The share of what the model leaves unexplained that may be an error of scale."""
EXACT_MISFIT = 0.005
"""The fit leaves this much even when the model is the bridge."""
FIT_ERROR = 0.001
"""From the fit's own shortcuts: few bins, a grid of cells, a free decay that wraps around."""
SUSPENSION_DOUBT = (0.45, 0.6)
"""The share of the suspension's effect that is in doubt: when the site states it, and when it does not."""


class PassageAnalyst:
    """Give it a site's passages in order: it follows the bridge's stiffness from one to the next."""

    def __init__(self, site: Site) -> None:
        self._site = site
        if site.has_bridge and not site.on_board:
            self.model, bridge = BridgeModel(site), site.bridge
            self._frequency = float(self.model.bridge.omega[0] / (2 * np.pi))
            doubts = bridge.stiffness_uncertainty, bridge.mass_uncertainty or 0
            self._stiffness = StiffnessTracker(self._frequency, *doubts)

    def analyse(self, capture: Capture) -> dict[str, Any] | None:
        """None if nothing crossed the bridge. What cannot be told is None, and `withheld` says why."""
        result: dict[str, Any] = dict.fromkeys(KEYS)
        if capture.summary is not None:
            return result | capture.summary
        result["warnings"] = [f"sensor {name} was {fault}" for name, fault in capture.faults.items()]
        self._stiffness.move_to(capture.start)
        sees_load = not self.model.bridge.accelerometer[: self.model.gauges].all()
        try:
            found = locate(self.model, capture, self._weigh_with(None))
        except Withheld as withheld:
            span = loaded_span(self.model, capture) or (None, None)
            result.update(entry_time_s=span[0], exit_time_s=span[1], withheld=str(withheld))
            if sees_load and span[0] is not None and not capture.faults:
                result["peak_deflection_m"] = capture.peak_deflection
            return result | (_timing(withheld.crossing) if withheld.crossing else {})
        if found is None:
            return None
        signals, weights = found
        decay = free_decay(self.model.bridge, signals, weights.crossing.exit)
        if decay:
            result.update(frequency_hz=decay.frequency, frequency_sd_hz=decay.frequency_sd)
            if self._site.estimator.track_frequency:
                self._stiffness.update(decay, 1.5 * _inexactness(weights))
            weights = self._weigh_with(decay)(signals, weights.crossing)
        result.update(_timing(weights.crossing), **self._masses(weights))
        result.update(peak_deflection_m=capture.peak_deflection, stiffness_factor=self._stiffness.factor)
        result["warnings"] += self._notes(signals, weights)
        return result

    def weigh(
        self,
        bridge: ModalBridge,
        doubt: float,
        signals: Signals,
        guess: Crossing,
        shares: Floats | None = None,
    ) -> Weights:
        """`doubt` is the relative standard deviation of `bridge`'s frequencies."""
        groups, suspension = (
            guess.layout.groups(models.main_span(self._site)),
            models.suspension_of(self._site),
        )
        error = float(np.hypot(doubt, TRAIN_SHIFT))
        return weigh(bridge, signals, guess, groups, self.model.reference_mass, error, suspension, shares)

    def _weigh_with(self, decay: Decay | None) -> Weigher:
        factor, doubt, mass = self._stiffness.factor, np.sqrt(self._stiffness.variance) / 2, 1.0
        if decay:
            mass, doubt = (
                factor * (self._frequency / decay.frequency) ** 2,
                decay.frequency_sd / decay.frequency,
            )
        bridge = self.model.bridge.scaled(factor, mass)
        return lambda signals, guess: self.weigh(bridge, doubt, signals, guess)

    def _scale_variance(self, weights: Weights) -> float:
        """Of what multiplies every axle alike."""
        bridge, stated = self._site.bridge, models.suspension_of(self._site) is not None
        variance = self._stiffness.variance / self._stiffness.factor**2 + self._stiffness.unconfirmed**2 / 2
        if bridge.mass_uncertainty is None:  # a model that misses the signals may miss the bridge's mass too
            variance = max(variance, min(4 * _inexactness(weights), bridge.stiffness_uncertainty) ** 2)
        suspension = SUSPENSION_DOUBT[not stated] * weights.suspension_effect
        return variance + (MISFIT_SHARE * weights.misfit) ** 2 + suspension**2 + FIT_ERROR**2

    def _masses(self, weights: Weights) -> dict[str, Any]:
        masses, groups = weights.masses, weights.crossing.layout.groups(models.main_span(self._site))
        covariance = weights.covariance + self._scale_variance(weights) * np.outer(masses, masses)
        return {
            "mean_axle_mass_kg": float(masses.mean()),
            "mean_axle_mass_sd_kg": float(np.sqrt(covariance.mean())),
            "total_mass_kg": float(masses.sum()),
            "total_mass_sd_kg": float(np.sqrt(covariance.sum())),
            "bogie_masses_kg": [float(masses[group].sum()) for group in groups],
            "bogie_masses_sd_kg": [
                float(np.sqrt(covariance[np.ix_(group, group)].sum())) for group in groups
            ],
            "bogie_axles": [[axle + 1 for axle in group] for group in groups],
        }

    def _notes(self, signals: Signals, weights: Weights) -> list[str]:
        notes = list(weights.crossing.notes)
        if self._stiffness.unconfirmed:
            notes.append(
                f"the free decay implies a stiffness {self._stiffness.unconfirmed:+.0%} off, which weather "
                "cannot do; it is not used unless the next passage agrees. Check the bridge, or calibrate"
            )
        unused = [
            gauge.name for number, gauge in enumerate(self._site.gauges) if number not in signals.gauges
        ]
        if unused:
            notes.append(f"weighed without {', '.join(unused)}")
        worst = np.argmax(weights.residuals / (signals.noise + signals.model_error))
        if weights.misfit > 2 * EXACT_MISFIT and weights.residuals[worst] > 2 * signals.model_error[worst]:
            notes.append(
                f"the model leaves {weights.misfit:.1%} of the signals unexplained, most of all at "
                f"{self._site.gauges[signals.gauges[worst]].name}; check that sensor, or calibrate the site"
            )
        blocks = [
            np.ix_(group, group) for group in weights.crossing.layout.groups(models.main_span(self._site))
        ]
        after, before = (
            sum(matrix[b].sum() for b in blocks) for matrix in (weights.covariance, weights.prior)
        )
        if len(blocks) > 1 and after > before / 2:
            notes.append(
                "the sensors can hardly tell one bogie from the next, so their masses lean on the mean"
            )
        return notes


def _inexactness(weights: Weights) -> float:
    """How far the bridge is from its model."""
    return max(weights.misfit - EXACT_MISFIT, 0.0)


def _timing(crossing: Crossing) -> dict[str, Any]:
    return {
        "entry_time_s": crossing.entry,
        "exit_time_s": crossing.exit,
        "speed_m_s": crossing.speed,
        "direction": "forward" if crossing.direction > 0 else "reverse",
        "axles": len(crossing.times),
    }


def passage_warnings(passages: list[dict[str, Any]], first_number: int = 1) -> list[str]:
    """What a user must know of these passages, for a command's list of warnings."""
    if not passages:
        return ["no passage was found: nothing in the record shows a train or a crossing"]
    warnings = []
    for number, passage in enumerate(passages, first_number):
        if passage["withheld"] and "envelope" not in passage:  # on board, no weight is expected
            warnings.append(f"passage {number}: no weight: {passage['withheld']}")
        warnings += [f"passage {number}: {text}" for text in passage["warnings"]]
    return warnings
