"""The water of an exact model, at a size that SCIP can handle.

With a small unit of water or a large reservoir, a surface has coefficients below 1e-9. SCIP takes them for zero, and
its bound is then wrong.
"""

from dataclasses import replace
from math import log2
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ed_plugins._system.form import Form
from ed_plugins._system.plants import Plant
from ed_plugins._system.surfaces import CONSTANT, Q, V, height, slopes
from ed_plugins._system.water import reach_of

_USUAL_SIZE = 32.0


def centred_on_start(form: Form) -> Form:
    """Return the same problem with each volume measured from its `v_start`. That changes no row and no point."""
    return replace(form, plants=tuple(map(_centred, form.plants))) if form.plants else form


def _centred(plant: Plant) -> Plant:
    surface, start = np.array(plant.surface), plant.v_start
    surface[[V, Q, CONSTANT]] = *slopes(surface, start, 0.0), height(surface, start, 0.0)
    volumes = {name: getattr(plant, name) - start for name in ("vmin", "vmax", "v_start", "v_end")}
    return plant._replace(surface=tuple(surface.tolist()), **volumes)


def scale_water(model: Any, form: Form) -> pyo.ComponentMap:
    """Multiply a model's volumes and discharges by factors that bring them to a usual size, and return those."""
    factors = pyo.ComponentMap()
    if not form.plants:
        return factors
    reach = reach_of(form)
    volumes = np.tile(np.abs([reach.v_low, reach.v_high]).max(axis=(0, 1)), form.hours)
    model.scaling_factor = pyo.Suffix()
    for (label, discharge), volume in zip(model.discharge.items(), volumes.tolist(), strict=True):
        factors[discharge] = _factor(discharge.ub)
        factors[model.volume[label]] = water = _factor(max(volume, discharge.ub))
        model.scaling_factor[model.water_balance[label]] = water
    model.scaling_factor.update(factors)
    pyo.TransformationFactory("core.scale_model").apply_to(model, rename=False)
    return factors


def _factor(size: float) -> float:
    """Return a power of two, so that scaling rounds nothing."""
    return 2.0 ** round(log2(_USUAL_SIZE / size)) if size else 1.0
