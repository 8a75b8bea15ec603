"""The tables that only the simulator reads: `[passage]` and `[simulation]` with its faults."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtvbi.limits import MAX_SIMULATED_MODES
from rtvbi.site.fields import Conflict, Count, Duration, Index, Number, Position, Share, Speed, Table, unit


class Passage(Table):
    speed: Annotated[Speed, Field(le=250)]
    start: Position | None = None
    direction: Literal["forward", "reverse"] | None = None
    acceleration: Annotated[float, unit("m/s^2"), Field(ge=-10, le=10)] = 0.0
    accelerates_from: Duration = 0.0


FAULT_NEEDS = {
    "dropout": ("sensor",),
    "spike": ("sensor", "size"),
    "bias": ("sensor", "size"),
    "stuck_sensor": ("sensor",),
    "clip": ("sensor", "size"),
    "delay": ("size",),
    "jitter": ("size",),
    "loss": ("size",),
    "missed_trigger": ("sensor", "axle"),
    "bounce": ("sensor", "axle"),
    "stuck_actuator": ("actuator",),
}
TRIGGER_FAULTS = ("missed_trigger", "bounce")


class Fault(Table):
    kind: str
    sensor: str | None = None
    actuator: str | None = None
    axle: Count | None = None
    size: float | str | None = None
    start: Duration = 0.0
    duration: Duration | None = None

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if self.kind not in FAULT_NEEDS:
            raise Conflict("kind", f"{self.kind!r} is not one of: {', '.join(FAULT_NEEDS)}")
        for key in ("sensor", "actuator", "axle", "size"):
            needed = key in FAULT_NEEDS[self.kind]
            if needed != (getattr(self, key) is not None):
                raise Conflict(
                    key, f"{'is needed for' if needed else 'does not apply to'} a {self.kind} fault"
                )
        return self


class Simulation(Table):
    modes: Annotated[Count, Field(le=MAX_SIMULATED_MODES)] | None = None
    load_scatter: Share = 0.0
    seed: Index = 0
    frequency_factor: Annotated[Number, Field(ge=0.2, le=5)] = 1.0
    delay: Annotated[Duration, Field(le=1)] = 0.0
    fault: list[Fault] = []
