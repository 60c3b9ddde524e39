"""The designs that can be simulated. Rates are instantaneous, per week."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True)
class Design:
    start: dt.date
    weeks: int
    fish: int
    release_weeks: int
    """Two fish in five go in on the first day, and the rest over this many weeks."""
    tag_life_days: int
    mean_delay_s: int
    spacing_m: float | None
    """Between the receivers along the creek. None: only the gate is watched."""
    search_every_days: int | None
    F: float
    M: float
    E: float
    swim_m_s: float
    max_speed_m_s: float
    dolphins: float = 0.0
    piscivores: float = 0.0
    """Predators that carry a tag for 6 to 20 days."""
    late_E: float = 0.0
    """Added to E in the last quarter of the study."""
    cold_spell: bool = False
    outside_line: bool = False
    range_m: float = 330
    probation_days: int = 7
    period: str = "week"
    reporting_rate: float = 0.3
    creek_m: float | None = None
    """None: 5 to 9 km, at random."""
    place: tuple[float, float] | None = None
    """Latitude and longitude of the mouth. None: anywhere on the globe."""
    field_formats: bool = False
    """Write searches as VR100 logs, one receiver as a plain table and another gzipped."""


DESIGNS = {
    "winter": Design(
        dt.date(2021, 11, 8),
        weeks=24,
        fish=70,
        release_weeks=8,
        tag_life_days=196,
        mean_delay_s=120,
        spacing_m=1000,
        search_every_days=14,
        F=0.012,
        M=0.002,
        E=0.025,
        swim_m_s=0.11,
        max_speed_m_s=0.9,
        dolphins=0.003,
        late_E=0.1,
        cold_spell=True,
    ),
    "spring": Design(
        dt.date(2022, 4, 4),
        weeks=14,
        fish=75,
        release_weeks=5,
        tag_life_days=80,
        mean_delay_s=90,
        spacing_m=550,
        search_every_days=7,
        F=0.01,
        M=0.012,
        E=0.13,
        swim_m_s=0.06,
        max_speed_m_s=0.5,
        dolphins=0.008,
        piscivores=0.07,
        outside_line=True,
    ),
    "gate_only": Design(
        dt.date(2021, 3, 8),
        weeks=52,
        fish=90,
        release_weeks=34,
        tag_life_days=641,
        mean_delay_s=150,
        spacing_m=None,
        search_every_days=28,
        F=0.016,
        M=0.005,
        E=0.03,
        swim_m_s=0.12,
        max_speed_m_s=1.0,
        late_E=0.06,
        range_m=430,
        probation_days=14,
        period="4 weeks",
    ),
    "example": Design(
        dt.date(2023, 4, 3),
        weeks=10,
        fish=20,
        release_weeks=1,
        tag_life_days=120,
        mean_delay_s=1800,
        spacing_m=900,
        search_every_days=14,
        F=0.03,
        M=0.03,
        E=0.05,
        swim_m_s=0.05,
        max_speed_m_s=0.7,
        creek_m=3000,
        place=(35.07, -76.6),
        field_formats=True,
        reporting_rate=0.5,
    ),
}
