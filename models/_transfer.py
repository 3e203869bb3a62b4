"""Getting things out of a model: its dispatch, and its file."""

import re
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.label import LPFileLabeler
from pyomo.gdp import Disjunction

from ed_plugins._errors import InputError
from ed_plugins._files import PathLike, cannot_write, write_atomic
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch
from ed_plugins._system.form import Form
from ed_plugins._system.variables import DISCHARGE, FLOW, HEAT, HYDRO_POWER, POWER, STORAGE
from ed_plugins.models._frame import output_label, quantity_name


def dispatch_of(model: pyo.ConcreteModel) -> Dispatch:
    """Return the outputs that a solved model holds, as they are: a relaxation's need not be feasible."""
    has_plants, parts = isinstance(model.component(HYDRO_POWER.name), pyo.Var), []
    for quantity in (POWER, HEAT, FLOW, STORAGE, *([DISCHARGE] if has_plants else [])):
        outputs = model.component(quantity.name)
        values = _values(model, outputs.values()) if isinstance(outputs, pyo.Var) else []
        parts.append(np.reshape(values, (max(outputs)[0], -1)) if values and outputs.dim() == 2 else values)
    return Dispatch(*parts)


def point_of(model: pyo.ConcreteModel, form: Form) -> Floats:
    """Return the ``x`` that a solved model of a form holds, as it is."""
    outputs = (model.component(quantity_name(form, entry))[output_label(form, entry)] for entry in range(form.size))
    return np.array(_values(model, outputs))


def _values(model: pyo.ConcreteModel, variables: Iterable[Any]) -> list[float]:
    values = [variable.value for variable in variables]
    if None in values:
        raise InputError(f"{model.name}: the model holds no solution; solve it first")
    return values


class _DistinctLabeler:
    """Pyomo's labels, in ASCII. One that is taken, as ``a_b`` is for ``a-b`` and ``a.b``, gets a number."""

    def __init__(self) -> None:
        self._labeler = LPFileLabeler()
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        label = re.sub(r"[^ -~]", "_", self._labeler(component))
        while label in self._taken:
            label += f"_{len(self._taken)}"
        self._taken.add(label)
        return label


def write_model(model: pyo.ConcreteModel, path: PathLike) -> None:
    """Write a model atomically, in the format that the suffix of `path` names: .lp, .mps or .nl.

    Disjunctions are written in big-M form; the model itself is not changed. LP and MPS files keep the names
    of the components, and hold quadratic terms but no sine, cubic or exponential.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".lp", ".mps", ".nl"):
        raise InputError(f"{path}: the name must end in .lp, .mps or .nl")
    if next(model.component_data_objects(Disjunction, active=True), None) is not None:
        model = pyo.TransformationFactory("gdp.bigm").create_using(model)
    for part in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True) if suffix != ".nl" else ():
        if getattr(part, "body", part).polynomial_degree() not in (0, 1, 2):
            raise InputError(f"{path}: {part.name} is neither linear nor quadratic, so it needs an .nl file")
    try:
        with TemporaryDirectory() as folder:
            scratch = Path(folder, f"model{suffix}")
            options = {"symbolic_solver_labels": True} if suffix == ".nl" else {"labeler": _DistinctLabeler()}
            model.write(str(scratch), io_options=options)
            content = scratch.read_bytes()
    except OSError as error:
        raise cannot_write(path, error) from error
    write_atomic(path, content)
