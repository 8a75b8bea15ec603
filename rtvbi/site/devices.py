"""The `[[sensor]]`, `[[output]]` and `[[actuator]]` tables."""

from typing import Annotated, Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from rtvbi.errors import InputError
from rtvbi.records.units import unit_factor
from rtvbi.site import fields
from rtvbi.site.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Conflict,
    Duration,
    Index,
    Length,
    Name,
    Number,
    Position,
    Speed,
    Stress,
    Table,
)

SI_UNITS = {
    "displacement": "m",
    "acceleration": "m/s^2",
    "strain": "m/m",
    "stress": "Pa",
    "axle_trigger": "s",
}


class Point(Table):
    """A quantity at a place on the deck."""

    name: Name
    measures: Literal["displacement", "acceleration", "strain", "stress", "axle_trigger"]
    at: Position
    axis: Literal["x", "y"] = "y"
    section_modulus: Annotated[float, fields.unit("m^3"), POSITIVE] | None = None
    youngs_modulus: Stress | None = None
    detail_category: Stress | None = None

    @property
    def si_unit(self) -> str:
        return SI_UNITS[self.measures]

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        needs = {"stress": ["section_modulus"], "strain": ["section_modulus", "youngs_modulus"]}
        for key in needs.get(self.measures, []):
            if getattr(self, key) is None:
                raise Conflict(key, f"is needed to turn the bending moment into {self.measures}")
        if self.axis == "x" and self.measures not in ("displacement", "acceleration"):
            raise Conflict("axis", f"does not apply to {self.measures}")
        return self


class Output(Point):
    """A virtual sensor."""

    measures: Literal["displacement", "acceleration", "strain", "stress"]


class Sensor(Point):
    noise: Annotated[float, NOT_NEGATIVE] = 0.0
    model_error: Annotated[float, NOT_NEGATIVE] = 0.0
    gain: Number = 1.0
    unit: str | None = None
    column: Any = None

    @field_validator("noise", "model_error", mode="before")
    @classmethod
    def _in_the_sensors_unit(cls, value: Any, info: ValidationInfo) -> float:
        if "measures" not in info.data:
            return 0.0  # `measures` itself is being refused
        return fields.quantity(value, SI_UNITS[info.data["measures"]])

    @field_validator("column")
    @classmethod
    def _name_or_number(cls, value: Any) -> Any:
        if not (isinstance(value, str) or (type(value) is int and value >= 1)):
            raise ValueError("must be a column's name, or its number counted from 1")
        return value

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if self.gain == 0:
            raise Conflict("gain", "must not be zero")
        if self.measures == "axle_trigger":
            return self
        if self.noise == 0:
            raise Conflict("noise", f"give the sensor's standard deviation, above zero, in {self.si_unit}")
        try:
            unit_factor(self.unit or self.si_unit, self.si_unit)
        except InputError as error:
            raise Conflict("unit", str(error)) from None
        return self


class Actuator(Table):
    """Changes the length of one frame element. A limit left out is no limit."""

    name: Name
    member: tuple[Index, Index]
    stroke: Length | None = None
    max_rate: Speed | None = None
    lag: Duration = 0.0
    feedback: bool = True
