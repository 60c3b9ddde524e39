"""The many spellings of what a tag's sensor measures."""

from __future__ import annotations

import re
from typing import NamedTuple

RAW_COUNT = "ADC"
DEPTH, TEMPERATURE, ACCELERATION = "m", "°C", "m/s2"
STANDARD_GRAVITY, METRES_IN_A_FOOT = 9.80665, 0.3048


class Scale(NamedTuple):
    """A reading times the slope, plus the intercept, is in ``unit``: one of our three."""

    unit: str
    slope: float = 1.0
    intercept: float = 0.0


SPELLINGS = {
    r"m|met(er|re)s?|dbars?|decibars?": Scale(DEPTH),
    r"cm": Scale(DEPTH, 0.01),
    r"ft|feet": Scale(DEPTH, METRES_IN_A_FOOT),
    r"(deg(rees?)?)?(c|celsius|centigrade)": Scale(TEMPERATURE),
    r"(deg(rees?)?)?(f|fahrenheit)": Scale(TEMPERATURE, 5 / 9, -32 * 5 / 9),
    r"(m|met(er|re)s?)(per)?s(ec|econd)?(2|s|squared)": Scale(ACCELERATION),
    r"g": Scale(ACCELERATION, STANDARD_GRAVITY),
}
SENSORS = {"depth|pressure|p": DEPTH, "temp(erature)?|t": TEMPERATURE, "accel(eration|erometer)?|a": ACCELERATION}
"""The names and makers' letters of sensors, whose readings are in our units unless they say otherwise."""


def _bare(text: str) -> str:
    """Also without what a wrong encoding puts before a degree sign or a square."""
    return re.sub(r"[^a-z0-9]", "", text.casefold().replace("²", "2"))


def unit_of_sensor(name: object) -> str | None:
    return next((unit for pattern, unit in SENSORS.items() if re.fullmatch(pattern, _bare(str(name)))), None)


def scale_of(unit: object) -> Scale | None:
    """Of a unit, a sensor's name, or both as in ``Depth (ft)``. None for a raw count, or one that is not known."""
    text = _bare(unit) if isinstance(unit, str) else ""
    if len(text) > 1 and (own := unit_of_sensor(text)):
        return Scale(own)
    named = "(depth|pressure|temp(erature)?|accel(eration)?)?"
    return next((scale for pattern, scale in SPELLINGS.items() if re.fullmatch(f"{named}({pattern})", text)), None)
