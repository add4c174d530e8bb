"""A world as a user would state it to dakit, in physical units, and a result back in z."""

import numpy as np
from scipy.special import expit, logit

import dakit as dk
from tests.crossings.worlds import CURVES, STEP


class Statement:
    def __init__(self, world, mixed):
        self.world, self.mixed = world, mixed
        # A method in physical units takes a law to first order, so its errors are of 3%.
        self.width = 1.0 if mixed or world.law == "gaussian" else 0.03
        self.unit, self.bound = (1e-7, 1e-3) if world.units else (1.0, 0.0)
        self.offset, self.degree, self.start = (
            (288.0, 0.1, 1.7e9) if world.units else (0.0, 1.0, 0.0)
        )

    def lawful(self, z):
        """The physical value of an even component."""
        u, law = self.width * z, self.world.law
        if law == "gaussian":
            return self.unit * u
        if law == "lognormal":
            return self.unit * np.exp(u)
        return self.bound + self.unit * (-np.exp(u) if law == "reverse" else expit(u))

    def standard(self, x):
        """The z of an even component."""
        law = self.world.law
        ratio = (x if law in ("gaussian", "lognormal") else x - self.bound) / self.unit
        inverse = {"gaussian": np.positive, "bounded": logit}.get(law, lambda r: np.log(abs(r)))
        return inverse(ratio) / self.width

    def slope(self, z):
        return np.abs(self.lawful(z + 1e-4) - self.lawful(z - 1e-4)) / 2e-4

    def physical(self, z):
        x, n = np.array(z, dtype=float), self.world.size
        x[..., :n:2], x[..., 1:n:2] = (
            self.lawful(x[..., :n:2]),
            self.offset + self.degree * x[..., 1:n:2],
        )
        return x

    def in_z(self, x):
        z, n = np.array(x, dtype=float), self.world.size
        z[..., :n:2], z[..., 1:n:2] = (
            self.standard(z[..., :n:2]),
            (z[..., 1:n:2] - self.offset) / self.degree,
        )
        return z

    def errors(self, covariance, additive=False):
        """Errors whose covariance in z is given; `additive` ones are those of a curved sensor."""
        law, even = "gaussian" if additive else self.world.law, range(0, self.world.size, 2)
        scales = np.resize(
            [self.unit if law == "gaussian" else self.width, self.degree], self.world.size
        )
        kinds = {
            "gaussian": {},
            "lognormal": {"lognormal": even},
            "reverse": {"reverse_lognormal": dict.fromkeys(even, self.bound)},
            "bounded": {"bounded": dict.fromkeys(even, (self.bound, self.bound + self.unit))},
        }
        return dk.Errors(covariance * np.outer(scales, scales), **kinds[law])

    def model(self):
        world, n = self.world, self.world.size
        if world.law == "gaussian" and not (
            world.parameter or world.units or world.model_error in ("slow", "fast")
        ):
            return dk.LinearModel(world.propagator(STEP), dt=STEP)

        def step(x, t0, t1, forcing=0.0):
            M = world.propagator(t1 - t0)
            forced = np.multiply.outer(forcing, M[:n, -1]) * world.parameter
            return self.physical(self.in_z(x) @ M[:n, :n].T + forced)

        return dk.Model(step, vectorized=True, parameters={"forcing": 0.0})

    def gain(self, t):
        """The factor by which the direct sensors multiply."""
        return 1 + self.world.varying * t / (1 + t)

    def h(self, t):
        curve, gains = CURVES[self.world.h], np.resize([1.0, self.gain(t)], self.world.size)
        if curve is None or (curve is np.exp and self.world.law == "lognormal" and self.mixed):
            return np.diag(gains) if self.world.varying else None  # the second: additive noise

        def curved(x):
            y = x * gains
            y[..., ::2] = self.unit * curve(self.standard(x[..., ::2]))
            return y

        return dk.ObservationOperator(curved, vectorized=True)

    def problem(self):
        world, n = self.world, self.world.size

        def R(t):
            deviations = np.resize(world.deviations(t) * [1, self.gain(t)], n)
            return self.errors(np.diag(deviations**2), additive=world.h != "straight")

        def Q(t):
            return self.errors(world.noise_rate(t) * np.eye(n))

        def stated(part):
            return dk.TimeVarying(lambda t: part(t - self.start)) if world.varying else part(0.0)

        problem = dk.Problem(
            self.model(),
            self.physical(np.zeros(n)),
            self.errors(world.background[:n, :n]),
            stated(R),
            None if world.is_perfect else stated(Q),
            stated(self.h),
            self.start,
            model_error_step=STEP if world.model_error == "step" else None,
        )
        return (
            dk.augment(problem, forcing=dk.Parameter(0.0, world.background[-1, -1]))
            if world.parameter
            else problem
        )

    def reading(self, reading):
        """A reading's physical value, and the slope of that against the value in z."""
        if reading.component % 2:
            gain = self.gain(self.world.times[reading.time])
            return gain * (self.offset + self.degree * reading.value), gain * self.degree
        if reading.curve:
            return self.unit * reading.value, self.unit
        sign = -1 if self.world.law == "reverse" else 1
        return self.lawful(reading.value), sign * self.slope(reading.value)

    def observations(self):
        world = self.world
        times = self.start + world.times[:-1]
        values = np.full((1 + world.batch, len(times), world.size), np.nan)
        limits = {"below": values[0].copy(), "above": values[0].copy()}
        for run, (_, readings) in enumerate(world.replicates):
            for reading in readings:
                value, slope = self.reading(reading)
                values[run, reading.time, reading.component] = value
                if reading.side:
                    limits["below" if reading.side * slope < 0 else "above"][reading[:2]] = value
        return dk.Observations(
            times, values if world.batch else values[0], **(limits if world.limits else {})
        )

    def estimates(self, result):
        """The analysis and its spread in z, each (runs, T, n)."""
        z, n = self.in_z(result.by_run(result.analysis)), self.world.size
        spread = result.by_run(result.spread).copy()
        logged = self.mixed and self.world.law != "gaussian"
        spread[..., :n:2] /= self.width if logged else self.slope(z[..., :n:2])
        spread[..., 1:n:2] /= self.degree
        return z, spread

    def log_likelihood(self, result):
        """The log likelihood of each replicate's readings in z."""
        jacobians = [
            sum(np.log(abs(self.reading(each)[1])) for each in readings if not each.side)
            for _, readings in self.world.replicates
        ]
        return np.ravel(result.log_likelihood) + jacobians
