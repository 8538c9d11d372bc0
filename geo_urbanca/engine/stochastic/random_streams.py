"""Random numbers keyed by run, demand and proposal, so that scenarios use common random numbers.

A stream is one 64-bit word in an array, advanced as in SplitMix64 (Steele, Lea and Flood, 2014).
"""

from __future__ import annotations

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from geo_urbanca.engine.stochastic.kernels import part

Stream = NDArray[np.uint64]
_STEP = np.uint64(0x9E3779B97F4A7C15)


def stream_key(seed: int, run: int, name: str) -> np.uint64:
    """Return the key of one demand in one run. Adding a process leaves the others' keys as they were."""
    sequence = np.random.SeedSequence(seed, spawn_key=(run, zlib.crc32(name.encode())))
    return sequence.generate_state(1, np.uint64)[0]


@part
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@part
def seek(stream: Stream, key: np.uint64, number: int) -> None:
    """Move to the start of the numbered substream of `key`."""
    stream[0] = _mix(key + _mix(np.uint64(number) * _STEP + _STEP))


@part
def uniform(stream: Stream) -> float:
    """Draw from (0, 1), far enough from 1 that a multiple of it stays below the multiplier."""
    stream[0] += _STEP
    return (np.int64(_mix(stream[0]) >> np.uint64(14)) + 0.5) * 2.0**-50


@part
def _log_gamma(stream: Stream, shape: float) -> float:
    """Draw a gamma variate (Marsaglia and Tsang, 2000) as its logarithm, which cannot underflow."""
    boost = 0.0
    if shape < 1:
        boost = math.log(uniform(stream)) / shape
        shape += 1
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = math.sqrt(-2 * math.log(uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
        v = 1 + c * x
        if v > 0:
            v = v * v * v
            # Written as "not above" so that a shape that is not a number cannot loop for ever.
            if not math.log(uniform(stream)) > x * x / 2 + d - d * v + d * math.log(v):
                return math.log(d * v) + boost
        elif v != v:
            return v


@part
def beta(stream: Stream, mean: float, concentration: float) -> float:
    """Draw from the beta distribution with this mean, whose two shapes add up to `concentration`."""
    gap = _log_gamma(stream, (1 - mean) * concentration) - _log_gamma(stream, mean * concentration)
    return 1 / (1 + math.exp(min(gap, 700.0)))
