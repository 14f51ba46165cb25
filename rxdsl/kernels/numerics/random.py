"""One xoshiro256++ stream (Blackman and Vigna) for each run."""

import math

import numpy as np

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.simd import Lanes, as_bits, as_float, as_int
from rxdsl.jit.structs import Struct
from rxdsl.kernels.numerics.maths import ONE

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
MIX_2 = np.uint64(0x94D049BB133111EB)
TAIL = 7.69711747013104972  # where a ziggurat of 256 layers under exp(-x) gives way to the tail
NORMAL_TAIL = 3.6541528853610088


def _ziggurat() -> tuple[Array, Array]:
    """Widths and heights of 256 layers of equal area. The lowest includes the tail."""
    area = (TAIL + 1) * math.exp(-TAIL)
    widths = [TAIL + 1, TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([math.exp(-width) for width in widths])


def _normal_ziggurat() -> tuple[Array, Array]:
    """Likewise under exp(-x^2 / 2)."""
    heights = [0.0, math.exp(-0.5 * NORMAL_TAIL**2)]
    area = NORMAL_TAIL * heights[1] + math.sqrt(math.pi / 2) * math.erfc(NORMAL_TAIL / math.sqrt(2))
    widths = [area / heights[1], NORMAL_TAIL]
    while len(widths) < 256:
        heights.append(heights[-1] + area / widths[-1])
        widths.append(math.sqrt(-2 * math.log(heights[-1])))
    return np.array([*widths, 0.0]), np.array([*heights, 1.0])


LAYER_WIDTH, LAYER_HEIGHT = _ziggurat()
NORMAL_WIDTH, NORMAL_HEIGHT = _normal_ziggurat()


def key_for(seed: int, *purpose: int) -> Array:
    """Keys for different purposes give independent streams."""
    return np.random.SeedSequence(seed, spawn_key=purpose).generate_state(4, np.uint64)


@routine
def xoshiro(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """64 random bits, and the next state."""
    total = a + d
    bits = ((total << 23) | (total >> 41)) + a
    c ^= a
    d ^= b
    return bits, a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)


@routine
def one_to_two(bits: Lanes) -> Lanes:
    """A uniform number in [1, 2)."""
    return as_float((bits >> 12) | ONE)


@routine
def _scramble(z: np.uint64) -> np.uint64:
    """The output function of SplitMix64, a bijection."""
    z = (z ^ (z >> 30)) * MIX_1
    z = (z ^ (z >> 27)) * MIX_2
    return z ^ (z >> 31)


class Random(Struct):
    """The four words of the generator's state."""

    a: np.uint64 = np.uint64(0)
    b: np.uint64 = np.uint64(0)
    c: np.uint64 = np.uint64(0)
    d: np.uint64 = np.uint64(0)

    def seed(self, key: Array, run: int) -> None:
        """Start the stream of one run. No two runs of a key start alike."""
        step = as_bits(run) * GOLDEN
        self.a = _scramble(key[0] + step)
        self.b = _scramble(key[1] + step)
        self.c = _scramble(key[2] + step)
        self.d = _scramble(key[3] + step)

    def bits(self) -> np.uint64:
        bits, self.a, self.b, self.c, self.d = xoshiro(self.a, self.b, self.c, self.d)
        return bits

    def uniform(self) -> float:
        """In [0, 1)."""
        return as_int(self.bits() >> 11) * 2.0**-53

    def below(self, count: int) -> int:
        return int(self.uniform() * count)

    def exponential(self) -> float:
        """Positive, with mean 1, by the ziggurat method of Marsaglia and Tsang."""
        offset = 0.0
        while True:
            bits = self.bits()
            layer = bits & 255
            x = as_int((bits >> 11) | 1) * 2.0**-53 * LAYER_WIDTH[layer]
            if x < LAYER_WIDTH[layer + 1]:
                return offset + x
            if layer == 0:
                offset += TAIL
            elif self._is_under_curve(layer, x):
                return offset + x

    def normal(self) -> float:
        """Standard, by a ziggurat too."""
        bits = self.bits()
        layer = bits & 255
        x = (as_int(bits) >> 11) * 2.0**-52 * NORMAL_WIDTH[layer]
        return x if abs(x) < NORMAL_WIDTH[layer + 1] else self._normal_at_an_edge(layer, x)

    @cold
    def _normal_at_an_edge(self, layer: np.uint64, x: float) -> float:
        while abs(x) >= NORMAL_WIDTH[layer + 1]:
            if layer == 0:
                beyond = self.exponential() / NORMAL_TAIL
                while 2.0 * self.exponential() < beyond * beyond:
                    beyond = self.exponential() / NORMAL_TAIL
                return math.copysign(NORMAL_TAIL + beyond, x)
            low = NORMAL_HEIGHT[layer]
            if low + self.uniform() * (NORMAL_HEIGHT[layer + 1] - low) < math.exp(-0.5 * x * x):
                return x
            bits = self.bits()
            layer = bits & 255
            x = (as_int(bits) >> 11) * 2.0**-52 * NORMAL_WIDTH[layer]
        return x

    @cold
    def _is_under_curve(self, layer: np.uint64, x: float) -> bool:
        low = LAYER_HEIGHT[layer]
        high = LAYER_HEIGHT[layer + 1]
        return low + self.uniform() * (high - low) < math.exp(-x)
