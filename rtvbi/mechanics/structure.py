"""A bridge as finite elements: its matrices, its modes, and what happens along its deck."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import dist, prod
from typing import Literal, NamedTuple

import numpy as np
import scipy.linalg

from rtvbi.arrays import Floats
from rtvbi.errors import InputError
from rtvbi.mechanics import elements

Effect = Literal["x", "y", "moment"]
"""Horizontal or vertical displacement, or the bending moment, positive when sagging."""


class Element(NamedTuple):
    start: int
    end: int
    bending: float
    axial: float
    mass_per_length: float


class Patch(NamedTuple):
    """A stretch of a beam whose bending stiffness is multiplied by `factor`."""

    start: float
    end: float
    factor: float


@dataclass(frozen=True)
class Structure:
    """Node n has the freedoms 3n (x), 3n + 1 (y) and 3n + 2 (rotation). `deck` runs in order of x."""

    nodes: list[tuple[float, float]]
    elements: list[Element]
    deck: list[int]
    fixed: frozenset[int]

    @cached_property
    def stations(self) -> Floats:
        """The deck nodes' positions from the start of the bridge."""
        x = np.array([self.nodes[node][0] for node in self.deck])
        return x - x[0]

    @cached_property
    def free(self) -> list[int]:
        return [freedom for freedom in range(3 * len(self.nodes)) if freedom not in self.fixed]

    @cached_property
    def matrices(self) -> tuple[Floats, Floats]:
        """Stiffness and consistent mass over the free freedoms."""
        stiffness, mass = np.zeros((2, 3 * len(self.nodes), 3 * len(self.nodes)))
        for element in self.elements:
            length, turn, freedoms = self._geometry(element.start, element.end)
            block = np.ix_(freedoms, freedoms)
            stiffness[block] += (
                turn.T @ elements.stiffness_matrix(length, element.bending, element.axial) @ turn
            )
            mass[block] += turn.T @ elements.mass_matrix(length, element.mass_per_length) @ turn
        keep = np.ix_(self.free, self.free)
        return stiffness[keep], mass[keep]

    @cached_property
    def modes(self) -> tuple[Floats, Floats]:
        """Circular frequencies in rising order, and shapes (freedoms, modes) of unit modal mass."""
        stiffness, mass = self.matrices
        if not self.free:
            raise InputError("bridge.supports: every node is fixed, so nothing can move")
        scale = np.sqrt(np.diag(stiffness))
        if np.linalg.eigvalsh(stiffness / np.outer(scale, scale))[0] < 1e-12:
            raise InputError(
                'bridge.supports: the bridge is free to move as a whole; fix at least "xy" and "y"'
            )
        # Solved for 1/ω², so that the lowest modes are the most accurate.
        flexibility, shapes = scipy.linalg.eigh(mass, stiffness)
        omega = 1 / np.sqrt(np.maximum(flexibility[::-1], 1e-16 * flexibility[-1]))
        return omega, shapes[:, ::-1] * omega

    def deck_rows(self, x: Floats, effect: Effect) -> Floats:
        """Rows (points, freedoms) that give the effect at the deck positions `x`."""
        rows = np.zeros((len(x), 3 * len(self.nodes)))
        spans, fractions = self._locate(x)
        for span in np.unique(spans):
            a, b = self.deck[span], self.deck[span + 1]
            length, turn, freedoms = self._geometry(a, b)
            along, across, curvature = elements.shape_functions(fractions[spans == span], length)
            cos, sin = turn[0, :2]
            local = {
                "x": cos * along - sin * across,
                "y": sin * along + cos * across,
                "moment": self.element(a, b).bending * curvature,
            }[effect]
            rows[np.ix_(spans == span, freedoms)] = local @ turn
        return rows[:, self.free]

    def within_element(self, at: float, effect: Effect, load_x: Floats) -> Floats:
        """What the nodes do not show of the effect at `at`, under a unit upward force at `load_x`."""
        (span,), (fraction,) = self._locate(np.array([at]))
        load_spans, load_fractions = self._locate(load_x)
        a, b = self.deck[span], self.deck[span + 1]
        length, turn, _ = self._geometry(a, b)
        cos, sin = turn[0, :2]
        bending = self.element(a, b).bending
        deflection, curvature = elements.clamped_response(fraction, load_fractions, length, bending)
        local = {"x": -sin * deflection, "y": cos * deflection, "moment": bending * curvature}[effect]
        return np.where(load_spans == span, cos * local, 0.0)

    def actuator_force(self, a: int, b: int) -> Floats:
        """The nodal forces for each metre by which the element from `a` to `b` is lengthened: EA/l."""
        length, turn, freedoms = self._geometry(a, b)
        force = np.zeros(3 * len(self.nodes))
        force[freedoms] = self.element(a, b).axial / length * (turn[3] - turn[0])
        return force[self.free]

    def element(self, a: int, b: int) -> Element:
        return next(element for element in self.elements if {element.start, element.end} == {a, b})

    def _geometry(self, a: int, b: int) -> tuple[float, Floats, list[int]]:
        (xa, ya), (xb, yb) = self.nodes[a], self.nodes[b]
        length = dist(self.nodes[a], self.nodes[b])
        freedoms = [3 * node + k for node in (a, b) for k in range(3)]
        return length, elements.rotation((xb - xa) / length, (yb - ya) / length), freedoms

    def _locate(self, x: Floats) -> tuple[np.ndarray, Floats]:
        spans = np.clip(np.searchsorted(self.stations, x, side="right") - 1, 0, len(self.deck) - 2)
        return spans, (x - self.stations[spans]) / np.diff(self.stations)[spans]


def continuous_beam(
    spans: list[float], bending: float, mass_per_length: float, modes: int, patches: Sequence[Patch] = ()
) -> Structure:
    """A beam on pins, with six elements to a half wave of mode number `modes`: under 0.01 % in frequency."""
    size = sum(spans) / (6 * (modes + len(spans)))
    x, supports = [0.0], [0]
    for span in spans:
        count = max(8, 2 * int(np.ceil(span / size / 2)))
        x += list(x[-1] + np.linspace(0, span, count + 1)[1:])
        supports.append(len(x) - 1)
    deck = list(range(len(x)))
    _snap(x, supports, [edge for start, end, _ in patches for edge in (start, end)])
    return Structure(
        nodes=[(position, 0.0) for position in x],
        elements=[
            Element(a, b, bending * _mean_factor(x[a], x[b], patches), 0.0, mass_per_length)
            for a, b in pairwise(deck)
        ],
        deck=deck,
        fixed=frozenset([3 * node for node in deck] + [3 * node + 1 for node in supports]),
    )


def _snap(x: list[float], supports: list[int], edges: list[float]) -> None:
    """Move the nearest node to each edge, unless that would leave a sliver of an element."""
    held, sliver = set(supports), min(np.diff(x)) / 4
    for edge in edges:
        if x[0] < edge < x[-1] and min(abs(x[node] - edge) for node in held) > sliver:
            after = int(np.searchsorted(x, edge))
            if movable := {after - 1, after} - held:
                node = min(movable, key=lambda node: abs(x[node] - edge))
                x[node] = edge
                held.add(node)


def _mean_factor(a: float, b: float, patches: Sequence[Patch]) -> float:
    """The factor that gives the stretch from `a` to `b` its true flexibility. Overlaps multiply."""
    cuts = sorted({a, b, *(edge for start, end, _ in patches for edge in (start, end) if a < edge < b)})
    flexibility = sum(
        (right - left) / prod(factor for start, end, factor in patches if start <= left < end)
        for left, right in pairwise(cuts)
    )
    return (b - a) / flexibility
