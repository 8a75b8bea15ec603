"""The coupled bridge, train and actuators, stepped in compiled code.

A sprung axle obeys z̈ + 2ζω ż + ω² z = ω² w + 2ζω ẇ, where w is the deck's displacement under it, and
pushes on the deck with −m (g + z̈). Each step predicts the deck with the old forces, steps the axles,
and steps the deck again with the new forces.
"""

import math

import numpy as np

from rtvbi.arrays import Floats
from rtvbi.compiled import Box, Struct, allocate, entry_point, fill, inlined, kernel, struct
from rtvbi.limits import MAX_ACTUATORS, MAX_AXLES, MAX_FRAME_NODES, MAX_OUTPUTS, MAX_SENSORS
from rtvbi.limits import MAX_SIMULATED_MODES as MODES
from rtvbi.mechanics.actuator import move
from rtvbi.mechanics.modal import GRAVITY, GRID, Probe, acceleration_modes
from rtvbi.mechanics.oscillator import advance, discretise
from rtvbi.simulation.train import Journey
from rtvbi.site import models
from rtvbi.site.schema import Site

LONGEST_STEP_S = 1e-3
PROBES = MAX_SENSORS + MAX_OUTPUTS + MAX_FRAME_NODES
PLANT = struct(
    **dict.fromkeys(("modes", "felt_modes", "probes", "deck_start", "axles", "actuators", "substeps"), "u4"),
    **dict.fromkeys(("step", "length", "time", "peak_acceleration", "peak_rate"), "f8"),
    **dict.fromkeys(("start", "direction", "speed", "acceleration", "accelerates_from", "sprung"), "f8"),
    **dict.fromkeys(("omega", "zeta", "eta", "eta_dot", "force", "new_force", "push"), ("f8", MODES)),
    **dict.fromkeys(("trial", "trial_dot", "eta_ddot"), ("f8", MODES)),
    **dict.fromkeys(("offset", "mass", "spring", "damper", "z", "z_dot", "drive"), ("f8", MAX_AXLES)),
    **dict.fromkeys(("contact", "place"), ("f8", MAX_AXLES)),
    **dict.fromkeys(("command", "stroke", "jammed"), ("f8", MAX_ACTUATORS)),
    **dict.fromkeys(("value", "rate"), ("f8", PROBES)),
    steps=("f8", (MODES, 2, 4)),
    axle_steps=("f8", (MAX_AXLES, 2, 4)),
    drives=("f8", (MAX_ACTUATORS, 4)),
    shapes=("f8", (GRID + 1, MODES)),
    load_residual=("f8", (GRID + 1, PROBES)),
    stroke_input=("f8", (MODES, MAX_ACTUATORS)),
    stroke_residual=("f8", (PROBES, MAX_ACTUATORS)),
    probe_shapes=("f8", (PROBES, MODES)),
    accelerometer=("u1", PROBES),
)


@inlined
def _cell(p: Struct, x: float) -> tuple[int, float]:
    place = x / p.length * GRID
    index = min(int(place), GRID - 1)
    return index, place - index


@inlined
def _gather_forces(p: Struct) -> None:
    for j in range(p.modes):
        p.new_force[j] = 0.0
    for i in range(p.axles):
        if 0 <= p.place[i] <= p.length:
            k, share = _cell(p, p.place[i])
            for j in range(p.modes):
                p.new_force[j] += p.contact[i] * (p.shapes[k, j] * (1 - share) + p.shapes[k + 1, j] * share)


@inlined
def _try_deck(p: Struct) -> None:
    _gather_forces(p)
    for j in range(p.modes):
        before, after = p.force[j] + p.push[j], p.new_force[j] + p.push[j]
        p.trial[j], p.trial_dot[j] = advance(p.steps, j, p.eta[j], p.eta_dot[j], before, after)


@inlined
def _step_axles(p: Struct, velocity: float) -> None:
    for i in range(p.axles):
        w = w_dot = 0.0
        if 0 <= p.place[i] <= p.length:
            k, share = _cell(p, p.place[i])
            for j in range(p.modes):
                rise = p.shapes[k + 1, j] - p.shapes[k, j]
                shape = p.shapes[k, j] + rise * share
                w += shape * p.trial[j]
                w_dot += shape * p.trial_dot[j] + velocity * rise * GRID / p.length * p.trial[j]
        drive = p.spring[i] * w + p.damper[i] * w_dot
        p.z[i], p.z_dot[i] = advance(p.axle_steps, i, p.z[i], p.z_dot[i], p.drive[i], drive)
        p.drive[i] = drive
        p.contact[i] = -p.mass[i] * (GRAVITY + drive - p.spring[i] * p.z[i] - p.damper[i] * p.z_dot[i])


@inlined
def _step_actuators(p: Struct) -> None:
    for j in range(p.modes):
        p.push[j] = 0.0
    for a in range(p.actuators):
        position, mean = move(p.drives, a, p.stroke[a], p.stroke[a] if p.jammed[a] else p.command[a])
        p.peak_rate = max(p.peak_rate, abs(position - p.stroke[a]) / p.step)
        p.stroke[a] = position
        for j in range(p.modes):
            p.push[j] += p.stroke_input[j, a] * mean


@inlined
def _accelerations(p: Struct) -> None:
    for j in range(p.modes):
        force = p.force[j] - p.omega[j] * (p.omega[j] * p.eta[j] + 2 * p.zeta[j] * p.eta_dot[j])
        for a in range(p.actuators):
            force += p.stroke_input[j, a] * p.stroke[a]
        p.eta_ddot[j] = force
    for n in range(p.deck_start, p.probes):
        felt = 0.0
        for j in range(p.felt_modes):
            felt += p.probe_shapes[n, j] * p.eta_ddot[j]
        p.peak_acceleration = max(p.peak_acceleration, abs(felt))


@inlined
def _read_probes(p: Struct) -> None:
    for n in range(p.probes):
        value = rate = 0.0
        for j in range(p.modes):
            value += p.probe_shapes[n, j] * (p.eta_ddot[j] if p.accelerometer[n] else p.eta[j])
            rate += p.probe_shapes[n, j] * p.eta_dot[j]
        for a in range(p.actuators):
            value += p.stroke_residual[n, a] * p.stroke[a]
        p.value[n], p.rate[n] = value, rate
    for i in range(p.axles):
        if 0 <= p.place[i] <= p.length:
            k, share = _cell(p, p.place[i])
            for n in range(p.probes):
                residual = p.load_residual[k, n] * (1 - share) + p.load_residual[k + 1, n] * share
                p.value[n] += p.contact[i] * residual


@kernel
def _tick(box: Box) -> None:
    p = box[0]
    for _ in range(p.substeps):
        p.time += p.step
        since = max(p.time - p.accelerates_from, 0.0)
        if p.acceleration < 0:
            since = min(since, -p.speed / p.acceleration)  # a train that has stopped stays there
        travel = p.speed * (min(p.time, p.accelerates_from) + since) + p.acceleration * since**2 / 2
        for i in range(p.axles):
            p.place[i] = p.start + p.direction * (travel - p.offset[i])
        _step_actuators(p)
        _try_deck(p)
        if p.sprung:
            _step_axles(p, p.direction * (p.speed + p.acceleration * since))
            _try_deck(p)
        for j in range(p.modes):
            p.eta[j], p.eta_dot[j], p.force[j] = p.trial[j], p.trial_dot[j], p.new_force[j]
        _accelerations(p)
    _read_probes(p)


class Plant:
    """The arrays are live views: `commands` and `jammed` go in; the others come out of `tick`."""

    def __init__(self, site: Site) -> None:
        modes = site.simulation.modes or max(10, models.estimator_modes(site) + 3)
        deck = [Probe(x) for x in models.deck_points(site)]
        self.bridge = bridge = models.modal_bridge(site, modes, deck).scaled(
            site.simulation.frequency_factor**2
        )
        substeps = math.ceil(1 / site.sample_rate / LONGEST_STEP_S - 1e-9)
        self._step = step = 1 / site.sample_rate / substeps
        self._suspension = models.suspension_of(site)
        probes, gauges, actuators = len(bridge.accelerometer), len(site.gauges), len(site.actuators)
        still = ~bridge.accelerometer
        self.record = p = allocate(PLANT)
        fill(p, modes=bridge.modes, felt_modes=acceleration_modes(bridge.omega), actuators=actuators)
        fill(p, probes=probes, deck_start=probes - len(deck), accelerometer=bridge.accelerometer)
        fill(p, substeps=substeps, step=step, length=bridge.length, drives=models.drives_of(site, step))
        fill(
            p, omega=bridge.omega, zeta=bridge.zeta, steps=discretise(bridge.omega, bridge.zeta, step).packed
        )
        fill(p, shapes=bridge.shapes, stroke_input=bridge.stroke_input, probe_shapes=bridge.probe_shapes)
        fill(
            p,
            load_residual=bridge.load_residual * still,
            stroke_residual=bridge.stroke_residual * still[:, None],
        )
        self.commands, self.strokes, self.jammed = (
            p[key][:actuators] for key in ("command", "stroke", "jammed")
        )
        self.gauges, self.outputs = p["value"][:gauges], p["value"][gauges : probes - len(deck)]
        self.deck, self.deck_velocity = (p[key][probes - len(deck) : probes] for key in ("value", "rate"))
        self._tick = entry_point(_tick, p)

    def send(self, journey: Journey, masses: Floats) -> None:
        """Start a train on its way. The bridge goes on from where it is."""
        p, rest = self.record, np.zeros_like(masses)
        fill(
            p,
            time=0,
            axles=len(masses),
            offset=journey.layout.offsets,
            mass=masses,
            contact=-GRAVITY * masses,
        )
        fill(p, start=journey.start, direction=journey.direction, speed=journey.speed, z=rest, z_dot=rest)
        fill(p, acceleration=journey.acceleration, accelerates_from=journey.accelerates_from, drive=rest)
        fill(p, peak_acceleration=0, peak_rate=0)
        if self._suspension:
            # Every axle has the same spring and damper, so a heavier one is slower and less damped.
            omega, zeta = (value * np.sqrt(masses.mean() / masses) for value in self._suspension)
            steps = discretise(omega, zeta, self._step).packed
            fill(p, sprung=1, spring=omega**2, damper=2 * zeta * omega, axle_steps=steps)

    def tick(self) -> None:
        """Move on by one sample period."""
        self._tick()
