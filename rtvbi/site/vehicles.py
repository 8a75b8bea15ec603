"""The `[vehicle]` table: an HSLM train or any list of axles."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtvbi.limits import MAX_AXLES
from rtvbi.site.fields import Conflict, Count, Force, Frequency, Position, Rayleigh, Share, Table


class Suspension(Table):
    """Makes each axle a mass on a spring and damper, sized at the train's mean axle mass."""

    frequency: Frequency
    damping: Share | None = None
    rayleigh: Rayleigh | None = None

    @model_validator(mode="after")
    def _one_kind_of_damping(self) -> Self:
        if self.damping is not None and self.rayleigh is not None:
            raise Conflict("damping", "give damping or rayleigh, not both")
        return self


class Hslm(Table):
    kind: Literal["hslm"]
    type: Literal["A1", "A2", "A3", "A4", "A5", "A6", "A7", "A8", "A9", "A10"]
    suspension: Suspension | None = None


class Axles(Table):
    kind: Literal["axles"]
    offsets: Annotated[list[Position], Field(min_length=1, max_length=MAX_AXLES)]
    loads: list[Force] | None = None
    bogies: list[Count] | None = None
    suspension: Suspension | None = None

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        count = len(self.offsets)
        if any(b <= a for a, b in pairwise(self.offsets)):
            raise Conflict("offsets", "must increase: each is an axle's distance behind the first")
        if self.loads is not None and len(self.loads) != count:
            raise Conflict("loads", f"has {len(self.loads)} entries for {count} axles")
        if self.bogies is not None and sum(self.bogies) != count:
            raise Conflict("bogies", f"adds up to {sum(self.bogies)} axles, but there are {count}")
        return self
