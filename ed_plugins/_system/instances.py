"""The relatives of a system, on which nothing can have been tuned.

Every MW and MWth of the parent is multiplied by one factor s, and the losses and a capped emission follow as
``s g(x / s)``. So ``s x`` meets a constraint of the instance exactly when x meets the parent's. Limits are then only
widened, and costs do not affect feasibility. An instance is therefore feasible if its parent is, however tightly.
All water is multiplied by another factor w, and a plant's output follows as ``s g(v / w, q / w)``. So the
discharges ``w q`` give the volumes ``w v`` and the outputs ``s g``.

Instances are frozen: no edit to this file may change one. They rest on SHA-256, on single IEEE 754 operations and on
Python's correctly rounded conversion of decimals. There is no power, sum, generator or solver, whose results vary.
"""

from dataclasses import dataclass
from hashlib import sha256
from math import copysign
from typing import Any

from ed_plugins._limits import MAX_MAGNITUDE
from ed_plugins._system.additions import Area, Constraint, Storage, Tie
from ed_plugins._system.hourly import Hourly, mapped
from ed_plugins._system.hydro import HydroPlant
from ed_plugins._system.units import FITTED, CHPUnit, Curve, Emission, HeatUnit, Unit

Fields = dict[str, Any]

_COST, _VALVE_HEIGHT, _VALVE_FREQUENCY, _EMISSION, _WIDENING = 0.05, 0.2, 0.1, 0.1, 0.05
"""The largest relative change of each."""
_RAMPS = ("p0", "ramp_up", "ramp_down")
_FREE_DIGITS = 6
"""The significant digits of a coefficient that does not affect feasibility."""
_EXACT_DIGITS = 15
"""So many digits give the product of two short decimals exactly, which keeps an edge on the edge that it met."""


def instance_fields(parent: Fields, k: int) -> Fields:
    """Return the fields that instance `k` changes, from all the fields of the `System` that is its parent."""
    draws = _Draws(str(k))
    size = draws.size()
    cap = parent["emission_cap"]
    change = _Change(size, None if cap is None else draws.factor("cap", _EMISSION))
    fields: Fields = {}
    order: list[int] = []  # the parent's position of each unit, through all three kinds
    for kind, changed in (("units", change.unit), ("chp_units", change.chp_unit), ("heat_units", change.heat_unit)):
        units = parent[kind]
        own = draws.of(kind).order(len(units))
        fields[kind] = [changed(units[i], draws.of(f"{kind} {i}")) for i in own]
        order += [len(order) + i for i in own]
    if parent["loss"] is not None:
        fields["loss"] = change.loss(dict(parent["loss"]), order[: len(parent["loss"].B)])
    numbers = {i + 1: number for number, i in enumerate(order, 1)}
    fields["areas"] = [change.area(area, numbers) for area in parent["areas"]]
    fields["ties"] = [change.tie(tie, draws.of(f"ties {i}")) for i, tie in enumerate(parent["ties"])]
    fields["storage"] = [change.storage(store) for store in parent["storage"]]
    fields["constraints"] = [change.constraint(constraint, numbers) for constraint in parent["constraints"]]
    fields["hydro"] = change.plants(parent["hydro"], draws.of("hydro"))
    if cap is not None and change.capped is not None:
        cap = cap * size * change.capped
        fields["emission_cap"] = _rounded(cap + 2e-11 * abs(cap), 12)  # upwards, past the rounding of the curves
    name = parent["name"]
    return {
        "name": f"{name}-i{k}",
        "provenance": f"Instance {k} of {name}: generated data, to which published costs do not apply.",
        "demand": change.hourly(parent["demand"]),
        "heat_demand": change.hourly(parent["heat_demand"]),
        **fields,
    }


@dataclass(frozen=True)
class _Draws:
    """Random numbers that depend on nothing but their labels."""

    label: str

    def of(self, part: str) -> "_Draws":
        return _Draws(f"{self.label}/{part}")

    def uniform(self, name: object) -> float:
        """Return a number from 0 up to 1."""
        return int.from_bytes(sha256(f"{self.label}/{name}".encode()).digest()[:6], "big") / (1 << 48)

    def factor(self, name: str, spread: float) -> float:
        return 1 + spread * (2 * self.uniform(name) - 1)

    def size(self) -> float:
        """Return a short decimal, 2% to 15% from 1."""
        steps = 200 + int(1300 * self.uniform("size"))
        return (10_000 + steps if self.uniform("sign") < 0.5 else 10_000 - steps) / 10_000

    def order(self, count: int) -> list[int]:
        """Return a permutation, which moves something if there are two or more."""
        order = sorted(range(count), key=self.uniform)
        return order[1:] + order[:1] if order == list(range(count)) else order


def _rounded(value: float, digits: int) -> float:
    """A number that stands for infinity stays within the limit."""
    return copysign(min(abs(float(f"{value:.{digits}g}")), MAX_MAGNITUDE), value)


@dataclass(frozen=True)
class _Change:
    """What turns each record of the parent into the fields of the instance's."""

    size: float
    """The factor s on every output."""
    capped: float | None
    """Under an emission cap, the one factor on all emission curves. Factors of their own could break the cap."""

    def output(self, value: float) -> float:
        return _rounded(value * self.size, _EXACT_DIGITS)

    def hourly(self, value: Hourly | None) -> Hourly | None:
        return mapped(self.output, value)

    def outputs(self, record: object, *names: str) -> Fields:
        """Return the fields of these names, each of which is a number, a number an hour or None."""
        return {name: self.hourly(getattr(record, name)) for name in names}

    def pairs(self, pairs: tuple[tuple[float, float], ...]) -> list[tuple[float, float]]:
        return [(self.output(first), self.output(second)) for first, second in pairs]

    def limits(self, low: float, high: float, draws: _Draws) -> tuple[float, float]:
        """Widen both limits. Neither moves if they are equal, and neither leaves or crosses zero."""
        low, high = self.output(low), self.output(high)
        down, up = (
            _rounded(_WIDENING * draws.uniform(name) * min(high - low, abs(limit)), 2)
            for name, limit in (("low", low), ("high", high))
        )
        return _rounded(low - down, _EXACT_DIGITS), _rounded(high + up, _EXACT_DIGITS)

    def polynomial(self, record: object, factor: float, digits: int = _FREE_DIGITS, **degrees: int) -> Fields:
        """Return the coefficients of ``factor s g(x / s)``. One factor keeps its sign, convexity and continuity."""
        by_degree = (self.size, 1.0, 1 / self.size, 1 / (self.size * self.size))
        return {
            name: _rounded(getattr(record, name) * factor * by_degree[degree], digits)
            for name, degree in degrees.items()
        }

    def curve(self, curve: Curve, draws: _Draws, digits: int = _FREE_DIGITS) -> Fields:
        return {
            **dict(curve),
            **self.polynomial(curve, draws.factor("cost", _COST), digits, c0=0, c1=1, c2=2, c3=3),
            **self.polynomial(curve, draws.factor("e", _VALVE_HEIGHT), e=0),
            "f": _rounded(curve.f * draws.factor("f", _VALVE_FREQUENCY) / self.size, _FREE_DIGITS),
            "pmin": self.output(curve.pmin),
            "pmax": self.output(curve.pmax),
        }

    def emission(self, curve: Emission | None, draws: _Draws) -> Fields | None:
        if curve is None:
            return None
        digits = _EXACT_DIGITS if self.capped else _FREE_DIGITS
        return {
            **self.polynomial(curve, self.capped or draws.factor("emission", _EMISSION), digits, c0=0, c1=1, c2=2),
            **self.polynomial(curve, self.capped or draws.factor("scale", _EMISSION), digits, scale=0),
            "rate": _rounded(curve.rate / self.size, digits),
        }

    def unit(self, unit: Unit, draws: _Draws) -> Fields:
        pmin, pmax = self.limits(unit.pmin, unit.pmax, draws)
        factor = draws.factor("cost", _COST)
        # The terms of a fitted range can be far larger than its cost, so few digits would tear the ranges apart.
        digits = _EXACT_DIGITS if all(fuel.fuel == FITTED for fuel in unit.fuels) else _FREE_DIGITS
        fuels = [self.curve(fuel, draws, digits) for fuel in unit.fuels]
        if fuels:
            fuels[0]["pmin"], fuels[-1]["pmax"] = pmin, pmax
        return {
            **self.curve(unit, draws),
            **self.outputs(unit, *_RAMPS, "hourly_min"),
            "hourly_max": self.hourly_max(unit, pmax),
            "hourly_price": mapped(lambda price: _rounded(price * factor, _FREE_DIGITS), unit.hourly_price),
            "pmin": pmin,
            "pmax": pmax,
            "fuels": fuels,
            "zones": self.pairs(unit.zones),
            "emission": self.emission(unit.emission, draws),
        }

    def hourly_max(self, unit: Unit, pmax: float) -> Hourly | None:
        """One that never narrows the limit follows it as it widens. Beside a reserve, no other may be supported."""
        if unit.hourly_max and min(unit.hourly_max) >= unit.pmax:
            return tuple(max(self.output(most), pmax) for most in unit.hourly_max)
        return self.hourly(unit.hourly_max)

    def chp_unit(self, unit: CHPUnit, draws: _Draws) -> Fields:
        return {
            **self.polynomial(unit, draws.factor("cost", _COST), c0=0, p1=1, h1=1, p2=2, h2=2, ph=2),
            **self.outputs(unit, *_RAMPS),
            "region": self.pairs(unit.region),
            "emission": self.emission(unit.emission, draws),
        }

    def heat_unit(self, unit: HeatUnit, draws: _Draws) -> Fields:
        hmin, hmax = self.limits(unit.hmin, unit.hmax, draws)
        return {
            **self.polynomial(unit, draws.factor("cost", _COST), c0=0, c1=1, c2=2, c3=3),
            "hmin": hmin,
            "hmax": hmax,
            "emission": self.emission(unit.emission, draws),
        }

    def loss(self, loss: Fields, order: list[int]) -> Fields:
        return {
            "B": [[loss["B"][i][j] / self.size for j in order] for i in order],
            "B0": [loss["B0"][i] for i in order] if loss["B0"] else (),
            "B00": self.output(loss["B00"]),
        }

    def area(self, area: Area, numbers: dict[int, int]) -> Fields:
        """`numbers` has the instance's number of each of the parent's units."""
        units = [numbers[unit] for unit in area.units]
        order = sorted(range(len(units)), key=units.__getitem__)
        loss = None if area.loss is None else self.loss(dict(area.loss), order)
        return {"units": sorted(units), "demand": self.hourly(area.demand), "loss": loss}

    def tie(self, tie: Tie, draws: _Draws) -> Fields:
        return dict(tie) | self.outputs(tie, "limit") | self.polynomial(tie, draws.factor("cost", _COST), price=1)

    def storage(self, store: Storage) -> Fields:
        energies = "energy_min", "energy_max", "energy_start", "energy_end"
        return dict(store) | self.outputs(store, "charge_max", "discharge_max", *energies)

    def plants(self, plants: tuple[HydroPlant, ...], draws: _Draws) -> list[Fields]:
        water, order = _Change(draws.size(), None), draws.order(len(plants))
        numbers: dict[int | None, int] = {i + 1: number for number, i in enumerate(order, 1)}
        return [
            self.plant(plants[i], water, draws.of(str(i))) | {"flows_into": numbers.get(plants[i].flows_into)}
            for i in order
        ]

    def plant(self, plant: HydroPlant, water: "_Change", draws: _Draws) -> Fields:
        qmin, qmax = water.limits(plant.qmin, plant.qmax, draws.of("discharge"))
        vmin, vmax = water.limits(plant.vmin, plant.vmax, draws.of("volume"))
        factor = self.size / water.size
        output = water.polynomial(plant.output, factor, _EXACT_DIGITS, c0=0, v=1, q=1, vv=2, qq=2, vq=2)
        output["vq"] *= 1 - 2e-14  # inwards, past the rounding, so that an output that is only just concave stays so
        return {
            **dict(plant),
            **self.outputs(plant, "pmin", "pmax"),
            **water.outputs(plant, "v_start", "v_end", "inflow"),
            "qmin": qmin,
            "qmax": qmax,
            "vmin": vmin,
            "vmax": vmax,
            "zones": water.pairs(plant.zones),
            "output": output,
        }

    def constraint(self, constraint: Constraint, numbers: dict[int, int]) -> Fields:
        fields = dict(constraint) | self.outputs(constraint, "min", "max")
        for name in ("power", "heat"):
            fields[name] = [(numbers[unit], weight) for unit, weight in fields[name]]
        return fields
