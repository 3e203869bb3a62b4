"""The expected cost of scheduling s MW from a source whose available power W is random.

It is ``direct s + reserve E[max(s - W, 0)] + penalty E[max(W - s, 0)]``. With ``M(s) = E[min(W, s)]``, the two
expectations are ``s - M(s)`` and ``E[W] - M(s)``, so a source need only give M, which here has a closed form.
"""

from abc import abstractmethod
from math import exp, gamma, inf, log, sqrt
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator
from scipy.special import gammainc, ndtr

from ed_plugins._system.hourly import Amount
from ed_plugins._system.record import Number, Record, to_number


def _to_positive(value: Any) -> float:
    number = to_number(value)
    if number <= 0:
        raise ValueError(f"must be above zero, but is {number:g}")
    return number


Positive = Annotated[float, PlainValidator(_to_positive)]


class _Source(Record):
    pmin: Amount
    pmax: Positive
    direct: Number
    reserve: Number
    penalty: Number

    def cost(self, scheduled: float) -> float:
        """Return the expected cost in $/h."""
        delivered = self._delivered(scheduled)
        lacking, unused = scheduled - delivered, self._mean() - delivered
        return self.direct * scheduled + self.reserve * lacking + self.penalty * unused

    @abstractmethod
    def _delivered(self, scheduled: float) -> float:
        """Return ``E[min(W, scheduled)]``, for a schedule from 0 to `pmax`."""

    @abstractmethod
    def _mean(self) -> float:
        """Return ``E[W]``."""

    def _check_within(self, name: str, least: float, most: float, meaning: str) -> None:
        if not least <= getattr(self, name) <= most:
            raise ValueError(
                f"{name}: must be from {least:g} to {most:g}, not {getattr(self, name):g}; it is {meaning}"
            )


class Wind(_Source):
    """A wind farm under a Weibull distribution of speed; see `Unit.wind`."""

    shape: Number
    scale: Positive
    cut_in: Amount
    rated_speed: Number
    cut_out: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_within("shape", 0.2, 50, "the exponent of the Weibull distribution")
        if self.rated_speed <= self.cut_in:
            raise ValueError(f"rated_speed: {self.rated_speed:g} is not above cut_in {self.cut_in:g}")
        if self.cut_out < self.rated_speed:
            raise ValueError(f"cut_out: {self.cut_out:g} is below rated_speed {self.rated_speed:g}")
        return self

    def _delivered(self, scheduled: float) -> float:
        """Integrate ``P(W > w)``: the chance that the speed is above that which gives w, and not above `cut_out`."""
        slope = self.pmax / (self.rated_speed - self.cut_in)
        without_cut_out = slope * (self._mean_up_to(self.cut_in + scheduled / slope) - self._mean_up_to(self.cut_in))
        return without_cut_out - scheduled * exp(-self._hazard(self.cut_out))

    def _mean(self) -> float:
        return self._delivered(self.pmax)

    def _mean_up_to(self, speed: float) -> float:
        """Return ``E[min(V, speed)]`` of the wind's speed V."""
        return self.scale * gamma(1 + 1 / self.shape) * float(gammainc(1 / self.shape, self._hazard(speed)))

    def _hazard(self, speed: float) -> float:
        """Return ``-log P(V > speed)``, but no more than 1,000, where that chance has long been zero in doubles."""
        return float(min(speed / self.scale, 1000 ** (1 / self.shape)) ** self.shape)


class Solar(_Source):
    """A solar plant under a lognormal distribution of irradiance; see `Unit.solar`."""

    mu: Number
    sigma: Positive
    standard_irradiance: Positive
    knee_irradiance: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_within("mu", -20, 20, "the mean of the logarithm of the irradiance")
        self._check_within("sigma", 0, 5, "the standard deviation of the logarithm of the irradiance")
        return self

    def _delivered(self, scheduled: float) -> float:
        if scheduled <= 0:
            return 0.0
        linear = scheduled / self.pmax * self.standard_irradiance
        needed = linear if linear >= self.knee_irradiance else sqrt(linear * self.knee_irradiance)
        return self._mean_below(needed) + scheduled * float(ndtr((self.mu - log(needed)) / self.sigma))

    def _mean(self) -> float:
        return self._mean_below(inf)

    def _mean_below(self, irradiance: float) -> float:
        """Return the part of ``E[W]`` that comes from irradiances below the given one."""
        knee = self.knee_irradiance
        quadratic = self._moment(2, min(irradiance, knee)) / knee
        linear = self._moment(1, max(irradiance, knee)) - self._moment(1, knee)
        return self.pmax / self.standard_irradiance * (quadratic + linear)

    def _moment(self, order: int, irradiance: float) -> float:
        """Return the part of ``E[G^order]`` that comes from irradiances G below the given one."""
        score = (log(irradiance) - self.mu) / self.sigma - order * self.sigma
        return exp(order * self.mu + (order * self.sigma) ** 2 / 2) * float(ndtr(score))
