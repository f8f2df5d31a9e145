"""Random numbers, and lives drawn through the cumulative hazard.

Each stream is a SplitMix64 counter. A run's streams depend only on the seed and the run's number,
and each clock has its own, so a change to one law leaves the other clocks' draws as they were.

See Steele, Lea and Flood (2014), "Fast splittable pseudorandom number generators", ACM SIGPLAN Notices
49(10), 453-472.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from statespace.solvers.methods.simulation.kernel.inner import inlined, inner
from statespace.solvers.methods.simulation.kernel.records import EXPONENTIAL, FIXED, WEIBULL

__all__ = [
    "LOG_HAZARDS",
    "draw_life",
    "hazard_at",
    "mixed",
    "rounded",
    "seed_streams",
    "stream_of",
    "time_at",
    "uniform",
]

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

# The grid of tabulated laws is fine where most lives fall, and coarse in the early tail.
_LOWEST, _JOINT, _HIGHEST, _COARSE, _FINE = -136.0, -8.0, 6.5, 8, 256
_JOINT_INDEX = int((_JOINT - _LOWEST) * _COARSE)
LOG_HAZARDS = np.concatenate((np.arange(_LOWEST, _JOINT, 1 / _COARSE), np.arange(_JOINT, _HIGHEST, 1 / _FINE)))


@inlined
def mixed(bits: Any) -> Any:
    """A hash of 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * _MIXERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MIXERS[1]
    return bits ^ (bits >> np.uint64(31))


@inlined
def seed_streams(streams: Any, seed: int, run: int) -> None:
    """Start a run's streams, 2**40 draws apart."""
    key = mixed(mixed(np.uint64(seed) + _STRIDE) + np.uint64(run) * _STRIDE)
    for stream in range(len(streams)):
        streams[stream] = key + (np.uint64(stream) << np.uint64(40)) * _STRIDE


@inlined
def stream_of(streams: Any, trial: Any, clock: int) -> int:
    """A clock's stream. Stream 0 serves everything else, and the trials that were split off."""
    return 1 + (clock & (len(streams) - 2)) if trial.is_main else 0


@inlined
def uniform(streams: Any, stream: int) -> float:
    """A number strictly between 0 and 1."""
    streams[stream] += _STRIDE
    return (np.int64(mixed(streams[stream]) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def rounded(streams: Any, mean: float) -> int:
    """One of the two whole numbers around `mean`, with that mean."""
    return int(mean + uniform(streams, 0))


@inlined
def time_at(law: Any, tables: Any, hazard: float) -> float:
    """The age at which a law with a density reaches this cumulative hazard."""
    if law.family == EXPONENTIAL:
        return hazard
    if law.family == WEIBULL and law.shape == 2:
        return law.scale * math.sqrt(hazard)
    log_hazard = math.log(max(hazard, 1e-300))
    if law.family == WEIBULL:
        return law.scale * math.exp(log_hazard / law.shape)
    place = _JOINT_INDEX + (log_hazard - _JOINT) * (_FINE if log_hazard >= _JOINT else _COARSE)
    point = min(max(int(place), 0), tables.shape[1] - 2)
    below = tables[law.table, point]
    return law.low + math.exp(below + (place - point) * (tables[law.table, point + 1] - below))


@inner
def hazard_at(law: Any, tables: Any, age: float) -> float:
    """The inverse of `time_at`."""
    if law.family == EXPONENTIAL:
        return age
    if age <= law.low:
        return 0.0
    if law.family == WEIBULL:
        scaled = age / law.scale
        return scaled * scaled if law.shape == 2 else math.pow(scaled, law.shape)
    log_age, point, width = math.log(age - law.low), 0, tables.shape[1] - 1
    while width > 1:
        # By a mask, since a processor cannot foresee a binary search.
        point += (width >> 1) & -int(tables[law.table, point + (width >> 1)] < log_age)
        width -= width >> 1
    below = tables[law.table, point]
    place = point + (log_age - below) / (tables[law.table, point + 1] - below) - _JOINT_INDEX
    return math.exp(min(_JOINT + place / (_FINE if place >= 0 else _COARSE), 700.0))


@inlined
def draw_life(law: Any, tables: Any, age: float, streams: Any, stream: int) -> float:
    """The age at which a clock will fire, given that it has reached `age`."""
    if law.family == FIXED:
        return law.scale
    hazard = -math.log(uniform(streams, stream))
    if age > 0:
        hazard += hazard_at(law, tables, age)
    return max(time_at(law, tables, hazard), age)
