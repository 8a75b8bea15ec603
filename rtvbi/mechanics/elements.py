"""The planar Euler-Bernoulli element. Its freedoms are (u, v, θ) at the start, then at the end."""

import numpy as np

from rtvbi.arrays import Floats

AXIAL = [0, 3]
BENDING = [1, 2, 4, 5]


def stiffness_matrix(length: float, bending: float, axial: float) -> Floats:
    pattern = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    return _combine(
        axial / length * np.array([[1, -1], [-1, 1]]), bending / length**3 * np.array(pattern), length
    )


def mass_matrix(length: float, mass_per_length: float) -> Floats:
    pattern = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    mass = mass_per_length * length
    return _combine(mass / 6 * np.array([[2, 1], [1, 2]]), mass / 420 * np.array(pattern), length)


def _combine(axial: Floats, bending: Floats, length: float) -> Floats:
    lever = np.array([1, length, 1, length])
    matrix = np.zeros((6, 6))
    matrix[np.ix_(AXIAL, AXIAL)] = axial
    matrix[np.ix_(BENDING, BENDING)] = bending * np.outer(lever, lever)
    return matrix


def rotation(cos: float, sin: float) -> Floats:
    """Takes global freedoms to the element's own."""
    return np.kron(np.eye(2), np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))


def shape_functions(s: Floats, length: float) -> tuple[Floats, Floats, Floats]:
    """Rows (points, 6) for the axial and transverse displacement and the curvature at fractions `s`."""
    zero = np.zeros_like(s)
    along = [1 - s, zero, zero, s, zero, zero]
    across = [
        zero, 1 - 3 * s**2 + 2 * s**3, length * s * (1 - s) ** 2,
        zero, 3 * s**2 - 2 * s**3, length * s**2 * (s - 1),
    ]  # fmt: skip
    curvature = [
        zero, (12 * s - 6) / length**2, (6 * s - 4) / length,
        zero, (6 - 12 * s) / length**2, (6 * s - 2) / length,
    ]  # fmt: skip
    return np.stack(along, -1), np.stack(across, -1), np.stack(curvature, -1)


def clamped_response(s: float, load_at: Floats, length: float, bending: float) -> tuple[Floats, Floats]:
    """Deflection and curvature at `s` of a clamped element under a unit transverse load at `load_at`.

    The cubic shape functions miss exactly this part, so adding it makes the statics exact.
    """
    # By symmetry, measure from the end that leaves the point before the load.
    x, a = np.where(s <= load_at, s, 1 - s), np.where(s <= load_at, load_at, 1 - load_at)
    scale = (1 - a) ** 2 / bending
    return scale * length**3 * x**2 * (3 * a - (1 + 2 * a) * x) / 6, scale * length * (a - (1 + 2 * a) * x)
