"""A plant's output as a function of its volume v and its discharge q: ``vv v^2 + qq q^2 + vq v q + v v + q q + c0``."""

from typing import NamedTuple

import numpy as np

from ed_plugins._jit import inlined, jitable, jitable_kernel, lean_kernel
from ed_plugins._system.curves import Floats

VV, QQ, VQ, V, Q, CONSTANT = range(6)
"""The entries of a surface."""


class Rectangle(NamedTuple):
    """The limits of a volume and a discharge."""

    v_low: float
    v_high: float
    q_low: float
    q_high: float


class Spot(NamedTuple):
    """A volume and a discharge, and the value there of whatever was minimised."""

    value: float
    v: float
    q: float


@jitable_kernel
def height(surface: Floats, v: float, q: float) -> float:
    """Return the output in MW, which may be negative."""
    of_volume = (surface[VV] * v + surface[VQ] * q + surface[V]) * v
    return of_volume + (surface[QQ] * q + surface[Q]) * q + surface[CONSTANT]


@jitable
def slopes(surface: Floats, v: float, q: float) -> tuple[float, float]:
    """Return the derivatives of `height` by the volume and by the discharge."""
    return 2.0 * surface[VV] * v + surface[VQ] * q + surface[V], 2.0 * surface[QQ] * q + surface[VQ] * v + surface[Q]


@lean_kernel
def _write_heights(surfaces: Floats, volumes: Floats, discharges: Floats, found: Floats) -> None:
    for k in range(len(found)):
        found[k] = height(surfaces[k % len(surfaces)], volumes[k], discharges[k])


def heights(surfaces: Floats, volumes: Floats, discharges: Floats) -> Floats:
    """Return the `height` at volumes and discharges of one shape, whose last axis goes through the surfaces."""
    found = np.empty(volumes.size)
    _write_heights(surfaces, volumes.flatten(), discharges.flatten(), found)
    return found.reshape(volumes.shape)


@jitable_kernel
def cheapest_spot(surface: Floats, within: Rectangle, v_price: float, q_price: float, power_price: float) -> Spot:
    """Return where ``v_price v + q_price q - power_price height(v, q)`` is least: on an edge, or where it is level."""
    vv, qq, vq = -power_price * surface[VV], -power_price * surface[QQ], -power_price * surface[VQ]
    by_v, by_q = v_price - power_price * surface[V], q_price - power_price * surface[Q]
    determinant = 4.0 * vv * qq - vq * vq
    best = Spot(np.inf, within.v_low, within.q_low)
    for candidate in range(5):
        if candidate < 2:
            v = within.v_high if candidate else within.v_low
            q = _lowest_on_line(qq, by_q + vq * v, within.q_low, within.q_high)
        elif candidate < 4:
            q = within.q_high if candidate == 3 else within.q_low
            v = _lowest_on_line(vv, by_v + vq * q, within.v_low, within.v_high)
        elif vv > 0.0 and determinant > 0.0:
            v = min(max((vq * by_q - 2.0 * qq * by_v) / determinant, within.v_low), within.v_high)
            q = _lowest_on_line(qq, by_q + vq * v, within.q_low, within.q_high)
        else:
            break
        value = (vv * v + vq * q + by_v) * v + (qq * q + by_q) * q - power_price * surface[CONSTANT]
        if value < best.value:
            best = Spot(value, v, q)
    return best


@inlined
def _lowest_on_line(square: float, slope: float, low: float, high: float) -> float:
    """Return where ``square x^2 + slope x`` is least between two limits."""
    if square > 0.0:
        return min(max(-slope / (2.0 * square), low), high)
    return low if square * (low + high) + slope >= 0.0 else high


def height_range(surface: Floats, within: Rectangle) -> tuple[float, float]:
    """Return the least and the greatest `height` on a rectangle."""
    return cheapest_spot(surface, within, 0.0, 0.0, -1.0).value, -cheapest_spot(surface, within, 0.0, 0.0, 1.0).value
