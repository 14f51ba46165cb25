"""Quick draws for methods that fire in bulk: from one stream, or from one in each SIMD lane."""

import math

from rxdsl.jit.compiler import cold, routine
from rxdsl.jit.simd import Lanes, Packed, in_lane, lane_bits, lane_mask, trailing_zeros
from rxdsl.jit.structs import Struct
from rxdsl.kernels.numerics import draws, inversion, maths
from rxdsl.kernels.numerics.inversion import CENTRE, LEAST_VARIANCE
from rxdsl.kernels.numerics.maths import INF, fabs, where
from rxdsl.kernels.numerics.random import Random, one_to_two, xoshiro


@routine
def _large_count(random: Random, mean: float, p: float) -> float:
    w = random.normal()
    count, is_sure = inversion.expanded(w, mean, p)
    return count if is_sure else inversion.summed(0.5 * math.erfc(-w * math.sqrt(0.5)), count, mean, p)


@routine
def poisson(random: Random, mean: float) -> float:
    if mean >= LEAST_VARIANCE:
        return _large_count(random, mean, 0.0) if mean < INF else INF
    return draws.poisson(random, mean) if mean > 0.0 else 0.0


class SingleDraws(Struct):
    """From the stream of one run."""

    random: Random

    def poisson(self, mean: float) -> float:
        return poisson(self.random, mean)

    @cold
    def binomial(self, n: float, p: float) -> float:
        rarer = min(p, 1.0 - p)
        if n * rarer * (1.0 - rarer) >= LEAST_VARIANCE:
            count = _large_count(self.random, n * rarer, rarer)
        else:
            count = inversion.counted_up(self.random.uniform(), n * rarer, rarer)
        return n - count if p > 0.5 else count


class LaneDraws(Struct):
    """What a lane draws does not depend on the other lanes."""

    streams: Packed
    randoms: list[Random]  # per lane, for the few draws that must be made again

    def uniform(self) -> Lanes:
        """In (0, 1)."""
        s = self.streams
        bits, s[0], s[1], s[2], s[3] = xoshiro(s[0], s[1], s[2], s[3])
        return one_to_two(bits) - (1.0 - 2.0**-53)

    def _uniform_in(self, mask: Lanes) -> Lanes:
        """The other streams stay as they are."""
        s = self.streams
        bits, a, b, c, d = xoshiro(s[0], s[1], s[2], s[3])
        s[0] = where(mask, a, s[0])
        s[1] = where(mask, b, s[1])
        s[2] = where(mask, c, s[2])
        s[3] = where(mask, d, s[3])
        return one_to_two(bits) - (1.0 - 2.0**-53)

    def _quantile(self, u: Lanes, mask: Lanes) -> Lanes:
        w = inversion.central_quantile(u)
        tails = lane_bits(mask & (fabs(u - 0.5) > 0.5 - CENTRE))
        while tails:
            lane = trailing_zeros(tails)
            w = where(lane_mask(1 << lane, u), inversion.tail_quantile(in_lane(u, lane)), w)
            tails &= tails - 1
        return w

    @cold
    def _count(self, mean: Lanes, p: Lanes) -> Lanes:
        u = self.uniform()
        is_large = mean * (1.0 - p) >= LEAST_VARIANCE
        count = inversion.counted_up(u, where(is_large, 0.0, mean), p)
        if lane_bits(is_large):
            large, is_sure = inversion.expanded(self._quantile(u, is_large), mean, p)
            count = where(is_large, large, count)
            unsure = lane_bits(is_large & ~is_sure)
            while unsure:
                lane = trailing_zeros(unsure)
                exact = inversion.summed(in_lane(u, lane), in_lane(count, lane), in_lane(mean, lane), in_lane(p, lane))
                count = where(lane_mask(1 << lane, u), exact, count)
                unsure &= unsure - 1
        return count

    def poisson(self, mean: Lanes) -> Lanes:
        return self._count(mean, mean * 0.0)

    def binomial(self, n: Lanes, p: Lanes) -> Lanes:
        rarer = where(p > 0.5, 1.0 - p, p)
        count = self._count(n * rarer, rarer)
        return where(p > 0.5, n - count, count)

    def normal(self, mask: Lanes) -> Lanes:
        return self._quantile(self._uniform_in(mask), mask)

    def gamma(self, shape: Lanes, mask: Lanes) -> Lanes:
        """With scale 1, by the method of Marsaglia and Tsang. `shape` is positive and finite within the mask."""
        raised = where(shape < 1.0, shape + 1.0, shape)
        d = raised - 1.0 / 3.0
        z = self.normal(mask)
        step = z / maths.sqrt(9.0 * d)
        growth = step * (3.0 + step * (3.0 + step))  # (1 + step)^3 - 1
        value = d + d * growth
        u = self._uniform_in(mask)
        doubtful = lane_bits(mask & ~((step > -1.0) & (u < 1.0 - 0.0331 * (z * z) * (z * z))))
        while doubtful:
            lane = trailing_zeros(doubtful)
            level = in_lane(0.5 * z * z - d * growth, lane) + 3.0 * in_lane(d, lane) * math.log1p(in_lane(step, lane))
            if not math.log(in_lane(u, lane)) < level:
                value = where(lane_mask(1 << lane, u), draws.gamma(self.randoms[lane], in_lane(raised, lane)), value)
            doubtful &= doubtful - 1
        is_small = mask & (shape < 1.0)
        if lane_bits(is_small):
            value = where(is_small, value * maths.exp(maths.log(self._uniform_in(is_small)) / shape), value)
        return value
