"""Small seeded problems that combine the features, in standard variables z. It imports no dakit.

Even components carry the error law and the curved or censored sensor; odd ones are Gaussian and
seen directly. A parameter is one more component, a constant forcing.
"""

import functools
import itertools
import zlib
from dataclasses import asdict, dataclass

import numpy as np
from scipy.integrate import quad
from scipy.linalg import block_diag, expm

from tests.crossings.oracle import Reading, joint_covariance, posterior

STEP = 0.25  # of model error, where it has one
CURVES = {"straight": None, "curved": lambda z: np.expm1(0.1 * z) / 0.1, "steep": np.exp}


@dataclass(frozen=True)
class World:
    law: str = "gaussian"
    h: str = "straight"
    model_error: str = "none"
    gaps: bool = False
    limits: bool = False
    varying: bool = False
    parameter: bool = False
    batch: bool = False
    units: bool = False
    few: bool = False

    def __str__(self):
        chosen = {key: level for key, level in asdict(self).items() if level}
        return "-".join(key if level is True else level for key, level in chosen.items())

    @property
    def pairs(self):
        return 5 if self.few else 1

    @property
    def size(self):
        """The number of components, without the parameter."""
        return 2 * self.pairs

    @property
    def times(self):
        """The observation times, and one later time to forecast."""
        lengths = np.resize([1.0, 2.0, 1.0] if self.gaps else [1.0], 40 if self.few else 3)
        return np.cumsum([*lengths, 2.0])

    @property
    def background(self):
        B = np.kron(np.eye(self.pairs), [[1.0, 0.4], [0.4, 1.0]])
        return block_diag(B, 0.04) if self.parameter else B

    def propagator(self, duration):
        rate = {"slow": 0.01, "fast": 2.0}.get(self.model_error, 0.05 if self.is_perfect else 0.3)
        return _propagator(rate, self.pairs, self.parameter, duration)

    @property
    def is_perfect(self):
        return self.model_error == "none"

    def noise_rate(self, t):
        """The variance that each component gains per unit of time."""
        rate = {"none": 0.0, "fast": 4.0}.get(self.model_error, 0.4)
        return rate * (1 + 0.8 * np.cos(2 * np.pi * t) if self.varying else 1)

    def deviations(self, t):
        """The errors of the two kinds of sensor."""
        return np.array([0.05 if self.h == "steep" else 0.5, 0.7]) * (
            1 + self.varying * t / (1 + t)
        )

    def steps(self, t0, t1):
        """The (M, Q) of an interval. A fast model's error acts all the time, as in nature."""
        step = {"step": STEP, "fast": 0.01}.get(self.model_error, t1 - t0)
        edges = np.linspace(t0, t1, round((t1 - t0) / step) + 1)
        noisy = np.diag(np.arange(len(self.background)) < self.size)
        gained = (quad(self.noise_rate, *ends)[0] for ends in itertools.pairwise(edges))
        return [(self.propagator(step), variance * noisy) for variance in gained]

    @functools.cached_property
    def intervals(self):
        return [self.steps(*ends) for ends in itertools.pairwise([0.0, *self.times])]

    @functools.cached_property
    def replicates(self):
        """The truth (T + 1, n) and the readings of each replicate."""
        rng = np.random.default_rng(zlib.crc32(str(self).encode()))
        truths = [self._truth(rng) for _ in range(1 + self.batch)]
        return [(z, list(self._readings(truths, run, rng))) for run, z in enumerate(truths)]

    def _truth(self, rng):
        z, states = np.linalg.cholesky(self.background) @ rng.normal(size=len(self.background)), []
        for steps in self.intervals:
            for M, Q in steps:
                z = M @ z + np.sqrt(np.diag(Q)) * rng.normal(size=len(z))
            states.append(z)
        states = np.array(states)
        if self.h == "steep" and not self.few:  # a surprise, for which one linear step cannot do
            column = self.covariance[:, :, 0, 0]
            states += column / column[0, 0] * (-1.5 - states[0, 0] + 3.5 * (not self.limits))
        return states

    def _readings(self, truths, run, rng):
        for k, i in itertools.product(range(len(self.times) - 1), range(self.size)):
            curve = None if i % 2 else CURVES[self.h]
            seen, deviation = curve or float, self.deviations(self.times[k])[i % 2]
            value, side = seen(truths[run][k, i]) + deviation * rng.normal(), 0
            if self.limits and i % 2 == 0 and k % 3 != 1:
                way = 1 if k % 3 else -1
                # In a short run the limit is one that the first replicate is sure to reach.
                limit = seen(0.5 * way if self.few else truths[0][k, i] - 0.3 * way)
                if way * (value - limit) > 0 or not (run or self.few):
                    value, side = limit, way
            if not (self.gaps and (k % 3 == 1 + run or (k % 3, i % 2) == (2 - run, 1))):
                yield Reading(k, i, value, deviation, curve, side)

    @functools.cached_property
    def covariance(self):
        return joint_covariance(self.background, self.intervals)

    @functools.cached_property
    def exact(self):
        """For each replicate, the posterior of the whole run given the readings up to each time."""
        return [
            [
                posterior(self.covariance, [each for each in readings if each.time <= k])
                for k in range(len(self.times) - 1)
            ]
            for _, readings in self.replicates
        ]


@functools.cache
def _propagator(rate, pairs, parameter, duration):
    F = np.kron(np.eye(pairs), rate * np.array([[-1.0, 0.6], [-0.4, -0.5]]))
    if parameter:
        F = block_diag(F, 0.0)
        F[1:-1:2, -1] = 1.0
    return expm(F * duration)


def covering(levels, known=(), **fixed):
    """Worlds in which, with the `known` ones, every level of a feature meets every other's."""

    def met(world):
        return set(itertools.combinations([(key, getattr(world, key)) for key in levels], 2))

    every = [
        World(**dict(zip(levels, c, strict=True)), **fixed)
        for c in itertools.product(*levels.values())
    ]
    np.random.default_rng(0).shuffle(every)
    pairs = {world: met(world) for world in every}
    missing, chosen = set().union(*pairs.values()).difference(*map(met, known)), []
    while missing:
        chosen.append(max(every, key=lambda world: len(pairs[world] & missing)))
        missing -= pairs[chosen[-1]]
    return chosen
