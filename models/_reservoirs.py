"""What every model has of its plants: their discharges and volumes, and the balance of their water."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ed_plugins._system.constraints import plant_states
from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form
from ed_plugins._system.variables import DISCHARGE, HYDRO_POWER
from ed_plugins.models._frame import Checkpoint, Label, linear, output_label, set_values


class Reservoirs:
    """The plants of a form, in a model of that form `without_water`.

    Attributes
    ----------
    labels, discharges, volumes, outputs
        The index and the variables of each plant in each hour, hour by hour.
    """

    def __init__(self, model: Any, form: Form, checkpoint: Checkpoint) -> None:
        self._form = form
        entries = np.arange(form.size).reshape(form.hours, -1)[:, form.arrays.plants.first :]
        self.labels: list[Label] = [output_label(form, entry) for entry in entries.ravel().tolist()]
        model.add_component(DISCHARGE.name, pyo.Var(self.labels))
        model.volume = pyo.Var(self.labels)
        model.water_balance = pyo.Constraint(self.labels)
        self.discharges, self.volumes, self.outputs = (
            list(model.component(name).values()) for name in (DISCHARGE.name, "volume", HYDRO_POWER.name)
        )
        for place, label in enumerate(self.labels):
            checkpoint()
            self._set_limits(place)
            model.water_balance[label] = self._balance(place)

    def set_point(self, x: Floats) -> Floats:
        """Give the discharges and volumes their values at `x`, and return the value of each plant's surface."""
        arrays = self._form.arrays
        states, discharges = plant_states(arrays, x[None]), x.reshape(arrays.hours, -1)[:, arrays.plants.first :]
        set_values(self.discharges, discharges)
        set_values(self.volumes, states.volumes)
        return states.heights.ravel()

    def _set_limits(self, place: int) -> None:
        form = self._form
        hour, number = divmod(place, len(form.plants))
        plant, discharge = form.plants[number], form.variables[form.arrays.plants.first + number]
        self.discharges[place].bounds = discharge.lower, discharge.upper
        self.volumes[place].bounds = (plant.v_end, plant.v_end) if hour == form.hours - 1 else (plant.vmin, plant.vmax)

    def _balance(self, place: int) -> Any:
        """Return that the volume's gain, with what leaves and less what arrives, is the inflow."""
        count = len(self._form.plants)
        hour, number = divmod(place, count)
        plant, terms = self._form.plants[number], [(1.0, self.volumes[place]), (1.0, self.discharges[place])]
        for source, delay in plant.sources:
            if delay <= hour:
                terms.append((-1.0, self.discharges[(hour - delay) * count + source]))
        if hour == 0:
            return linear(terms) == plant.inflow[0] + plant.v_start
        return linear([*terms, (-1.0, self.volumes[place - count])]) == plant.inflow[hour]
