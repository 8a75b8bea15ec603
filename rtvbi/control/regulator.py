"""The discrete linear-quadratic regulator."""

import numpy as np
import scipy.linalg

from rtvbi.arrays import Floats
from rtvbi.errors import InputError


def lqr(
    transition: Floats,
    control: Floats,
    state_cost: Floats,
    effort_cost: Floats,
    period: float,
    cross: Floats | None = None,
) -> Floats:
    """K for u = −K x, which minimises Σ xᵀQx + uᵀRu + 2 xᵀNu. Refuses a loop that would not settle."""
    cross = np.zeros_like(control) if cross is None else cross
    # The gain does not depend on the costs' common scale; the solver's accuracy does.
    scale = np.trace(effort_cost)
    q, r, n = (
        (state_cost + state_cost.T) / 2 / scale,
        (effort_cost + effort_cost.T) / 2 / scale,
        cross / scale,
    )
    try:
        cost = scipy.linalg.solve_discrete_are(transition, control, q, r, s=n)
        gain = np.linalg.solve(r + control.T @ cost @ control, control.T @ cost @ transition + n.T)
    except (np.linalg.LinAlgError, ValueError):
        gain = np.zeros_like(control.T)
    # The solver may return without complaint for a mode that nothing reaches, so look at the result.
    poles = np.linalg.eigvals(transition - control @ gain)
    if np.abs(poles).max() > 1 - 1e-9 or not gain.any():
        raise InputError(_why_not(transition, control, period))
    return gain


def _why_not(transition: Floats, control: Floats, period: float) -> str:
    poles, left = scipy.linalg.eig(transition, left=True, right=False)
    swinging = np.flatnonzero(poles.imag > 0)
    swinging = swinging[np.argsort(np.angle(poles[swinging]))]
    if not len(swinging):
        return "no regulator makes this system settle"
    reach = np.linalg.norm(left[:, swinging].conj().T @ control, axis=1)
    worst = int(np.argmin(reach + np.where(np.abs(poles[swinging]) > 1 - 1e-9, 0, 1e30 * reach)))
    frequency = np.angle(poles[swinging[worst]]) / (2 * np.pi * period)
    return (
        f"mode {worst + 1} ({frequency:.3g} Hz) cannot be controlled: the actuators do not reach it and it "
        "does not die out by itself; add or move an actuator, or give the bridge its damping"
    )
