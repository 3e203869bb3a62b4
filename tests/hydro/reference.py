"""SCIP's optimum of a system with plants, which are stated from their fields with none of the library's code."""

import math
from functools import partial

import numpy as np

from ed_plugins._system.statement import form_of
from tests.forms import reference
from tests.variants.plain import height

_SCIP_INFINITY = 1e20


def scip_optimum(system, seconds=60):
    """Return the pair of SCIP's lower bound and its best cost. Both are infinite if the system is infeasible.

    They meet but for SCIP's tolerances, which are worth up to about 1e-7 of the cost, unless time runs out.
    """
    found = reference.scip_optimum(form_of(system.replace(hydro=())), seconds, partial(_outputs, system))
    return tuple(value if abs(value) < _SCIP_INFINITY else math.copysign(math.inf, value) for value in found)


def _outputs(system, model, one_of):
    """Yield each plant's balance, an hour and the MW that count. The balances of the areas are the first rows."""
    discharges = [[model.addVar(lb=p.qmin, ub=p.qmax) for _ in range(system.hours)] for p in system.hydro]
    for number, (plant, own) in enumerate(zip(system.hydro, discharges, strict=True), 1):
        volume, inflows = plant.v_start, np.broadcast_to(plant.inflow, system.hours).tolist()
        sources = [(p.delay, q) for p, q in zip(system.hydro, discharges, strict=True) if p.flows_into == number]
        for hour, discharge in enumerate(own):
            arriving = sum(released[hour - delay] for delay, released in sources if delay <= hour)
            before, volume = volume, model.addVar(lb=plant.vmin, ub=plant.vmax)
            model.addCons(volume == before + inflows[hour] + arriving - discharge)
            for low, high in plant.zones:
                one_of([[discharge - low], [high - discharge]])
            raw, output = model.addVar(lb=plant.pmin), model.addVar(lb=0, ub=plant.pmax)
            model.addCons(raw == height(plant.output, volume, discharge))
            model.addCons(output >= raw)
            if plant.pmin is None:
                one_of([[output - raw], [output]])
            else:
                model.addCons(output <= raw)
            yield plant.area - 1, hour, output
        model.addCons(volume == plant.v_end)
