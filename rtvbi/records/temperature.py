"""Temperatures, whose scales differ by an offset as well as a factor."""

import re
import unicodedata

from rtvbi.errors import InputError

SCALES = {"c": (1.0, 0.0), "k": (1.0, -273.15), "f": (5 / 9, -160 / 9)}


def celsius_scale(unit: str) -> tuple[float, float]:
    """The factor and the offset that turn a value in `unit` into °C."""
    spelling = re.sub(r"^(°|o|deg(rees?)?\.?)[ _]?", "", unicodedata.normalize("NFKC", unit).strip().lower())
    if spelling not in (*SCALES, "celsius", "kelvin", "fahrenheit"):
        raise InputError(f"the unit {unit!r} is not a temperature; expected °C, K or °F")
    return SCALES[spelling[0]]


def to_kelvins(text: str) -> float:
    """A difference of temperature, such as "1 K"."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(.*)", text)
    if match is None:
        raise InputError(f'{text!r} is not a number with a unit, such as "0.5 K"')
    return float(match[1]) * celsius_scale(match[2] or "K")[0]
