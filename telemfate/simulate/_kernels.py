"""A fish's wandering along a creek, and the pings that receivers hear."""

import numpy as np

from telemfate.runtime.compiled import kernel

STEP_S = 120.0
BEST_SHARE = 0.9
"""Even beside a receiver some pings collide."""
FALL_OFF = 5.2
"""The logistic slope of hearing: at twice the reach, one ping in 200 is heard."""
FARTHEST_REACHES = 3.5


@kernel
def wander(along: np.ndarray, start: float, low: float, high: float, swim: float, rest_h: float, seed: int) -> None:
    """Bouts of swimming with a pull towards home, between rests that now and then last for weeks."""
    np.random.seed(seed)
    place, velocity, resting = start, 0.0, False
    left = np.random.exponential(6.0) * 3600
    for i in range(len(along)):
        left -= STEP_S
        if left < 0:
            resting = not resting
            left = 3600 * (rest_h * np.exp(1.25 * np.random.normal()) if resting else np.random.exponential(5.0))
        if not resting:
            pull = (start - place) / (high - low) * swim * 0.95
            velocity += (pull - velocity) * 0.04 + swim * 0.28 * np.random.normal()
            place += velocity * STEP_S
            if not low <= place <= high:
                place, velocity = min(max(place, low), high), -velocity
        along[i] = place


@kernel
def listen(
    time: np.ndarray, x: np.ndarray, y: np.ndarray, reach: np.ndarray, stations: np.ndarray, seed: int, out: np.ndarray
) -> int:
    """Rows of station and second for each ping heard. ``reach`` is the distance at which half the usual share is."""
    np.random.seed(seed)
    size = 0
    for i in range(len(time)):
        for s in range(len(stations)):
            east, north = x[i] - stations[s, 0], y[i] - stations[s, 1]
            farthest = FARTHEST_REACHES * reach[i]
            if not (abs(east) < farthest and abs(north) < farthest):  # also where the place is NaN
                continue
            metres = np.hypot(east, north)
            if metres >= farthest:
                continue
            if np.random.random() < BEST_SHARE / (1 + np.exp((metres / reach[i] - 1) * FALL_OFF)):
                out[size, 0], out[size, 1] = s, int(time[i])
                size += 1
    return size
