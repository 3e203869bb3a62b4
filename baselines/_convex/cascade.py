"""The program of a form with plants: that of `without_water`, with the water added.

The plants' volumes and then their discharges follow the other variables, by hour and plant. Two constraints for each
hour and plant follow the other constraints::

    v[t] - v[t - 1] + q[t] - arrivals[t] = inflow[t]
    height(v[t], q[t]) - output[t] = 0

An idle plant has an output of zero, and its height may be anything up to that.
"""

import numpy as np

from ed_plugins._system.constraints import plant_states
from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.form import Form
from ed_plugins._system.surfaces import QQ, VQ, VV, Q, V, heights
from ed_plugins._system.water import with_outputs, without_water
from ed_plugins.baselines._convex.program import Point, Program, Stepping, typical_slope
from ed_plugins.baselines._convex.segments import Segments, between_zones
from ed_plugins.baselines._convex.smooth import expand
from ed_plugins.baselines._convex.triplets import Triplets

_LEAST_PRICE = 1e-3
"""The share of a typical slope at which the Hessian counts a surface whose output is worth less."""


def idle_plants(form: Form, x: Floats) -> Bools:
    """Return ``[hour][plant]``: where a surface is not above zero at a point, and need not be."""
    if not form.plants:
        return np.zeros((form.hours, 0), bool)
    plants = form.arrays.plants
    discharges = x.reshape(form.hours, -1)[:, plants.first :]
    return (heights(plants.surfaces, _volumes(form, x), discharges) <= 0) & np.isinf(plants.pmin)


def _volume_limits(form: Form) -> tuple[Floats, Floats]:
    vmin, vmax, v_end = np.transpose([(plant.vmin, plant.vmax, plant.v_end) for plant in form.plants])
    low, high = np.tile(vmin, (form.hours, 1)), np.tile(vmax, (form.hours, 1))
    low[-1] = high[-1] = v_end
    return low, high


def _volumes(form: Form, x: Floats) -> Floats:
    """Return the volumes at a point, moved within their limits. Those of a rough point may drift far beyond."""
    return plant_states(form.arrays, x[None]).volumes[0].clip(*_volume_limits(form))


class CascadeProgram(Program):
    """The program around a point of the form, over segments of `without_water`, whose points its `outputs` are.

    Each discharge is held between the zones around it, and each plant is held `idle` or running. Outputs and volumes
    have their own limits and not those of `reach_of`, which would take a share of the multipliers.
    """

    stepping = Stepping(slope_error=1e-6, free_steps=20, infeasibility_error=1e-8)
    """Water that is worth little leaves the model almost flat. Steps then creep, and seem infeasible to PIQP."""

    def __init__(self, form: Form, segments: Segments, near: Floats, idle: Bools) -> None:
        super().__init__(without_water(form), segments, with_outputs(form, near))
        self._plants = plants = form.arrays.plants
        places = np.arange(idle.size).reshape(idle.shape)
        self._entries = np.arange(form.size).reshape(form.hours, -1)[:, plants.first :]
        self._power = self._first_variable[self._entries]
        self._volume = len(self.lower) + places
        self._discharge = self._volume + idle.size
        self._balance = len(self.floor) + places
        self._surface = self._balance + idle.size
        self._flows = self._flows_of(form)

        self.lower[self._power] = np.maximum(plants.pmin, 0.0)
        self.upper[self._power] = np.where(idle, 0.0, plants.pmax)
        v_low, v_high = _volume_limits(form)
        q_low, q_high = (ends[self._entries] for ends in between_zones(form.arrays, near))
        self.lower = np.append(self.lower, [v_low, q_low])
        self.upper = np.append(self.upper, [v_high, q_high])
        self.start = np.append(self.start, [_volumes(form, near), near[self._entries]]).clip(self.lower, self.upper)

        inflow = np.array([plant.inflow for plant in form.plants], float).T
        inflow[0] += [plant.v_start for plant in form.plants]
        self.floor = np.append(self.floor, [inflow, np.where(idle, -np.inf, 0.0)])
        self.roof = np.append(self.roof, [inflow, np.zeros(idle.shape)])

    def dispatch(self, y: Floats) -> Floats:
        """Return the flat point of the form itself, which has the discharges in the place of the plants' outputs."""
        x = super().dispatch(y)
        x[self._entries] = y[self._discharge]
        return x

    def water_prices(self, multipliers: Floats) -> Floats:
        """Return ``[hour][plant]``: what one more unit of inflow saves."""
        return -multipliers[self._balance]

    def at(self, y: Floats) -> Point:
        """Evaluate the cost and the constraints, with their slopes."""
        dry = super().at(y[: len(self.costs)])
        surfaces, v, q = self._plants.surfaces, y[self._volume], y[self._discharge]
        by_volume = 2 * surfaces[:, VV] * v + surfaces[:, VQ] * q + surfaces[:, V]
        by_discharge = 2 * surfaces[:, QQ] * q + surfaces[:, VQ] * v + surfaces[:, Q]
        slopes = [
            dry.jacobian.own[:3],
            self._flows[:3],
            _flat(self._surface, self._volume, by_volume),
            _flat(self._surface, self._discharge, by_discharge),
            _flat(self._surface, self._power, -np.ones(v.shape)),
        ]
        of_water = [self._flows.times(y)[self._balance], heights(surfaces, v, q) - y[self._power]]
        return Point(
            y=y,
            cost=dry.cost,
            gradient=np.append(dry.gradient, np.zeros(2 * v.size)),
            constraints=np.append(dry.constraints, of_water),
            jacobian=dry.jacobian._replace(own=Triplets.of(slopes, (len(self.floor), len(y)))),
        )

    def hessian(self, y: Floats, multipliers: Floats) -> Triplets:
        """Return the Hessian or its stand-in. Until there are multipliers, an output is worth a typical slope."""
        dry = super().hessian(y[: len(self.costs)], multipliers)
        typical = typical_slope(expand(self.costs, y[: len(self.costs)]).slope)
        least = _LEAST_PRICE * typical if multipliers.any() else typical
        prices = np.maximum(multipliers[self._surface], least)
        surfaces, v, q = self._plants.surfaces, self._volume, self._discharge
        parts = [
            dry[:3],
            _flat(v, v, -2 * prices * surfaces[:, VV]),
            _flat(q, q, -2 * prices * surfaces[:, QQ]),
            _flat(v, q, -prices * surfaces[:, VQ]),
            _flat(q, v, -prices * surfaces[:, VQ]),
        ]
        return Triplets.of(parts, (len(y), len(y)))

    def _convex(self, curvatures: Floats) -> Floats:
        """Let a concave cost give way to its tangent, which is above it. The surfaces keep the steps short."""
        return np.maximum(curvatures, 0.0)

    def _flows_of(self, form: Form) -> Triplets:
        """Return the left sides of the water balances."""
        balance, ones = self._balance, np.ones(self._balance.shape)
        parts = [
            _flat(balance, self._volume, ones),
            _flat(balance[1:], self._volume[:-1], -ones[1:]),
            _flat(balance, self._discharge, ones),
        ]
        for number, plant in enumerate(form.plants):
            for source, delay in plant.sources:
                reached = balance[delay:, number]
                parts.append((reached, self._discharge[: len(reached), source], -np.ones(len(reached))))
        return Triplets.of(parts, (balance.max() + 1, self._discharge.max() + 1))


def _flat(rows: Ints, columns: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    return rows.ravel(), columns.ravel(), values.ravel()
