"""The fish died, and its tag lies where it sank."""

from __future__ import annotations

import numpy as np

from telemfate.errors import listing
from telemfate.evidence.model.instruments.sensors import QUIET
from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.fates.posterior import Posterior
from telemfate.fates.rules.words import days_text


def _signs_since(scene: Scene, fish: int, time: float) -> np.ndarray:
    """Their rows. The last sign is always among them, and the release never."""
    own = np.arange(*scene.signs.offsets[fish : fish + 2])[1:]
    return own[min(np.searchsorted(scene.signs.last[own], time), len(own) - 1) :]


def sentence(posterior: Posterior, record: Record, time: float, longest: float) -> str:
    """``longest`` is the longest stay of any live fish, in days."""
    scene = posterior.scene
    signs, own = scene.signs, _signs_since(scene, record.fish, time)
    if not len(own):
        return f"Dead from about {record.date(time)}."
    if signs.first[own[0]] > time + scene.rules.stationary_days:
        unseen = f"Dead from about {record.date(time)}, and unnoticed at first. "
        return unseen + sentence(posterior, record, signs.first[own[0]], longest)
    start, end = max(signs.first[own[0]], time), signs.last[own[-1]]
    hearings = record.trace.hearings[record.trace.hearings["first"] >= start]
    fixes = record.fixes[(record.fixes["time"] >= start - 1) & np.isfinite(record.fixes["x"])]
    seen = []
    if len(hearings):
        counts = np.bincount(hearings["station"], hearings["count"])
        stations = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        days = int(signs.heard[own].sum())
        names = listing(dict.fromkeys(scene.names[stations]), 4)
        seen.append(f"heard only at {names}, on {days} day{'s' * (days > 1)}")
    if len(fixes):
        points = fixes["x"] + 1j * fixes["y"]
        metres = np.median(abs(points - complex(np.median(points.real), np.median(points.imag))))
        seen.append(f"{len(fixes)} fixes, half within {metres:.0f} m of their middle" if len(fixes) > 1 else "1 fix")
    if (depths := record.depths_since(start)).size and np.isfinite(signs.roughness_m[own]).any():
        seen.append(f"depth flat at {np.median(depths):.1f} m, but for any tide")
    if (classes := posterior.steps["acceleration"][posterior.sign_step[own]]).max() >= 0:
        seen.append(
            f"next to no acceleration on {((classes >= 0) & (classes <= QUIET)).sum()} of {(classes >= 0).sum()} days"
        )
    if (classes := posterior.steps["wandering"][posterior.sign_step[own]]).max() >= 0:
        still = ((classes >= 0) & (classes <= QUIET)).sum()
        seen.append(f"solved positions within their error on {still} of {(classes >= 0).sum()} days")
    if (signals := signs.signal[own][np.isfinite(signs.signal[own])]).size:
        seen.append(f"mortality signal on {signals.sum():.0f} of {len(signals)}")
    if moves := int(posterior.moved[own[1:]].sum()):
        seen.append(f"{moves} apparent move{'s' * (moves > 1)} put down to error or drift")
    beside = f" The longest stay of a live fish here was {days_text(longest)}." if len(hearings) and longest else ""
    if record.date(start) == record.date(end):
        return f"At one place on {record.date(end)}, and not since: {'; '.join(seen)}.{beside}"
    dates = f"from {record.date(start)} to {record.date(end)} ({days_text(max(end - start, 0))})"
    opening = "Taken for a dead tag" if signals.any() else "In one place"  # with a signal, its fixes may be far apart
    return f"{opening} {dates}: {'; '.join(seen)}.{beside}"
