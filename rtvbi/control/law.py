"""A control law, and the linear model of the whole loop that it makes with a plant.

    uₖ = pₖ + Δuₖ      pₖ = N (x_op − x_static)      Δuₖ = −Kₓ (x̂ₖ − x_op) − Kₛ Δŝₖ − Σᵢ Kᵢ Δuₖ₋ᵢ

x̂ is the filter's modal state, x_op the quasi-static operating point, ŝ the actuators' modelled position.
The past commands carry the state across the delay. The plan p cancels the load that the triggers have
announced; it is no feedback, so it has no part in the loop's stability.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rtvbi.arrays import Floats
from rtvbi.estimation.bridge_model import BridgeModel, FilterTuning
from rtvbi.mechanics.actuator import CLOSES, MEAN
from rtvbi.mechanics.modal import ModalBridge
from rtvbi.mechanics.oscillator import discretise


@dataclass(frozen=True, eq=False)
class Law:
    state_gain: Floats
    """Kₓ: (actuators, 2 modes)."""
    stroke_gain: Floats
    """Kₛ: (actuators, actuators)."""
    past_gains: Floats
    """Kᵢ: (delay in samples, actuators, actuators), newest command first."""
    cancel: Floats
    """N: (actuators, modes), the strokes that shift the served modes by a unit each."""
    tuning: FilterTuning
    centred: bool


class Driven(NamedTuple):
    """A bridge with its actuators, z = (x, s): zₖ₊₁ = `transition` zₖ + `control` uₖ, y = `gauges` z."""

    transition: Floats
    control: Floats
    gauges: Floats


def driven(bridge: ModalBridge, model: BridgeModel) -> Driven:
    steps = discretise(bridge.omega, bridge.zeta, model.period)
    push, closes, mean = steps.held @ bridge.stroke_input, model.drives[:, CLOSES], model.drives[:, MEAN]
    transition = scipy.linalg.block_diag(steps.transition, np.diag(1 - closes))
    transition[: len(push), len(push) :] = push * (1 - mean * closes)
    control = np.vstack([push * mean * closes, np.diag(closes)])
    return Driven(transition, control, np.hstack([bridge.observation, bridge.stroke_direct])[: model.gauges])


def filter_gain(model: BridgeModel, tuning: FilterTuning, without: int | None = None) -> Floats:
    """The gain that the live filter settles to, with all gauges or `without` one."""
    transition, noise = model.steps.transition, model.noise()
    seen = model.bridge.observation[: model.gauges] / np.sqrt(noise)[:, None]
    if without is not None:
        seen[without] = 0
    # A mode that is neither damped nor seen has no steady state: let it fade, too slowly to matter.
    spread = scipy.linalg.solve_discrete_are(
        transition.T * (1 - 1e-7), seen.T, model.tuned_process(tuning), np.eye(model.gauges)
    )
    return np.linalg.solve(seen @ spread @ seen.T + np.eye(model.gauges), seen @ spread).T / np.sqrt(noise)


def delay_taps(delay: float, period: float) -> tuple[int, float]:
    """A delay as whole samples, and the share of the command before that."""
    whole = int(delay / period + 1e-6)
    return whole, max(delay / period - whole, 0.0)


class ClosedLoop(NamedTuple):
    """The state is (plant, the controller's prediction of its own model, past commands)."""

    transition: Floats
    from_noise: Floats
    plant_states: int


def close_loop(
    law: Law, own: Driven, gain: Floats, assumed: tuple[int, float], plant: Driven, true: tuple[int, float]
) -> ClosedLoop:
    """`own` is the controller's model, with the filter's `gain`; `assumed` and `true` are delay taps."""
    actuators, (inner, outer) = len(law.stroke_gain), (len(own.transition), len(plant.transition))
    depth = max(len(law.past_gains), *(whole + (share > 1e-6) for whole, share in (assumed, true)))
    size = outer + inner + depth * actuators
    # Each block of rows below is a signal, as a function of the loop's state and the gauges' noise.
    x, prediction, past, noise = np.split(np.eye(size + len(own.gauges)), [outer, outer + inner, size])
    corrected = np.vstack([gain, np.zeros((actuators, gain.shape[1]))])
    estimate = prediction + corrected @ (plant.gauges @ x + noise - own.gauges @ prediction)
    older = list(past.reshape(depth, actuators, past.shape[1]))
    command = -np.hstack([law.state_gain, law.stroke_gain]) @ estimate
    command -= sum(weight @ before for weight, before in zip(law.past_gains, older, strict=False))
    commands = [command, *older]

    def stepped(system: Driven, state: Floats, taps: tuple[int, float]) -> Floats:
        whole, share = taps
        acting = commands[whole] * (1 - share) + commands[min(whole + 1, depth)] * share
        return system.transition @ state + system.control @ acting

    whole = np.vstack([stepped(plant, x, true), stepped(own, estimate, assumed), *commands[:depth]])
    return ClosedLoop(whole[:, :size], whole[:, size:], outer)
