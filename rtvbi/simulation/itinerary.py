"""Where a simulation starts and when it ends."""

from typing import NamedTuple

import numpy as np

from rtvbi.errors import InputError
from rtvbi.records.profile import Profile
from rtvbi.simulation.train import Journey, journey_of
from rtvbi.site.schema import Site

AFTERMATH_S = 5.0
USUAL_DISTANCE_M = 200.0


class Itinerary(NamedTuple):
    journey: Journey
    on_bridge: tuple[float, float]
    """When the first axle enters and the last one leaves; without a bridge, the whole drive."""
    duration: float


def itinerary(site: Site, profile: Profile | None) -> Itinerary:
    """Without a bridge, a vehicle drives the length of a measured profile, unless told otherwise."""
    journey = journey_of(site)
    if site.has_bridge:
        on_bridge = journey.on_bridge(site.bridge.length)
        return Itinerary(journey, on_bridge, on_bridge[1] + AFTERMATH_S)
    if not site.on_board and site.sensors:
        raise InputError(f"bridge: simulating the sensor {site.sensors[0].name!r} needs a [bridge] table")
    distance, direction = USUAL_DISTANCE_M, journey.direction
    if profile:
        near, far = profile.distance[[0, -1]][::direction]
        journey = journey_of(site, usual_start=near + direction * journey.layout.offsets[-1])
        distance = direction * (far - journey.start)
    distance = (site.passage and site.passage.distance) or distance
    if distance <= 0:
        raise InputError("passage.start: the vehicle starts beyond the end of track.profile")
    duration = float(journey.times_at(journey.start + direction * distance)[0])
    if np.isnan(duration):
        raise InputError(f"passage.acceleration: the vehicle would stop before it has gone {distance:g} m")
    return Itinerary(journey, (0.0, duration), duration)
