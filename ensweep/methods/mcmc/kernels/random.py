"""Random numbers from SplitMix64, whose whole state is one word in an array."""

import math

import numpy as np

from ensweep.methods.mcmc.kernels.bits import Word
from ensweep.methods.mcmc.kernels.jit import inline, routine

STRIDE = np.uint64(0x9E3779B97F4A7C15)
# No `uniform` draw has a smaller logarithm.
LEAST_LOG_UNIFORM = -37.0
# A Beta draw is kept this far from 0 and 1, so that its logarithms are finite.
EDGE = 1e-15


def new_generator(seed: int, stream: int = 0) -> np.ndarray:
    return np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)


@inline
def scramble(counter: Word) -> Word:
    word = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def random_word(rng: np.ndarray) -> Word:
    rng[0] += STRIDE
    return scramble(rng[0])


@inline
def uniform(rng: np.ndarray) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(random_word(rng) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def below(rng: np.ndarray, count: int) -> int:
    return int(uniform(rng) * count)


@inline
def other_than(rng: np.ndarray, count: int, excluded: int) -> int:
    drawn = below(rng, count - 1)
    return drawn + (drawn >= excluded)


@inline
def normal(rng: np.ndarray) -> float:
    return math.sqrt(-2.0 * math.log(uniform(rng))) * math.cos(2.0 * math.pi * uniform(rng))


@routine
def gamma(rng: np.ndarray, shape: float) -> float:
    """Marsaglia and Tsang's method."""
    scale = 1.0
    if shape < 1.0:
        scale = uniform(rng) ** (1.0 / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    while True:
        x = normal(rng)
        v = (1.0 + c * x) ** 3
        if v <= 0.0:
            continue
        u = uniform(rng)
        if u < 1.0 - 0.0331 * x**4 or math.log(u) < 0.5 * x * x + d * (1.0 - v + math.log(v)):
            return max(d * v * scale, 1e-300)


@routine
def beta(rng: np.ndarray, a: float, b: float) -> float:
    x = gamma(rng, a)
    return min(max(x / (x + gamma(rng, b)), EDGE), 1.0 - EDGE)


@inline
def shuffle(rng: np.ndarray, values: np.ndarray) -> None:
    for last in range(len(values) - 1, 0, -1):
        chosen = below(rng, last + 1)
        values[last], values[chosen] = values[chosen], values[last]
